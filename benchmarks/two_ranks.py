"""Two ranks against one, on 53,240 cells of degree 4: water over rock with a PML, so that cells differ in cost."""

import json
import subprocess
import sys
from pathlib import Path
from time import perf_counter

from harness import ROCK, WATER, row, table

import acel_fenics as af
from acel_fenics.logs import say


def run(integrator: str) -> None:
    """Print the least time of a step, between the observers' calls."""
    simulation = af.Simulation(
        af.LayeredBox((0, 0, 0), (1800, 1800, 2000), [af.Layer("water"), af.Layer("rock", 900)], 100),
        {"water": WATER, "rock": ROCK},
        boundaries={"default": "pml", "top": "free"},
        pml=af.PML(thickness=200),
        sources=[af.Injection((520, 630, 1240), af.Ricker(5))],
        receivers=[af.Receiver("R", (1200, 1100, 700))],
        time=af.Time(0.08),
        solver=af.Solver(degree=4, integrator=integrator),
    )
    clock: list[float] = []
    simulation.run([lambda _: clock.append(perf_counter())])
    say(json.dumps(min(later - earlier for earlier, later in zip(clock, clock[4:], strict=False)) / 4))


def step_time(integrator: str, ranks: int) -> float:
    command = [Path(sys.executable).with_name("mpiexec"), "-n", ranks, sys.executable, __file__, integrator]
    return json.loads(subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout)


if __name__ == "__main__" and sys.argv[1:]:
    run(sys.argv[1])
elif __name__ == "__main__":
    table("Integrator", "A step on one rank (s)", "On two", "Times as fast")
    for name in ("lserk4", "ader"):
        one, two = (step_time(name, ranks) for ranks in (1, 2))
        row([name, f"{one:.3f}", f"{two:.3f}", f"{one / two:.2f}"])
