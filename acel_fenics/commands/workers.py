"""The options that say who takes a survey's shots."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any

from mpi4py import MPI

import typer

from acel_fenics.errors import InputError, within
from acel_fenics.shots.executors import dask_cluster

Workers = Annotated[int | None, typer.Option(min=1, help="The cores that take a survey's shots. By default, all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or its file, whose workers take the shots.")
]
RanksPerShot = Annotated[int | None, typer.Option(min=1, help="Under mpiexec, the ranks that take a shot together.")]


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """What a survey is to be given."""
    if workers and scheduler:
        raise InputError("pass --workers or --scheduler, not both")
    if (workers or scheduler) and MPI.COMM_WORLD.size > 1:
        raise InputError("under mpiexec the ranks take the shots: leave out --workers and --scheduler")
    with ExitStack() as stack:
        with within("--scheduler"):
            executor = stack.enter_context(dask_cluster(scheduler)) if scheduler else workers
        yield executor
