"""IMEX against LSERK4 and ADER on 20,480 tetrahedra of degree 3 with some thin ones, on one core.

First a whole run of each, set-up included, with a few dozen cells 50 times thinner than the rest. Then the
cost of a simulated second, from a few steps, for other numbers and thicknesses of thin cells.
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from harness import ROCK, best_times, cube, row, stepper, table

import acel_fenics as af
from acel_fenics.plugins import IMEX

SIZE = 100.0


def pinched(thinness: float, per_axis: int, cells: int = 20_000) -> af.TaggedMesh:
    """Some scattered vertices are moved nearly onto the next one up, which flattens four cells each."""
    mesh = cube(cells, dt=1, degree=1).mesh
    x = mesh.mesh.geometry.x
    for i, j in product(range(per_axis), repeat=2):
        x[(np.abs(x - SIZE * np.array([3 + 2 * i, 4 + 2 * j, 8])) < 1).all(axis=1), 2] += SIZE * (1 - 1 / thinness)
    return mesh


def sheet(thinness: float) -> af.LayeredBox:
    """A thin layer through the whole of a box."""
    layers = [af.Layer("all"), af.Layer("thin", 800), af.Layer("all", 800 - SIZE / thinness)]
    return af.LayeredBox((0, 0, 0), (800, 800, 6400), layers, SIZE)


def pulse(x: np.ndarray) -> np.ndarray:
    return 1e6 * np.exp(-((x.T - [500, 600, 700]) ** 2).sum(axis=1) / 200**2)


def simulation(domain: af.TaggedMesh | af.LayeredBox, integrator: Any) -> af.Simulation:
    return af.Simulation(
        domain,
        {"all": ROCK, "thin": ROCK},
        initial=af.InitialState(pressure=pulse),
        receivers=[af.Receiver("beside", (520, 610, 850)), af.Receiver("beyond", (600, 500, 1000))],
        time=af.Time(0.35, 0.002),
        solver=af.Solver(degree=3, integrator=integrator, precision="double"),
    )


def whole_runs() -> None:
    for name in ("imex", "ader", "lserk4"):  # compiles, so that no run pays for it
        stepper(simulation(pinched(50, 1, 5000), name))()
    results, seconds = {}, {}
    for name in ("imex", "ader", "lserk4"):
        mesh, started = pinched(50, 3), time.perf_counter()
        results[name] = simulation(mesh, name).run()
        seconds[name] = time.perf_counter() - started
        print(f"{name}: {seconds[name]:.1f} s, {results[name].summary}")
    for name in ("imex", "ader"):
        misfit = max(results[name].traces.misfits(results["lserk4"].traces).values())
        print(f"{name} is {seconds['lserk4'] / seconds[name]:.1f} times sooner; the traces differ by {misfit:.3%}")


def rates() -> None:
    table(
        "Thin cells", "Implicit", "Step gained", "Set-up (s)", "Factors (MB)", "`imex` over `lserk4`", "`ader` over it"
    )
    domains: dict[str, Callable[[], af.TaggedMesh | af.LayeredBox]] = {
        "36 scattered, 5 times thinner": lambda: pinched(5, 3),
        "36 scattered, 50 times": lambda: pinched(50, 3),
        "36 scattered, 5,000 times": lambda: pinched(5000, 3),
        "a sheet of 320, 50 times": lambda: sheet(50),
    }
    for name, make in domains.items():
        integrators = {"imex": IMEX(threshold=1e-3), "lserk4": "lserk4", "ader": "ader"}
        runs = {key: simulation(make(), integrator) for key, integrator in integrators.items()}
        times = best_times({key: stepper(run) for key, run in runs.items()}, rounds=4)
        gains = (times["lserk4"] / runs["lserk4"].dt / (times[key] / runs[key].dt) for key in ("imex", "ader"))
        figures = runs["imex"].summary
        setup, size = figures["assembly_seconds"] + figures["factor_seconds"], round(figures["factor_bytes"] / 1e6)
        row(
            [
                name,
                figures["implicit_cells"],
                f"{figures['step_gain']:.1f}",
                f"{setup:.1f}",
                size,
                *(f"{g:.1f}" for g in gains),
            ]
        )


if __name__ == "__main__":
    if "rates" not in sys.argv[1:]:
        whole_runs()
    rates()
