"""``acel mesh``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from mpi4py import MPI

import typer
from threadpoolctl import threadpool_limits

from acel_fenics.accuracy.strata import phase_names
from acel_fenics.errors import InputError, on_all_ranks, within
from acel_fenics.inputs.case import read_case
from acel_fenics.mesh.box import region_materials
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs.folder import require_writable
from acel_fenics.outputs.meshes import data_file, write_mesh
from acel_fenics.planning.discretisation import BoxPlan, Problem
from acel_fenics.planning.memory import Budget
from acel_fenics.problem.shots import with_receivers
from acel_fenics.shots.planning import all_stations
from acel_fenics.support.logs import say


def mesh(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path, typer.Option(help="The XDMF file. An .h5 file goes beside it.")] = Path("mesh.xdmf"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those two files.")] = False,
) -> None:
    """Write a case's mesh, for ParaView and for runs in which each rank reads its own part."""
    comm = MPI.COMM_WORLD
    with on_all_ranks(comm), within("--out"):
        _require_free(out, overwrite)
    domain, materials, arguments = read_case(case, comm, lambda shots: comm)
    if isinstance(domain, TaggedMesh):
        write_mesh(out, cells := Cells(domain), domain)
        say(f"wrote {cells.global_count} cells to {out}")
        return
    stations = arguments.get("sources", ()), arguments["receivers"]
    if "shots" in arguments:
        stations = all_stations(list(with_receivers(arguments["shots"], arguments["receivers"]).values()))
    options = (arguments[key] for key in ("time", "solver", "pml", "sponge", "attenuation"))
    problem = Problem(domain, materials, arguments["boundaries"], *stations, None, *options).with_plugins()
    budget = replace(Budget.of(None, comm), itemsize=0)  # no field is made, and the run may be for a larger machine
    with threadpool_limits(1):
        decided = BoxPlan(problem, domain, budget)
        cells = Cells(decided.mesh(budget, comm))
    whole = {part: name for name in materials for part in phase_names(name)}
    names = [whole.get(part, part) for part in region_materials(decided.box)]
    regions = {name: tuple(tag for tag, other in enumerate(names) if other == name) for name in names}
    write_mesh(out, cells, replace(cells.tagged, regions=regions, _slabs=[one.record() for one in decided.plan.slabs]))
    say(f"wrote {cells.global_count} cells to {out}")
    say("regions: " + ", ".join(f"{name} {list(tags)}" for name, tags in regions.items()))
    say("to run on it, replace [domain], [[layers]], [[bodies]] and mesh.size by")
    say(f"  mesh.file = {json.dumps(str(out), ensure_ascii=False)}\n  solver.degree = {decided.plan.degree}")


def _require_free(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in (".xdmf", ".xmf") or ":" in out.name or out.name != out.name.lstrip():
        raise InputError(f"{out} must end in .xdmf, and its name can have no colon and no leading space")
    require_writable(out.parent, False, False)
    for path in (path for path in (out, data_file(out)) if path.is_dir() or (path.exists() and not overwrite)):
        raise InputError(f"{path} exists; choose another name" + ", or pass --overwrite" * path.is_file())
