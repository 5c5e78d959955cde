"""The time to read a list of receivers and to set a small 3-D run up with them."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import ROCK, WATER, row, table

import acel_fenics as af


def measure(count: int) -> tuple[float, float]:
    """The seconds of each."""
    positions = np.random.default_rng(0).uniform([0, 0, -1000], [1000, 1000, 0], (count, 3))
    with tempfile.TemporaryDirectory() as folder:
        rows = (f"R{k},{x:.3f},{y:.3f},{z:.3f}" for k, (x, y, z) in enumerate(positions))
        Path(folder, "list.csv").write_text("\n".join(["name,x,y,z", *rows]))
        started = time.process_time()
        receivers = af.read_receivers(Path(folder, "list.csv"))
    read = time.process_time()
    af.Simulation(
        af.LayeredBox((0, 0, -1000), (1000, 1000, 0), [af.Layer("water"), af.Layer("rock", -400)], 100),
        {"water": WATER, "rock": ROCK},
        sources=[af.Injection((500, 500, -100), af.Ricker(1.0))],
        receivers=receivers,
        time=af.Time(0.05, dt=0.005),
        solver=af.Solver(degree=2),
    )
    return read - started, time.process_time() - read


if __name__ == "__main__":
    measure(10)  # compiles the kernels
    table("Receivers", "Reading (s)", "The whole set-up (s)")
    for count in map(int, sys.argv[1:] or (10, 100_000, 1_000_000)):
        row([f"{count:,}", *(f"{seconds:.1f}" for seconds in measure(count))])
