"""Loggers that speak once, not once for each rank."""

import logging

from mpi4py import MPI


def logger(name: str) -> logging.Logger:
    """A logger that is silent on all ranks but the first."""
    log = logging.getLogger(name)
    log.addFilter(lambda record: MPI.COMM_WORLD.rank == 0)
    return log
