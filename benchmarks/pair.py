"""Starts the script that imports it again on two ranks, and times one or both of them."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

MPIEXEC = str(beside if (beside := Path(sys.executable).with_name("mpiexec")).exists() else "mpiexec")

if not os.environ.get("ACEL_BENCHMARK_PAIR"):
    os.execvpe(MPIEXEC, [MPIEXEC, "-n", "2", sys.executable, *sys.argv], os.environ | {"ACEL_BENCHMARK_PAIR": "1"})

from mpi4py import MPI  # noqa: E402

WORLD = MPI.COMM_WORLD


def together(task: Callable[[], object], working: int) -> float:
    """The seconds in which so many ranks do a task. Any other sleeps until they are done."""
    WORLD.Barrier()
    started = time.perf_counter()
    if WORLD.rank < working:
        task()
    seconds, done = time.perf_counter() - started, WORLD.Ibarrier()
    while not done.Test():
        time.sleep(0.002)
    return max(WORLD.allgather(seconds))
