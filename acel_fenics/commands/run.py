"""``acel run``."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from mpi4py import MPI

import typer

from acel_fenics.commands.progress import progress
from acel_fenics.commands.workers import RanksPerShot, Scheduler, Workers, executor_for
from acel_fenics.errors import InputError, RunError, on_all_ranks, within
from acel_fenics.inputs.case import has_shots, load_case
from acel_fenics.outputs.folder import require_usable, require_writable
from acel_fenics.support.logs import logger

log = logger(__name__)


def run(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("out"),
    resume: Annotated[bool, typer.Option("--resume", help="Continue from that folder's checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Measure each receiver's error by a finer run.")] = False,
    refine: Annotated[bool, typer.Option("--refine", help="Check, and refine until the tolerance holds.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    ranks_per_shot: RanksPerShot = None,
) -> None:
    """Run a case, or each of its shots. Ctrl-C or SIGTERM stops it after a checkpoint."""
    comm, started, keeping = MPI.COMM_WORLD, perf_counter(), {"out": out, "resume": resume, "overwrite": overwrite}
    with on_all_ranks(comm):  # before the set-up, which may be long
        with within("--out"):
            require_writable(out, resume, overwrite)
        is_survey = has_shots(case)
        if is_survey and (check or refine):
            raise InputError("--check and --refine take a single run, not [[shots]]: try them on one shot's sources")
        if not is_survey and (workers or scheduler or ranks_per_shot):
            raise InputError("--workers, --scheduler and --ranks-per-shot go with [[shots]], and the case has none")
        with within("--out"):
            if not is_survey:
                require_usable(out, resume, overwrite)
    if is_survey:
        with executor_for(workers, scheduler) as executor:
            survey = load_case(case, ranks_per_shot=ranks_per_shot)
            with progress("shots", shown=comm.rank == 0) as bar:
                survey.run(**keeping, executor=executor, progress=bar)
    else:
        simulation = load_case(case, resume_from=out if resume else None)
        with progress("steps", shown=comm.rank == 0) as bar:
            result = simulation.run(
                [lambda seen: bar(seen.step, simulation.steps)], **keeping, check=check, refine=refine
            )
        if (check or refine) and "error" not in result.summary:
            raise RunError(f"the results are in {out}, but their error could not be measured")
    log.info("done in %.1f s; the results are in %s", perf_counter() - started, out)
