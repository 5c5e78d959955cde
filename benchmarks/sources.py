"""A whole run with one source and with thousands, each with its own delay; and the set-up of a hundred thousand."""

from functools import partial
from typing import Any

import numpy as np
from harness import ROCK, best_times, row, table

import acel_fenics as af


def simulation(count: int, is_fault: bool) -> af.Simulation:
    """They lie on a dipping plane in a cube of rock."""
    rng, wavelet = np.random.default_rng(0), af.SmoothStep(0.1)
    plan, delays = rng.uniform(-700, 700, (count, 2)), rng.uniform(0, 0.6, count)
    positions, angles = np.column_stack([plan, 0.6 * plan[:, 0]]), dict[str, Any](strike=180, dip=31, rake=80)
    if is_fault:
        sources: list[Any] = [af.Fault(positions, **angles, area=1e3, slip=1, onset=delays, wavelet=wavelet)]
    else:
        pairs = zip(positions.tolist(), delays.tolist(), strict=True)
        sources = [af.DoubleCouple(x, af.SmoothStep(0.1, 0.5 + delay), **angles) for x, delay in pairs]
    return af.Simulation(
        af.LayeredBox((-1500,) * 3, (1500,) * 3, [af.Layer("rock")], size=250),
        {"rock": ROCK},
        sources=sources,
        receivers=[af.Receiver("G", (900, 300, 1200))],
        time=af.Time(2.5, 0.02),
        solver=af.Solver(degree=4),
    )


def run(count: int, is_fault: bool) -> None:
    simulation(count, is_fault).run()


if __name__ == "__main__":
    table("given as", "a run with one (s)", "with 2,000, over that", "set-up of 100,000 (s)")
    for name, is_fault in (("point sources", False), ("a fault", True)):
        times = best_times({count: partial(run, count, is_fault) for count in (1, 2000)}, 2)
        many = best_times({0: partial(simulation, 100_000, is_fault)}, 1)[0]
        row([name, f"{times[1]:.1f}", f"{times[2000] / times[1]:.2f}", f"{many:.1f}"])
