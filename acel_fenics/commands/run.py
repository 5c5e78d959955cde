"""``acel run``."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from mpi4py import MPI

import typer

from acel_fenics.commands.progress import progress
from acel_fenics.errors import RunError, on_all_ranks, within
from acel_fenics.inputs.case import load_case
from acel_fenics.outputs.folder import require_usable
from acel_fenics.support.logs import logger

log = logger(__name__)


def run(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("out"),
    resume: Annotated[bool, typer.Option("--resume", help="Continue from that folder's checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Measure each receiver's error by a finer run.")] = False,
    refine: Annotated[bool, typer.Option("--refine", help="Check, and refine until the tolerance holds.")] = False,
) -> None:
    """Run a case. Ctrl-C or SIGTERM stops it after a checkpoint."""
    comm, started = MPI.COMM_WORLD, perf_counter()
    with on_all_ranks(comm), within("--out"):  # before the set-up, which may be long
        require_usable(out, resume, overwrite)
    simulation = load_case(case, resume_from=out if resume else None)
    with progress(lambda: simulation.steps, shown=comm.rank == 0) as bar:
        result = simulation.run([bar], out=out, resume=resume, overwrite=overwrite, check=check, refine=refine)
    if (check or refine) and "error" not in result.summary:
        raise RunError(f"the results are in {out}, but their error could not be measured")
    log.info("done in %.1f s; the results are in %s", perf_counter() - started, out)
