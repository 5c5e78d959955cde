"""A survey's misfit and its derivatives."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function

from acel_fenics.adjoint.parameters import Parameter
from acel_fenics.errors import on_all_ranks, unknown
from acel_fenics.outputs.files import describe, provenance
from acel_fenics.shots import folders
from acel_fenics.shots.jobs import Share
from acel_fenics.shots.model import Model
from acel_fenics.support.arrays import Reals


class Gradient(Mapping[str, Any]):
    """The misfit's derivatives, by names such as ``"rock.vp"``. Every rank holds all of them.

    Each is of the kind of the value that it is taken by: a number, an array, a `Grid` or a DOLFINx function. It is the
    derivative by each of that value's numbers, in SI units.

    Attributes:
        misfit: The sum over the shots.
        shots: For each, its ``"misfit"``, ``"notes"`` on data that were left out, and how its field was kept.
    """

    def __init__(self, parameters: Mapping[str, Parameter], totals: Mapping[str, Reals], shots: dict[str, Any]) -> None:
        self._parameters, self._totals, self.shots = parameters, totals, shots
        self.misfit = float(sum(figures["misfit"] for figures in shots.values()))

    def __getitem__(self, name: str) -> Any:
        if name not in self._totals:
            raise KeyError(str(unknown("parameter", name, self._totals)))
        return self._parameters[name].like(self._totals[name].copy())

    def __iter__(self) -> Iterator[str]:
        return iter(self._totals)

    def __len__(self) -> int:
        return len(self._totals)


class Sum:
    """Adds the shots' shares up as they come.

    Attributes:
        by_cell: That of theirs, once it is whole.
    """

    def __init__(self) -> None:
        self._totals, self.by_cell, self._shots = dict[str, Reals](), dict[str, Reals](), dict[str, Any]()

    def add(self, shot: str, share: Share) -> None:
        self._shots[shot] = share.figures
        for sums, parts in ((self._totals, share.totals), (self.by_cell, share.by_cell)):
            sums |= {name: sums.get(name, 0) + part for name, part in parts.items()}

    def whole(self, comm: MPI.Comm, parameters: Mapping[str, Parameter], order: Sequence[str]) -> Gradient:
        """Over all ranks, with the shots in some order."""
        shots = {name: figures for found in comm.allgather(self._shots) for name, figures in found.items()}
        totals = {
            name: comm.allreduce(self._totals.get(name, 0)) + np.zeros(len(p.flat())) for name, p in parameters.items()
        }
        names = max(comm.allgather(list(self.by_cell)), key=len)
        self.by_cell = {name: comm.allreduce(self.by_cell.get(name, 0)) for name in names}
        return Gradient(parameters, totals, {name: shots[name] for name in order if name in shots})

    def write(
        self,
        out: Path,
        gradient: Gradient,
        model: Model,
        summary: dict[str, Any],
        faults: Mapping[str, Any],
        comm: MPI.Comm,
    ) -> None:
        """Its folder. The shots' shares stay there only if some are missing."""
        from acel_fenics.outputs.gradients import write_gradient

        cells = model.space.cells
        whole = cells.gathered({"corners": cells.corners, "volume": cells.volume})
        values = {name: gradient._totals[name] if isinstance(x, Function) else x for name, x in gradient.items()}
        status = {"status": "incomplete" if faults else "done", "failed": {name: str(x) for name, x in faults.items()}}
        summary = status | {"misfit": gradient.misfit, **summary, "shots": gradient.shots}
        summary["provenance"] = provenance(describe(vars(model.problem)))
        with on_all_ranks(comm):
            if comm.rank == 0:
                folders.clear_gradient(out)
                densities = {name: values / whole["volume"] for name, values in self.by_cell.items()}
                write_gradient(out, values, summary, whole["corners"], densities)
                if not faults:
                    folders.clear_shares(out)
