"""What the benchmarks share: cubes of cells, a clock, and the machine's own speed."""

import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

ROCK = Isotropic(vp=3000, vs=1500, density=2500)
WATER = Fluid(vp=1500, density=1000)
PEERS_RATE = 42e9  # NumPy's matrix product, in flop/s, where the peers' figures were measured

threadpool_limits(1)


def cube(cells: int, material: Any = ROCK, dt: float | None = None, end: float = 100, **solver: Any) -> af.Simulation:
    """About so many tetrahedra in bricks of 100 m, with free sides; LSERK4 at degree 4 unless told."""
    side = 100.0 * round((cells / 5) ** (1 / 3))
    return af.Simulation(
        af.LayeredBox((0, 0, 0), (side, side, side), [af.Layer("all")], size=100),
        {"all": material},
        boundaries={"default": "free"},
        time=af.Time(end, dt=dt),
        solver=af.Solver(**{"degree": 4, "integrator": "lserk4", **solver}),
    )


def salt_case(size: str) -> dict[str, Any]:
    """The arguments of the salt demo's first shot, at its ``"default"`` or its ``"full"`` size."""
    sys.path.append(str(Path(__file__).parents[1] / "demos"))
    import salt

    case, ends = salt.survey(*salt.SIZES[size], acoustic=False)
    return case | {"sources": [af.Injection(ends[0], af.Ricker(salt.SIZES[size][1]))]}


def stepping(system: af.System, integrator: af.Integrator, dt: float) -> Callable[[], None]:
    """A function that takes one time step of a state full of noise."""
    state = system.zeros()
    state[:] = np.resize(np.random.default_rng(0).standard_normal(10_007), len(state))

    def step() -> None:
        nonlocal state
        state = integrator.step(system, state, 0.0, dt)

    return step


def stepper(simulation: af.Simulation, system: af.System | None = None) -> Callable[[], None]:
    """Likewise for a simulation: on its whole system, unless given another."""
    return stepping(system or simulation._schedule.system, simulation._schedule.integrator, simulation.dt)


def best_times[K](tasks: Mapping[K, Callable[[], Any]], rounds: int = 5) -> dict[K, float]:
    """The least seconds that each task takes. They run in turn, so that a drifting machine slows all alike."""
    best = dict.fromkeys(tasks, np.inf)
    for _ in range(rounds):
        for name, task in tasks.items():
            started = time.perf_counter()
            task()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def arithmetic_rate(precision: str = "double") -> float:
    """The flop/s of NumPy's product of 1500 by 1500 matrices on one thread: the yardstick, and the peak."""
    matrix = np.ones((1500, 1500), dtype=precision)
    return 2 * 1500**3 / best_times({0: lambda: matrix @ matrix})[0]


def bandwidth() -> float:
    """The bytes/s that one core reads and writes in ``a += b`` on 200 MB arrays."""
    a, b = np.ones((2, 25_000_000))
    return 3 * a.nbytes / best_times({0: lambda: np.add(a, b, out=a)})[0]


def table(*titles: str) -> None:
    """Print the head of a Markdown table."""
    print()
    row(titles)
    print("|---" * len(titles) + "|")


def row(cells: Iterable[object]) -> None:
    """Print a row of it."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
