"""Takes a model to the workers of an executor."""

import uuid
from dataclasses import dataclass, fields, replace
from typing import Any
from weakref import WeakValueDictionary

from mpi4py import MPI

import cloudpickle
import numpy as np

from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError
from acel_fenics.marching.division import Division
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import distribute
from acel_fenics.mesh.orders import joined
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.shots.model import SETTING_UP, Model
from acel_fenics.support.logs import quiet

_here: WeakValueDictionary[str, Model] = WeakValueDictionary()  # which threads and forked processes share
_unpacked: dict[str, Model] = {}  # the last one


@dataclass(frozen=True)
class Parcel:
    """The name of a model, and its `contents` if a worker may not have it."""

    token: str
    contents: bytes | None = None

    @classmethod
    def of(cls, model: Model, travels: bool) -> "Parcel":
        """For a model on one rank."""
        token = next((token for token, known in _here.items() if known is model), uuid.uuid4().hex)
        _here[token] = model
        return cls(token, _packed(model) if travels else None)

    def opened(self) -> Model:
        """A worker sets it up once, for all its shots."""
        with SETTING_UP, quiet(warnings=False):
            if self.token not in _here:
                assert self.contents is not None
                _unpacked.clear()
                _here[self.token] = _unpacked[self.token] = _rebuilt(**cloudpickle.loads(self.contents))
            return _here[self.token]


def _packed(model: Model) -> bytes:
    """All but what DOLFINx and the compiler have made."""
    space, cells = model.space, model.space.cells
    if space.media.reads_functions:
        raise InputError("a DOLFINx function cannot go to other workers: use the default ones or mpiexec, or a grid")
    is_mesh = isinstance(model.posed.domain, TaggedMesh)
    kept = {one.name: getattr(model, one.name) for one in fields(model) if one.init and one.name != "division"}
    kept |= {key: replace(kept[key], domain=None) for key in ("posed", "problem") if is_mesh}
    parts = space.materials, space.boundaries, space.element.degree, space.flux, space.absorber.slabs
    contents = {
        "mesh": (*joined(cells.vertices(), cells.bends.nodes(np.arange(cells.count))), cells.region, cells.surface),
        "names": {k: v for k, v in vars(cells.tagged).items() if k not in ("mesh", "cell_tags", "facet_tags")},
        "space": (*parts, space.element.first_format, space.mechanisms),
        "on_cells": {name: values for name, values in vars(model.division).items() if name != "space"},
        "kept": kept,
    }
    try:
        return cloudpickle.dumps(contents)
    except (TypeError, cloudpickle.pickle.PicklingError) as error:
        raise InputError(f"the model cannot go to other workers ({error}): use the default ones or mpiexec") from None


def _rebuilt(mesh: Any, names: Any, space: Any, on_cells: Any, kept: Any) -> Model:
    tagged = TaggedMesh(*distribute(MPI.COMM_SELF, *mesh), **names)
    order = tagged.mesh.topology.original_cell_index
    cells = Cells(tagged, space[1].periodic)
    division = Division(Space(cells, *space), **{name: x[order[cells.origin]] for name, x in on_cells.items()})
    kept |= {key: replace(kept[key], domain=tagged) for key in ("posed", "problem") if kept[key].domain is None}
    return Model(division=division, **kept)
