"""``acel gradient``."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from mpi4py import MPI

import typer

from acel_fenics.commands.progress import progress
from acel_fenics.commands.workers import RanksPerShot, Scheduler, Workers, executor_for
from acel_fenics.errors import InputError, on_all_ranks, require_positive, within
from acel_fenics.inputs.case import has_shots, load_case
from acel_fenics.shots.folders import require_gradient_folder
from acel_fenics.support.logs import logger

log = logger(__name__)


def gradient(
    case: Annotated[Path, typer.Argument(help="The case file, with its shots.")],
    observed: Annotated[Path, typer.Option(help="The data, laid out as a survey's results are.")],
    out: Annotated[Path, typer.Option(help="The folder for the gradient.")] = Path("out"),
    parameter: Annotated[
        list[str] | None, typer.Option(help="One of those wanted, as rock.vp. By default, all.")
    ] = None,
    memory: Annotated[float | None, typer.Option(metavar="GB", help="What a shot may keep of its field.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Do only the shots that the folder lacks.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier gradient there.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    ranks_per_shot: RanksPerShot = None,
) -> None:
    """Find a survey's misfit to observed traces, and its derivatives by the materials' values."""
    comm, started = MPI.COMM_WORLD, perf_counter()
    with on_all_ranks(comm):  # before the set-up, which may be long
        require_positive(memory=memory)
        if not has_shots(case):
            raise InputError("a gradient needs [[shots]]: give the sources one, with a name, and its data that folder")
        if not observed.is_dir():
            raise InputError(f"--observed: {observed} is not a folder")
        with within("--out"):
            require_gradient_folder(out, resume, overwrite)
    with executor_for(workers, scheduler) as executor:
        survey = load_case(case, ranks_per_shot=ranks_per_shot)
        with progress("shots", shown=comm.rank == 0) as bar:
            options = {"out": out, "resume": resume, "overwrite": overwrite, "executor": executor, "progress": bar}
            found = survey.gradient(observed, parameter or None, memory=memory and max(1, 1e9 * memory), **options)
    log.info(
        "done in %.1f s; the misfit is %.6g, and the gradient is in %s", perf_counter() - started, found.misfit, out
    )
