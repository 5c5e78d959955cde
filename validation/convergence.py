"""The paper's convergence study: its four waves at degrees 2 to 6, at t = 10 s, in three dimensions.

Prints a Markdown table and draws ``convergence.png``. The status is 1 if any rate is below N + 1/2.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import acel_fenics as af
from acel_fenics.checks import verification
from acel_fenics.support.logs import say

WAVES = ("plane", "rayleigh", "stoneley", "scholte")


class Taylor8:
    """Of order 8 when nothing forces the system. A fourth-order scheme would need tiny steps on the plane wave."""

    order = 8

    roots = np.roots([1 / math.factorial(k) for k in range(8, -1, -1)])

    def step(self, system: af.System, state: NDArray, t: float, dt: float) -> NDArray:
        # Two stages apply the factor (1 - z/root)(1 - z/conj(root)) of the polynomial.
        for root in self.roots[self.roots.imag > 0]:
            weight = 1 / abs(root)
            for keep in (0, -2 * root.real * weight - 2):
                state = system.advance(state, system.scratch(), t, dt, keep, weight)
        return state


def study(wave: str, degree: int, flux: str, meshes: tuple[int, ...]) -> list[verification.Row]:
    """The errors at t = 10 s."""
    integrator = Taylor8() if wave == "plane" and degree > 4 else "lserk4"
    return list(verification.convergence(wave, af.Solver(degree=degree, flux=flux, integrator=integrator), 10, meshes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flux", default="impedance")
    parser.add_argument("--out", type=Path, default=Path("out"))
    args = parser.parse_args()

    figure, passed = Figure(figsize=(10, 8), layout="constrained"), True
    say("| Wave | N | Cells a wavelength | Relative L2 error of velocity | Rate |\n|---|---|---|---|---|")
    for axes, wave in zip(figure.subplots(2, 2).flat, WAVES, strict=True):
        for degree in range(2, 7):
            meshes = verification.default_meshes(degree)
            rows = study(wave, degree, args.flux, meshes)
            errors, rate = [row.errors["velocity"] for row in rows], verification.rate(rows)
            passed &= rate >= degree + 0.5
            listed = ", ".join(f"{error:.1e}" for error in errors)
            say(f"| {wave} | {degree} | {', '.join(map(str, meshes))} | {listed} | {rate:.2f} |")
            axes.loglog([row.size for row in rows], errors, "o-", label=f"N = {degree}: rate {rate:.2f}")
        axes.set(title=f"{wave.capitalize()} wave", xlabel="h (m)", ylabel="relative L2 error of velocity")
        axes.legend(fontsize="small")
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "convergence.png", dpi=90)
    raise SystemExit(0 if passed else 1)


if __name__ == "__main__":
    main()
