"""A MODEL of the salt demo at the paper's size on 16 to 1,024 ranks. Nothing here is run on a cluster.

First the model is set against two real ranks: on the demo's default size, and on a small mesh of many clusters, where
waits count most. All that it takes from a run is what a cell costs on one core, while the other core is as busy.
"""

from functools import partial
from typing import Any

from pair import WORLD, together  # isort: skip  (it starts the two ranks)
from mpi4py import MPI

import numpy as np
from harness import ROCK, WATER, best_times, row, salt_case, stepper, table
from timeline import Machine, Timeline

import acel_fenics as af
from acel_fenics.discrete.costs import ADER_STEP
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.marching import schedule
from acel_fenics.planning.discretisation import Problem, discretise

ROUNDS = 40
BEAD = {
    "domain": af.LayeredBox(
        (0, 0, 0), (1e3, 1e3, 1e3), [af.Layer("water")], 150, [af.Body("rock", af.Sphere((300, 400, 450), 15))]
    ),
    "materials": {"water": WATER, "rock": ROCK},
    "sources": [af.Injection((720, 630, 640), af.Ricker(2))],
    "time": af.Time(10),
    "solver": af.Solver(degree=3, integrator="ader"),
}


def check(name: str, case: dict[str, Any]) -> Machine:
    """Print a row, and give the machine as this case finds it."""
    serial, shared = (af.Simulation(**case, comm=comm) for comm in (MPI.COMM_SELF, WORLD))
    steps, operator = [stepper(simulation) for simulation in (serial, shared)], serial._operator
    alone, ranked = np.median([[together(step, 2) for step in steps] for _ in range(ROUNDS)], axis=0)
    largest, state = operator.clusters[np.argmax(serial.summary["clusters"])], operator.zeros()
    parts = best_times(
        {part: partial(getattr(largest, part), state, 1e3, 1e-9, False) for part in ("predict", "correct")}
    )
    one, two = (Timeline(serial._space, operator.levels, serial._excitation.near_points, ranks) for ranks in (1, 2))
    machine = Machine(1, parts["predict"] / sum(parts.values()), python=0)
    machine = machine._replace(unit=alone / one.seconds(machine))
    if WORLD.rank == 0:
        times = ranked, two.seconds(machine)
        row([name, serial.summary["clusters"], *(f"{1e3 * t:.2f} ({alone / 2 / t:.0%})" for t in times)])
    return Machine(*machine[:2])


def model(machine: Machine) -> None:
    case = salt_case("full")
    posed = discretise(Problem(**case, receivers=(), initial=None, sponge=af.Sponge()), MPI.COMM_SELF)
    space, near = posed.space, Excitation(posed.space, posed.problem.sources).near_points
    found = schedule.cluster(space, near, case["time"], posed.spectrum, 16)
    step = ADER_STEP[3] * found.scale * 2 ** (found.count - 1)
    serial = Timeline(space, found.levels, near, 1).seconds(machine) / step
    print(f"\n{space.cells.count:,} cells in clusters of {np.bincount(found.levels).tolist()}")
    print(f"{serial:.0f} s for a simulated one on one core, with {machine}")
    table("Ranks", "Most cells", "Most neighbours", "Modelled s for a simulated one", "Efficiency", "On a slow network")
    for ranks in (16, 64, 256, 1024):
        timeline, slow = Timeline(space, found.levels, near, ranks), machine._replace(latency=5e-5, bandwidth=2e8)
        times = [timeline.seconds(one) / step for one in (machine, slow)]
        most = f"{np.bincount(timeline.part).max():,}", timeline.everyone.takes.max()
        row([f"{ranks:,}", *most, f"{times[0]:.2f}", *(f"{serial / ranks / time:.0%}" for time in times)])


if WORLD.rank == 0:
    table("Case", "Clusters", "Two ranks: ms a step (efficiency)", "Modelled")
check("A bead in water", BEAD)
together(partial(model, check("Salt, default size", salt_case("default"))), 1)
