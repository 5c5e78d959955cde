"""The error of ``ader`` round a point source, for each radian that its step turns the sources' waves by.

Sources lie at seeded random places on a mesh that resolves them well, and the truth is ``lserk4`` on the same mesh.
Prints a Markdown table. The status is 1 if the median of any kind is above what the choice of the step allows for.
"""

import argparse
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.marching.step_error import FLUID_SOURCE, SOLID_SOURCE
from acel_fenics.plugins import ADER, Fluid, Isotropic
from acel_fenics.support.logs import say

WAVELET, WATER, ROCK = af.Ricker(3.0), Fluid(vp=1500, density=1000), Isotropic(vp=2600, vs=1500, density=2000)


def error_per_radian(kind: str, seed: int, dim: int, degree: int, size: float) -> float:
    """That of the worse of two receivers."""
    rng = np.random.default_rng(seed)
    at, vector = tuple(rng.uniform(500, 700, dim)), rng.normal(size=3)
    source = {
        "injection": af.Injection(at, WAVELET),
        "force": af.Force(at, WAVELET, direction=tuple(vector[:dim])),
        "moment": af.Moment(at, WAVELET, tensor=dict(zip(("xx", "yy", "xy"), vector, strict=True))),
    }[kind]
    places = [(1130, 840, 470), (70, 1060, 910)]

    def simulation(integrator: Any) -> af.Simulation:
        return af.Simulation(
            af.LayeredBox((0,) * dim, (1200,) * dim, [af.Layer("all")], size),
            {"all": WATER if kind == "injection" else ROCK},
            boundaries={"default": "absorbing"},
            sources=[source],
            receivers=[af.Receiver(f"R{k}", place[:dim], record=["pressure"]) for k, place in enumerate(places)],
            time=af.Time(1.1, 0.01),
            solver=af.Solver(degree=degree, integrator=integrator, precision="double"),
        )

    tried = simulation(ADER(most_clusters=1))
    omega = np.sqrt(tried._spectrum.share @ tried._spectrum.omega**2)
    return max(tried.run().traces.misfits(simulation("lserk4").run().traces).values()) / (omega * tried.dt)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2)
    parser.add_argument("--degree", type=int, default=6)
    parser.add_argument("--size", type=float, default=120, help="of the cells; the peak wavelength is 500")
    parser.add_argument("--seeds", type=int, default=5)
    args, failed = parser.parse_args(), False
    say("| Source | Median | Worst | Allowed for |\n|---|---|---|---|")
    for kind, allowed in (("injection", FLUID_SOURCE), ("force", SOLID_SOURCE), ("moment", SOLID_SOURCE)):
        errors = [error_per_radian(kind, seed, args.dim, args.degree, args.size) for seed in range(args.seeds)]
        failed |= bool(np.median(errors) > allowed)
        say(f"| {kind} | {np.median(errors):.4f} | {max(errors):.4f} | {allowed} |")
    raise SystemExit(int(failed))


if __name__ == "__main__":
    main()
