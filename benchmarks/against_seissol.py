"""Degree 4 on 53,240 solid tetrahedra against SeisSol 1.3.2 at order 5, and against this machine's peaks. One core.

The unit is microseconds a cell for each ``r/(9c)`` of simulated time, which is SeisSol's default step. A proxy
binary is timed in turn with this code. Without one, SeisSol's figure from another machine is scaled by the rate of
NumPy's matrix product, and labelled so.
"""

import argparse
import os
import re
import subprocess

import numpy as np
from harness import PEERS_RATE, WATER, arithmetic_rate, bandwidth, best_times, cube, row, stepper, table

from acel_fenics.discrete.element import Element
from acel_fenics.kernel import bernstein

SEISSOL = {"double": 8.8, "single": 5.6}  # where the matrix product ran at PEERS_RATE
CELLS, ROUNDS = 53_240, 4


def proxy_cost(binary: str) -> float:
    """Microseconds for a cell's step."""
    command, one_thread = [binary, str(CELLS), "3", "all"], os.environ | {"OMP_NUM_THREADS": "1"}
    printed = subprocess.run(command, capture_output=True, text=True, check=True, env=one_thread).stdout
    if not (found := re.search(r"time for seissol proxy\s*:\s*([\d.]+)", printed)):
        raise SystemExit(f"{binary} did not print its time")
    return 1e6 * float(found[1]) / 3 / CELLS


def flops(integrator: str) -> float:
    """In a step of an isotropic cell of degree 4: additions and multiplications, counted from the kernel's loops."""
    element, ladder = Element(3, 4), bernstein.Ladder(4, 4)
    derivative, material, raising = 27 + 2 * 54, 17, 2 * 9 * np.count_nonzero(ladder.weights, axis=1)
    lifts = 4 * 6 * 2 * sum(map(np.count_nonzero, bernstein.lift_factors(element)))
    stage = 20 * derivative + raising[:35].sum() + 4 * 15 * 83 + lifts + 35 * (4 * 21 + material + 3 * 9)
    if integrator == "lserk4":
        return 5 * (stage + 35 * 2 * 9)
    return stage + 35 * (derivative + material) + raising.sum() + 70 * 9


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    for precision in SEISSOL:
        options.add_argument(f"--{precision}", metavar="PROXY", help=f"SeisSol's proxy in {precision} precision")
    proxies, streaming = vars(options.parse_args()), bandwidth()
    table(
        "Precision",
        "Integrator",
        "Cost",
        "SeisSol",
        "Times as fast",
        "Fluid over solid",
        "Of peak flops",
        "Of bandwidth",
    )
    for precision, theirs in SEISSOL.items():
        runs = {name: cube(CELLS, precision=precision, integrator=name) for name in ("ader", "lserk4")}
        tasks = {(name, "solid"): stepper(run) for name, run in runs.items()}
        tasks |= {(name, "fluid"): stepper(cube(CELLS, WATER, precision=precision, integrator=name)) for name in runs}
        rounds, rates, timed = [], [], []
        for _ in range(ROUNDS):
            rounds.append(best_times(tasks, rounds=2))
            rates.append(arithmetic_rate())
            timed += [proxy_cost(proxies[precision])] if proxies[precision] else []
        peer, peak = min(timed, default=theirs * PEERS_RATE / max(rates)), arithmetic_rate(precision)
        for name, run in runs.items():
            solid, fluid = (min(times[name, medium] for times in rounds) / CELLS for medium in ("solid", "fluid"))
            cost = 1e6 * solid * run._space.cells.inradius.min() / 9 / 3000 / run.dt
            # Each pass reads or writes a state once: five in an ADER step, and four in each of LSERK4's stages.
            traffic = (5 if name == "ader" else 20) * 320 * np.dtype(precision).itemsize
            shares = f"{flops(name) / solid / peak:.0%}", f"{traffic / solid / streaming:.0%}"
            label = f"{peer:.1f}" + ("" if timed else " (scaled)")
            row([precision, name, f"{cost:.2f}", label, f"{peer / cost:.1f}", f"{fluid / solid:.2f}", *shares])
        print(f"<!-- peak {peak / 1e9:.0f} GFLOP/s, yardstick {max(rates) / 1e9:.0f}, {streaming / 1e9:.1f} GB/s -->")


if __name__ == "__main__":
    main()
