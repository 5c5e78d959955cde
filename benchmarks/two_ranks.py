"""Two ranks against one, on 53,240 cells of degree 4: water over rock with a PML, so that cells differ in cost.

Cores that share memory slow each other down. So two separate serial runs are timed as well, which shows the most
that the machine gives to two processes. Each ratio is of the median times, and in brackets of the best.
"""

from itertools import product

from pair import WORLD, together  # isort: skip  (it starts the two ranks)
from mpi4py import MPI

import numpy as np
from harness import ROCK, WATER, row, stepper, table

import acel_fenics as af

ROUNDS = 30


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


if WORLD.rank == 0:
    table("Integrator", "Precision", "Two ranks, times as fast as one", "Two separate runs, likewise")
for integrator, precision in product(("ader", "lserk4"), ("single", "double")):
    serial, shared = (stepper(simulation(integrator, precision, comm)) for comm in (MPI.COMM_SELF, WORLD))
    times = [[together(serial, 1), together(shared, 2), together(serial, 2) / 2] for _ in range(ROUNDS)]
    best, median = np.min(times, axis=0), np.median(times, axis=0)
    if WORLD.rank == 0:
        row([integrator, precision, *(f"{median[0] / median[k]:.2f} ({best[0] / best[k]:.2f})" for k in (1, 2))])
