"""Two ranks against one, on 53,240 cells of degree 4: water over rock with a PML, so that cells differ in cost.

Cores that share memory slow each other down. So two separate serial runs are timed as well, which shows the most
that the machine gives to two processes.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

if "--ranked" not in sys.argv:
    mpiexec = Path(sys.executable).with_name("mpiexec")
    os.execvp(mpiexec if mpiexec.exists() else "mpiexec", ["mpiexec", "-n", "2", sys.executable, __file__, "--ranked"])

from mpi4py import MPI

from harness import ROCK, WATER, best_times, row, stepper, table

import acel_fenics as af

WORLD = MPI.COMM_WORLD


def simulation(integrator: str, precision: str, comm: MPI.Comm) -> af.Simulation:
    return af.Simulation(
        af.LayeredBox((0, 0, 0), (1800, 1800, 2000), [af.Layer("water"), af.Layer("rock", 900)], 100),
        {"water": WATER, "rock": ROCK},
        boundaries={"default": "pml", "top": "free"},
        pml=af.PML(thickness=200),
        sources=[af.Injection((520, 630, 1240), af.Ricker(3))],
        time=af.Time(10),
        solver=af.Solver(degree=4, integrator=integrator, precision=precision),  # type: ignore[arg-type]
        comm=comm,
    )


def together(step: Callable[[], None], working: int) -> None:
    """So many ranks take three steps. Any other sleeps until they are done."""
    for _ in range(3 * (WORLD.rank < working)):
        step()
    done = WORLD.Ibarrier()
    while not done.Test():
        time.sleep(0 if WORLD.rank < working else 0.002)


if WORLD.rank == 0:
    table("Integrator", "Precision", "Two ranks, times as fast as one", "Two separate runs, likewise")
for integrator, precision in (("ader", "single"), ("lserk4", "single"), ("lserk4", "double")):
    serial, shared = (stepper(simulation(integrator, precision, comm)) for comm in (MPI.COMM_SELF, WORLD))
    tasks = {"one": (serial, 1), "two": (shared, 2), "separate": (serial, 2)}
    times = best_times({name: partial(together, *task) for name, task in tasks.items()}, rounds=6)
    if WORLD.rank == 0:
        row(
            [integrator, precision, f"{times['one'] / times['two']:.2f}", f"{2 * times['one'] / times['separate']:.2f}"]
        )
