"""IMEX against LSERK4 on 20,480 tetrahedra of degree 3 with some thin ones, on one core.

First a whole run of each, set-up included, with a few dozen cells 50 times thinner than the rest. Then the
cost of a simulated second, from a few steps, for other numbers and thicknesses of thin cells.
"""

import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from harness import ROCK, best_times, cube, stepper

import acel_fenics as af
from acel_fenics.plugins import IMEX

SIZE = 100.0


def pinched(thinness: float, per_axis: int) -> af.TaggedMesh:
    """Some scattered vertices are moved nearly onto the next one up, which flattens four cells each."""
    mesh = cube(20_000, dt=1, degree=1).mesh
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
        solver=af.Solver(degree=3, integrator=integrator),
    )


def whole_runs() -> None:
    simulation(pinched(50, 1), "imex")  # compiles, so that neither run pays for it
    results, seconds = {}, {}
    for name in ("imex", "lserk4"):
        mesh, started = pinched(50, 3), time.perf_counter()
        results[name] = simulation(mesh, name).run()
        seconds[name] = time.perf_counter() - started
        print(f"{name}: {seconds[name]:.1f} s, {results[name].summary}")
    misfit = max(results["imex"].traces.misfits(results["lserk4"].traces).values())
    print(f"imex is {seconds['lserk4'] / seconds['imex']:.1f} times sooner; the traces differ by {misfit:.3%}\n")


def rates() -> None:
    print("| Thin cells | Implicit cells | Step gained | Set-up (s) | Factors (MB) | Speed-up after set-up |")
    print("|---|---|---|---|---|---|")
    domains: dict[str, Callable[[], af.TaggedMesh | af.LayeredBox]] = {
        "36 scattered, 5 times thinner": lambda: pinched(5, 3),
        "36 scattered, 50 times": lambda: pinched(50, 3),
        "a sheet of 320, 50 times": lambda: sheet(50),
    }
    for name, make in domains.items():
        runs = {"imex": simulation(make(), IMEX(threshold=6e-4)), "lserk4": simulation(make(), "lserk4")}
        times = best_times({key: stepper(run) for key, run in runs.items()}, rounds=4)
        gain, figures = times["lserk4"] / runs["lserk4"].dt / (times["imex"] / runs["imex"].dt), runs["imex"].summary
        setup = figures["assembly_seconds"] + figures["factor_seconds"]
        print(
            f"| {name} | {figures['implicit_cells']} | {figures['step_gain']:.1f} | {setup:.1f} | "
            f"{figures['factor_bytes'] / 1e6:.0f} | {gain:.1f} |"
        )


if __name__ == "__main__":
    whole_runs()
    rates()
