"""What a checkpoint records of a set-up, and the same set-up made from that record with nothing chosen anew."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics import registry
from acel_fenics.accuracy.strata import split_phases
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, on_all_ranks
from acel_fenics.marching import balance
from acel_fenics.marching.changes import changed
from acel_fenics.marching.division import Division
from acel_fenics.marching.setup import Setup, locate, shared_out
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import Shared, distribute, joined_across
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs import first_release
from acel_fenics.outputs.checkpoint import Checkpoint, Choices
from acel_fenics.outputs.files import describe
from acel_fenics.outputs.folder import CHECKPOINT, read_summary
from acel_fenics.planning.discretisation import Problem
from acel_fenics.problem.losses import given_losses, is_lossy
from acel_fenics.problem.placement import Placed
from acel_fenics.support.logs import logger, quiet

log = logger(__name__)

MASKS = ("implicit", "near", "smooth")  # those of a `Division`


def choices(setup: Setup) -> Choices:
    """What `restore` needs beside the cells, the summary and the resolved case."""
    division = Division.of(setup.space, setup.excitation, setup.schedule)
    slabs = [slab.record() for slab in setup.space.absorber.slabs]
    header: dict[str, Any] = {"posed": vars(setup.posed), "slabs": slabs, "regions": setup.space.cells.tagged.regions}
    header["first_format"] = setup.space.element.first_format
    header["relaxation"] = {str(key): asdict(one) for key, one in setup.space.mechanisms.items()}
    on_cells = {"levels": division.levels.astype(np.int8)} | {name: getattr(division, name) for name in MASKS}
    return Choices(describe(header), on_cells)


def find(folder: Path, posed: Problem, comm: MPI.Comm) -> Checkpoint | None:
    """The folder's checkpoint, if it has one. What the folder holds must be of the same problem."""
    exists, saved = comm.bcast((folder / CHECKPOINT).exists()), None
    with on_all_ranks(comm):
        saved = Checkpoint.at(folder / CHECKPOINT) if exists else None
        earlier = saved.header if saved else read_summary(folder)
        if not saved:
            posed = changed(posed, earlier.get("refined", {}))
        now = json.loads(json.dumps(describe(vars(posed))))
        for key, value in (earlier.get("posed") or first_release.reopened(earlier.get("case", {}), now)).items():
            if not _holds(now.get(key), value):
                raise InputError(f"{key} differs from the run in {folder}, so it cannot be resumed")
    return saved


def restore(posed: Problem, saved: Checkpoint, comm: MPI.Comm, planned: Cells | None = None) -> Setup:
    """The set-up that wrote a checkpoint. The `planned` cells are kept if they are the same, as users may hold them."""
    header, is_old = saved.header, saved.header["format_version"] == 1
    problem = _resolved(changed(posed, header.get("refined", {})), header)
    materials, is_kept = problem.materials, planned is not None and saved.fits(planned)
    if isinstance(mesh := problem.domain, TaggedMesh):
        boundaries = Boundaries(problem.boundaries, mesh.mesh.topology.dim, mesh.free_surfaces)
    else:
        box, materials = split_phases(mesh, materials)
        regions = first_release.regions(box) if is_old else _frozen(header["regions"])
        materials, boundaries = (
            {name: materials[name] for name in regions},
            Boundaries(problem.boundaries, len(box.min)),
        )
        mesh = planned.tagged if planned and is_kept else TaggedMesh(*_mesh(saved, len(box.min), comm), regions=regions)
    cells = (
        planned if planned and is_kept else Cells(mesh, boundaries.periodic, is_straight=not header.get("curved_cells"))
    )
    if cells.bends.order < mesh.mesh.geometry.cmaps[0].degree and is_old:
        log.warning("the run began with straight cells in place of the mesh's curved ones, and so it goes on")
    if not saved.fits(cells):
        raise InputError(f"{saved.path} was made on another mesh than this case gives")

    slabs = first_release.slabs(problem, cells, boundaries) if is_old else [Slab.of(s) for s in header["slabs"]]
    first_format = is_old or header.get("first_format", False)
    mechanisms = _mechanisms(posed, materials, saved)
    with quiet(warnings=not planned):
        parts = materials, boundaries, header["degree"], problem.solver.flux, slabs
        space = Space(cells, *parts, first_format, mechanisms)
        if is_old:
            first_release.require_same_heights(posed, problem, space, saved.path.parent)
        excitation, recorder = locate(space, problem)
    divide = partial(first_release.division, problem) if is_old else _division
    if not is_kept and balance.may_move(problem, space):
        levels = divide(saved, space).levels if "clusters" in header else None
        space, excitation, recorder = shared_out(problem, space, excitation, recorder, levels)
    figures = header | ({"held_face_terms": True} if is_old and "clusters" in header else {})
    schedule = divide(saved, space).schedule(excitation, problem.solver, header["steps"], figures)
    if len(header.get("clusters", ())) > 1:
        log.info("local time steps: clusters of %s cells, as before", header["clusters"])
    if header.get("implicit_cells"):
        log.info("%d cells are implicit, as before", header["implicit_cells"])
    history = header.get("refined", {}), tuple(header.get("went_back", ()))
    return Setup(posed, problem, space, excitation, recorder, schedule, None, *history)


def _resolved(problem: Problem, header: Mapping[str, Any]) -> Problem:
    """With the recorded choices of solver, and the recorded positions."""

    def placed(items: Sequence[Any], records: Sequence[Any]) -> list[Any]:
        return [
            replace(item, position=tuple(record["position"]), side=record["side"], on=None, depth=0.0)  # type: ignore[call-arg]
            if isinstance(item, Placed)
            else item
            for item, record in zip(items, records, strict=True)
        ]

    case = header["case"]
    integrator = problem.solver.integrator or registry.create("integrator", header["integrator"])
    solver = replace(problem.solver, degree=header["degree"], precision=header["precision"], integrator=integrator)
    sources, receivers = placed(problem.sources, case["sources"]), placed(problem.receivers, case["receivers"])
    frequency = case.get("attenuation", {}).get("reference_frequency")
    attenuation = replace(problem.attenuation, reference_frequency=frequency)
    return replace(problem, solver=solver, sources=sources, receivers=receivers, attenuation=attenuation)


def _mechanisms(posed: Problem, materials: Mapping[Any, Any], saved: Checkpoint) -> dict[Any, Mechanisms]:
    """The recorded ones. The first release knew no losses, and did not read those in a model's file."""
    if (records := saved.header.get("relaxation")) is not None:
        return {key: Mechanisms(**_frozen(records[str(key)])) for key in materials if str(key) in records}
    for key, material in posed.materials.items():
        if given_losses(material):
            raise InputError(f"materials.{key} has losses, but the run in {saved.path.parent} had none")
        if is_lossy(material):
            log.warning("materials.%s: the run began without the model's losses, and so it goes on", key)
    return {}


def _mesh(saved: Checkpoint, dim: int, comm: MPI.Comm) -> Shared:
    """The mesh and its tags. Each cell keeps the order of its corners, on which that of its unknowns depends."""
    nodes, regions = saved.share_of_mesh(comm, dim)
    return distribute(comm, *joined_across(comm, nodes), regions)


def _division(saved: Checkpoint, space: Space) -> Division:
    return Division(space, saved.on(space.cells, "levels"), *(saved.on(space.cells, name) > 0 for name in MASKS))


def _frozen(value: Any) -> Any:
    """With tuples for JSON's lists."""
    if isinstance(value, Mapping):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _holds(now: Any, earlier: Any) -> bool:
    """Whether a description says all that an earlier one did. A later release may add options to an object."""
    if isinstance(now, dict) and isinstance(earlier, dict):
        has_keys = earlier.keys() <= now.keys() if "kind" in earlier else earlier.keys() == now.keys()
        return has_keys and all(_holds(now[key], value) for key, value in earlier.items())
    if isinstance(now, dict) and isinstance(earlier, str):  # format 1 knows a plain object by its class alone
        return now.get("kind") == earlier
    if isinstance(now, list) and isinstance(earlier, list):
        return len(now) == len(earlier) and all(map(_holds, now, earlier))
    return bool(now == earlier)
