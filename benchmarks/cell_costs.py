"""The cost of a simulated second for each kind of cell, degree, precision and integrator, on one core.

The unit is microseconds a cell for each ``r/(9c)`` of simulated time, with ``r`` the least inradius and ``c`` the
fastest speed. Each stable step is measured on 320 cells, and the time on 8,640 of the same shape. A smooth and
a rough cell both vary; ADER predicts the first with its mean material. A lossy solid has three mechanisms.
Arguments pick some degrees and kinds.
"""

import sys
from itertools import product
from typing import Any

import numpy as np
from harness import ROCK, WATER, best_times, row, stepping, table

import acel_fenics as af
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.marching import schedule
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import distribute
from acel_fenics.mesh.orders import joined, node_places
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import ADER, LSERK4, Impedance, Isotropic, Thomsen

GRADIENT = Isotropic(vp=lambda x: 3000 - 0.01 * x[2], vs=1500, density=2500)
KINDS: dict[str, Any] = {
    "solid": ROCK,
    "fluid": WATER,
    "anisotropic": Thomsen(vp=2600, vs=1500, epsilon=0.2, delta=0.1, tilt=30, density=2500),
    "smooth": GRADIENT,
    "rough": GRADIENT,
    "PML": ROCK,
    "curved": ROCK,
    "curved fluid": WATER,
    "lossy": af.Lossy(ROCK, qp=100, qs=50),
}
THREE = Mechanisms(3.0, (0.5, 3.0, 20.0), (1.0, 2.0, 4.0, 8.0), (1.0,) * 4)
PRECISIONS = "double", "single"
INTEGRATORS: dict[str, af.Integrator] = {"lserk4": LSERK4(), "ader": ADER(most_clusters=1)}


def lattice(bricks: int) -> Cells:
    box = af.LayeredBox((0, 0, 0), (100 * bricks,) * 3, [af.Layer("all")], size=100)
    return Cells(af.Simulation(box, {"all": WATER}, time=af.Time(1, dt=1), solver=af.Solver(degree=1)).mesh)


def bent(cells: Cells) -> Cells:
    """All curved, by so little that the step stays."""
    x = node_places(3, 2) @ cells.corners
    return Cells(
        af.TaggedMesh(
            *distribute(
                cells.comm, *joined(cells.vertices(), x + np.sin(x[..., ::-1] / 70 + x / 90) / 10), cells.region
            )
        )
    )


def space_of(cells: Cells, kind: str, degree: int) -> Space:
    """A PML fills the cube, and damps along one axis."""
    cells = bent(cells) if "curved" in kind else cells
    slabs = [Slab(0, 1, af.PML(damping=30, frequency_shift=1), cells.bounds[1, 0], 4)] * (kind == "PML")
    free = Boundaries({"default": "free"}, 3)
    return Space(
        cells, {0: KINDS[kind]}, free, degree, Impedance(), slabs, mechanisms={0: THREE} if kind == "lossy" else {}
    )


def tasks(kind: str, degree: int, few: Cells, many: Cells) -> dict[tuple[str, str, str], tuple[Any, float]]:
    """By kind, precision and integrator: a step, and the factor from its seconds to the cost."""
    small, large, time = space_of(few, kind, degree), space_of(many, kind, degree), af.Time(1000)
    unit, found = 1e6 / many.count * float((many.inradius / 9 / large.media.fastest_speeds()).min()), {}
    for name, integrator in INTEGRATORS.items():
        solver = af.Solver(integrator=integrator, precision="single")
        dt = time.end / schedule.plan(small, Excitation(small, []), solver, time, None).steps
        for precision in PRECISIONS:
            system: af.System
            if name == "ader":
                levels, smooth = np.zeros(many.count, int), np.full(many.count, kind == "smooth")
                system = ClusteredOperator(large, precision, levels, Excitation(large, []), smooth=smooth)
            else:
                system = FastOperator(large, precision)
            found[kind, precision, name] = stepping(system, integrator, dt), unit / dt
    return found


if __name__ == "__main__":
    few, many, kinds = lattice(4), lattice(12), [kind for kind in KINDS if kind in sys.argv] or KINDS
    table("Cell", "Degree", "lserk4, double", "ader, double", "lserk4, single", "ader, single")
    for degree in map(int, [word for word in sys.argv[1:] if word.isdecimal()] or "345"):
        steps = {key: task for kind in kinds for key, task in tasks(kind, degree, few, many).items()}
        times = best_times({key: step for key, (step, _) in steps.items()}, rounds=6)
        for kind in kinds:
            keys = product([kind], PRECISIONS, INTEGRATORS)
            row([kind, degree, *(f"{times[key] * steps[key][1]:.2f}" for key in keys)])
