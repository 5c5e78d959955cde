"""``acel run``."""

from pathlib import Path
from time import perf_counter
from typing import Annotated, Any

from mpi4py import MPI

import typer

from acel_fenics import output
from acel_fenics.case import load_case
from acel_fenics.errors import RunError, on_all_ranks
from acel_fenics.logs import logger
from acel_fenics.progress import progress
from acel_fenics.traces import Traces

log = logger(__name__)


def run(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("out"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
) -> None:
    """Run a case, and write its traces, a plot of them and a summary."""
    comm, started = MPI.COMM_WORLD, perf_counter()
    with on_all_ranks(comm):
        output.require_free(out, overwrite)
    simulation = load_case(case)
    with on_all_ranks(comm):
        if comm.rank == 0:
            output.prepare(out)
    ready = perf_counter()

    def save(traces: Traces, **status: Any) -> None:
        timing = {"setup_seconds": ready - started, "solve_seconds": perf_counter() - ready}
        with on_all_ranks(comm):
            if comm.rank == 0:
                output.write_csv(traces, out / "traces.csv")
                output.write_summary(simulation.summary | timing | status, out / "run.json")

    try:
        with progress(simulation.steps, shown=comm.rank == 0) as bar:
            result = simulation.run([bar])
    except RunError as error:
        if error.traces is not None:
            save(error.traces, status="failed", error=str(error))
            log.info("the traces so far are in %s", out / "traces.csv")
        raise
    save(result.traces, status="done")
    with on_all_ranks(comm):
        if comm.rank == 0 and result.traces:
            _plot(result.traces, out / "traces.png")
    log.info("done in %.1f s; the results are in %s", perf_counter() - started, out)


def _plot(traces: Traces, path: Path) -> None:
    from acel_fenics.plots import draw_traces  # Matplotlib is slow to import

    with output.atomically(path) as partial:
        draw_traces(traces).savefig(partial, dpi=110)
