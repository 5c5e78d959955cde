"""The paper's appendix B: three fluxes on a Scholte wave for 25 s.

Prints a Markdown table and draws ``flux_comparison.png``.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.checks import verification
from acel_fenics.support.logs import say

FLUXES = {"central": ":", "penalty": "-", "upwind": "--"}


def history(flux: str, degree: int) -> dict[float, float]:
    """The error of a Scholte wave about twice a second, with six cells in a wavelength."""
    problem, errors = verification.PROBLEMS["scholte"](3), {}
    simulation = problem.simulation(6, af.Time(25), af.Solver(degree=degree, flux=flux))

    def measure(wavefield: af.Wavefield) -> None:
        if (simulation.steps - wavefield.step) % (simulation.steps // 50) == 0:
            errors[wavefield.time] = problem.errors(wavefield)["velocity"]

    simulation.run([measure])
    return errors


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out"))
args = parser.parse_args()

figure = Figure(figsize=(8, 5), layout="constrained")
axes = figure.add_subplot(xlabel="time (s)", ylabel="relative L2 error of velocity", title="Scholte wave, h = 333 m")
say("| N | Flux | Largest error up to 5 s | Largest error after 20 s |\n|---|---|---|---|")
for colour, degree in enumerate((2, 4, 6)):
    for flux, style in FLUXES.items():
        errors = history(flux, degree)
        axes.semilogy(list(errors), list(errors.values()), style, color=f"C{colour}", label=f"{flux}, N = {degree}")
        early, late = (np.max([e for t, e in errors.items() if low <= t <= low + 5.01]) for low in (0, 20))
        say(f"| {degree} | {flux} | {early:.1e} | {late:.1e} |")
figure.legend(loc="outside right center", fontsize="small")
args.out.mkdir(parents=True, exist_ok=True)
figure.savefig(args.out / "flux_comparison.png", dpi=90)
