"""What a gradient, a further shot and a new model cost beside a run; and two workers beside two processes."""

import argparse
import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from harness import WATER, best_times, row, table

import acel_fenics as af
from acel_fenics.plugins import Isotropic

SIZES = {2: (3000.0, 4.0, 3.0), 3: (700.0, 1.2, 2.2)}  # the length, the frequency and the end


def survey(dim: int, is_gridded: bool, shots: int = 2, is_lossy: bool = False) -> af.Survey:
    """Shots in 200 m of water over rock, with 40 stations on the seabed."""
    (length, frequency, end), width = SIZES[dim], [250.0] * (dim - 2)
    values: dict[str, Any] = {"vp": 2600.0, "vs": 1400.0, "density": 2200.0}
    if is_gridded:
        axes = [np.arange(0, length + 1, 50), *[np.arange(-w, w + 1, 50) for w in width], np.arange(-length / 2, 1, 50)]
        x, *_, z = np.meshgrid(*axes, indexing="ij")
        values = {key: af.Grid(axes, value * (1 - z / 8000 + 0.03 * np.sin(x / 300))) for key, value in values.items()}
    layers, y = [af.Layer("water"), af.Layer("rock", -200)], [0.0] * (dim - 2)
    first = af.Injection((0.1 * length, *y, -30), af.Ricker(frequency))
    return af.Survey(
        af.LayeredBox((0, *(-w for w in width), -length / 2), (length, *width, 0), layers),
        {"water": WATER, "rock": Isotropic(**values, **({"qp": 80, "qs": 40} if is_lossy else {}))},
        boundaries={"default": "pml", "top": "free"},
        shots=af.shot_line("S", [first], [0.8 * length / shots], shots),
        receivers=af.receiver_line("G", (0.05 * length, *y), (0.95 * length, *y), 40, on="seabed"),
        time=af.Time(end, 0.004),
        solver=af.Solver(tolerance=0.01 if dim == 2 else 0.1),
    )


def costs(dim: int, is_gridded: bool, is_lossy: bool, rounds: int) -> None:
    """A row of the table."""
    made, one = survey(dim, is_gridded, is_lossy=is_lossy), dict[str, Any](shots=["S1"], executor=1)
    traces = made.run(**one)["S1"]
    observed = {"S1": af.Traces(traces.t, {name: 0.9 * np.roll(values, 2) for name, values in traces.items()})}
    gradient = partial(made.gradient, observed, [name for name in made.values if name.startswith("rock.")], **one)
    size, model = gradient().shots["S1"]["field_bytes"], made._model

    def further_shot() -> None:
        for name in ("S2", "S1"):
            model.take_back(model.set_up(made.shots[name], made._placed[name]))

    def new_model() -> None:
        made._values.changed(model, made.values).set_up(made.shots["S1"], made._placed["S1"])

    tasks: dict[str, Any] = {
        "run": partial(made.run, **one),
        "whole": gradient,
        "tenth": partial(gradient, memory=size // 10),
    }
    times = best_times(tasks | {"shots": further_shot, "model": new_model}, rounds)
    run, name = times["run"], f"{dim}-D, {'lossy ' * is_lossy}{'gridded' if is_gridded else 'uniform'} rock"
    shares = f"{times['shots'] / 2 / run:.1%}", f"{times['model'] / run:.1%}"
    row(
        [name, f"{run:.1f}", f"{size / 1e6:.0f}", f"{times['whole'] / run:.2f}", f"{times['tenth'] / run:.2f}", *shares]
    )


def _timed(*commands: list[str]) -> float:
    started = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, __file__, *words]) for words in commands]:
        if process.wait():
            raise SystemExit(1)
    return time.perf_counter() - started


def workers(rounds: int) -> None:
    """Sixteen shots, with the start of Python and the set-up."""
    ways = {"two workers": [["--part=all"]], "two processes": [["--part=0"], ["--part=1"]]}
    times = best_times({name: partial(_timed, *commands) for name, commands in ways.items()}, rounds)
    table("16 shots on", "seconds", "speed")
    for name, seconds in times.items():
        row([name, f"{seconds:.1f}", f"{times['two processes'] / seconds:.2f}"])


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--rounds", type=int, default=2)
    options.add_argument("--part", choices=("all", "0", "1"), help="run those of the sixteen shots, and no more")
    args = options.parse_args()
    if args.part:
        whole = survey(2, is_gridded=False, shots=16)
        whole.run(executor=2) if args.part == "all" else whole.run(
            shots=[*whole.shots][int(args.part) :: 2], executor=1
        )
    else:
        table("model", "run (s)", "field (MB)", "gradient", "in a tenth of that", "further shot", "new model")
        for case in ((2, False, False), (2, True, False), (2, True, True), (3, False, False), (3, True, False)):
            costs(*case, args.rounds)
        workers(args.rounds)
