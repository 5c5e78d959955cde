"""``acel run``."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from mpi4py import MPI

import typer

from acel_fenics.commands.progress import progress
from acel_fenics.errors import on_all_ranks, within
from acel_fenics.inputs.case import load_case
from acel_fenics.logs import logger
from acel_fenics.outputs.folder import require_usable

log = logger(__name__)


def run(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("out"),
    resume: Annotated[bool, typer.Option("--resume", help="Continue from that folder's checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
) -> None:
    """Run a case. Ctrl-C or SIGTERM stops it after a checkpoint."""
    comm, started = MPI.COMM_WORLD, perf_counter()
    with on_all_ranks(comm), within("--out"):  # before the set-up, which may be long
        require_usable(out, resume, overwrite)
    simulation = load_case(case)
    with progress(simulation.steps, shown=comm.rank == 0) as bar:
        simulation.run([bar], out=out, resume=resume, overwrite=overwrite)
    log.info("done in %.1f s; the results are in %s", perf_counter() - started, out)
