"""The cost of a simulated second for each kind of cell, degree, precision and integrator, on one core.

The unit is microseconds a cell for each ``r/(9c)`` of simulated time, with ``r`` the least inradius and ``c`` the
fastest speed. Each stable step is measured on 320 cells, and the time on 8,640 of the same shape.
"""

import sys
from itertools import product
from typing import Any

import numpy as np
from harness import ROCK, WATER, best_times, row, stepping, table

import acel_fenics as af
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.marching import schedule
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import ADER, LSERK4, Impedance, Isotropic, Thomsen

KINDS: dict[str, Any] = {
    "solid": ROCK,
    "fluid": WATER,
    "anisotropic": Thomsen(vp=2600, vs=1500, epsilon=0.2, delta=0.1, tilt=30, density=2500),
    "varying": Isotropic(vp=lambda x: 3000 - 0.01 * x[2], vs=1500, density=2500),
    "PML": ROCK,
}
INTEGRATORS: dict[str, af.Integrator] = {"lserk4": LSERK4(), "ader": ADER(most_clusters=1)}


def lattice(bricks: int) -> Cells:
    box = af.LayeredBox((0, 0, 0), (100 * bricks,) * 3, [af.Layer("all")], size=100)
    return Cells(af.Simulation(box, {"all": WATER}, time=af.Time(1, dt=1), solver=af.Solver(degree=1)).mesh)


def space_of(cells: Cells, kind: str, degree: int) -> Space:
    """A PML fills the cube, and damps along one axis."""
    slabs = [Slab(0, 1, af.PML(damping=30, frequency_shift=1), cells.bounds[1, 0], 4)] * (kind == "PML")
    return Space(cells, {0: KINDS[kind]}, Boundaries({"default": "free"}, 3), degree, Impedance(), slabs)


def costs(kind: str, degree: int, few: Cells, many: Cells) -> list[float]:
    small, large, time = space_of(few, kind, degree), space_of(many, kind, degree), af.Time(1000)
    steps, tasks = {}, {}
    for name, integrator in INTEGRATORS.items():
        solver = af.Solver(integrator=integrator, precision="single")
        steps[name] = time.end / schedule.plan(small, Excitation(small, []), solver, time, None).steps
        for precision in ("double", "single"):
            system: af.System
            if name == "ader":
                system = ClusteredOperator(large, precision, np.zeros(many.count, int), Excitation(large, []))
            else:
                system = FastOperator(large, precision)
            tasks[precision, name] = stepping(system, integrator, steps[name])
    unit, times = (many.inradius / 9 / large.media.fastest_speeds()).min(), best_times(tasks, rounds=4)
    return [1e6 * times[key] / many.count * unit / steps[key[1]] for key in product(("double", "single"), INTEGRATORS)]


if __name__ == "__main__":
    few, many = lattice(4), lattice(12)
    table("Cell", "Degree", "lserk4, double", "ader, double", "lserk4, single", "ader, single")
    for kind, degree in product(KINDS, map(int, sys.argv[1:] or "23456")):
        row([kind, degree, *(f"{cost:.2f}" for cost in costs(kind, degree, few, many))])
