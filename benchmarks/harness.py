"""What the benchmarks share: a cube of cells, and a clock."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

ROCK = Isotropic(vp=3000, vs=1500, density=2500)
WATER = Fluid(vp=1500, density=1000)


def cube(cells: int, material: Any = ROCK, dt: float | None = None, **solver: Any) -> af.Simulation:
    """About so many tetrahedra in bricks of 100 m, with free sides; of degree 4 unless told."""
    side = 100.0 * round((cells / 5) ** (1 / 3))
    return af.Simulation(
        af.LayeredBox((0, 0, 0), (side, side, side), [af.Layer("all")], size=100),
        {"all": material},
        boundaries={"default": "free"},
        time=af.Time(end=0.01, dt=dt),
        solver=af.Solver(**{"degree": 4, **solver}),
    )


def stepper(simulation: af.Simulation, system: af.System | None = None) -> Callable[[], None]:
    """A function that takes one time step of a state full of noise: on the whole system, unless given another."""
    operator = system or simulation._schedule.system
    state = operator.zeros()
    state[:] = np.random.default_rng(0).standard_normal(len(state))

    def step() -> None:
        nonlocal state
        state = simulation._schedule.integrator.step(operator, state, 0.0, simulation.dt)

    return step


def best_times[K](tasks: Mapping[K, Callable[[], Any]], rounds: int = 5) -> dict[K, float]:
    """The least seconds that each task takes. They run in turn, so that a drifting machine slows all alike."""
    best = dict.fromkeys(tasks, np.inf)
    for _ in range(rounds):
        for name, task in tasks.items():
            started = time.perf_counter()
            task()
            best[name] = min(best[name], time.perf_counter() - started)
    return best
