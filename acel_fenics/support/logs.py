"""Logging and printing that speak once, not once for each rank."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI


def logger(name: str) -> logging.Logger:
    """A logger that is silent on all ranks but the first."""
    log = logging.getLogger(name)
    log.addFilter(lambda record: MPI.COMM_WORLD.rank == 0)
    return log


def say(*words: object) -> None:
    """Print on the first rank."""
    if MPI.COMM_WORLD.rank == 0:
        print(*words, flush=True)


@contextmanager
def quiet(warnings: bool = True) -> Iterator[None]:
    """Log only errors, and `warnings` if they are wanted."""
    log = logging.getLogger("acel_fenics")
    before = log.level
    log.setLevel(logging.WARNING if warnings else logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(before)
