"""The ``acel`` command. Exit status: 0 done, 1 failed run, 2 bad input."""

import logging
import signal
import sys
import time
import traceback
from importlib.metadata import version
from typing import Annotated

from mpi4py import MPI

import typer

from acel_fenics.commands import plugins
from acel_fenics.commands.check import check
from acel_fenics.commands.doctor import doctor
from acel_fenics.commands.gradient import gradient
from acel_fenics.commands.init import init
from acel_fenics.commands.mesh import mesh
from acel_fenics.commands.plot import plot
from acel_fenics.commands.run import run
from acel_fenics.commands.verify import verify
from acel_fenics.errors import InputError, RunError
from acel_fenics.support.logs import logger

log = logger(__name__)
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (init, check, mesh, run, gradient, plot, verify, doctor):
    app.command()(command)
app.add_typer(plugins.app, name="plugins")


def _show_version(asked: bool) -> None:
    if asked:
        print(version("acel-fenics"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Simulate coupled acoustic and elastic waves. Run it under mpiexec to use more cores."""


class _Handler(logging.Handler):
    """Looks standard error up at each line, since a progress bar replaces it to keep the lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    """Run the command, and turn each kind of failure into its exit status."""
    logging.getLogger("acel_fenics").addHandler(_Handler())
    logging.getLogger("acel_fenics").setLevel(logging.INFO)
    for number in (signal.SIGTERM, signal.SIGPIPE):  # PETSc's handlers would report these as crashes
        signal.signal(number, signal.SIG_DFL)
    private = MPI.COMM_WORLD.Dup()
    try:
        app(prog_name="acel")
    except (InputError, RunError, MemoryError) as error:
        status, message = 2 if isinstance(error, InputError) else 1, str(error) or "out of memory"
        if not _all_ranks_arrive(private):
            print(f"error on rank {private.rank}: {message}", file=sys.stderr, flush=True)
            MPI.COMM_WORLD.Abort(status)
        log.error("%s", message)
        sys.exit(status)
    except Exception:
        traceback.print_exc()
        if private.size > 1:
            MPI.COMM_WORLD.Abort(1)
        sys.exit(1)


def _all_ranks_arrive(comm: MPI.Comm, patience: float = 20.0) -> bool:
    """If only some ranks know of a failure, the others would wait for them for ever."""
    request, deadline = comm.Ibarrier(), time.monotonic() + patience
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
