"""The ``acel`` command. Exit status: 0 done, 1 failed run, 2 bad input."""

import logging
import sys
import traceback
from importlib.metadata import version
from typing import Annotated

from mpi4py import MPI

import typer

from acel_fenics.commands import plugins
from acel_fenics.commands.run import run
from acel_fenics.commands.verify import verify
from acel_fenics.errors import InputError, RunError
from acel_fenics.logs import logger

log = logger(__name__)
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(run)
app.command()(verify)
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


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: ") + record.getMessage()


def main() -> None:
    """Run the command, and turn each kind of failure into its exit status."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.getLogger("acel_fenics").addHandler(handler)
    logging.getLogger("acel_fenics").setLevel(logging.INFO)
    try:
        app(prog_name="acel")
    except (InputError, RunError) as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception:
        # Only this rank may know of it, and the others would wait for ever.
        traceback.print_exc()
        if MPI.COMM_WORLD.size > 1:
            MPI.COMM_WORLD.Abort(1)
        sys.exit(1)
