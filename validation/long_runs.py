"""100,000 steps from noise, on small unstructured 3-D meshes with a PML. Prints a Markdown table.

Noise holds every mode. Most of its energy is static and stays, which would hide a slow growth; so what is followed
is the energy of the field's rate of change. The status is 1 if that rises.
"""

import argparse
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.marching.noise import fill_with_noise
from acel_fenics.plugins import Fluid, Isotropic, Orthorhombic, Thomsen
from acel_fenics.support.logs import say

WATER, ROCK = Fluid(vp=1500, density=1000), Isotropic(vp=3000, vs=1500, density=2500)
ORTHORHOMBIC = Orthorhombic(**Orthorhombic.example)
TILTED = Thomsen(vp=3000, vs=1500, epsilon=0.25, delta=0.05, gamma=0.1, density=2400, tilt=35, azimuth=20)
CASES: dict[str, tuple[Any, Any, str]] = {  # the upper and the lower material, and the top
    "seabed": (WATER, ROCK, "pml"),
    "free surface": (ROCK, ROCK, "free"),
    "orthorhombic": (ORTHORHOMBIC, ORTHORHOMBIC, "pml"),
    "tilted": (TILTED, TILTED, "pml"),
    "lossy seabed": (af.Lossy(WATER, qp=200), af.Lossy(ROCK, qp=20, qs=10), "free"),
    "lossy tilted": (af.Lossy(TILTED, qp=500, qs=300), af.Lossy(TILTED, qp=20, qs=10), "pml"),
}


def jittered_cube(bricks: int) -> af.TaggedMesh:
    """A cube of 4 km whose vertices are moved at random, in two halves that meet on a plane."""
    box = af.LayeredBox((0, 0, 0), (4000, 4000, 4000), [af.Layer("upper"), af.Layer("lower", 2000)], 4000 / bricks)
    mesh = af.Simulation(box, {"upper": WATER, "lower": WATER}, time=af.Time(1, dt=1), solver=af.Solver(degree=1)).mesh
    x = mesh.mesh.geometry.x
    is_free = (x > 1) & (x < 3999) & ((np.abs(x - 2000) > 1) | (np.arange(3) < 2))
    shifts = np.random.default_rng(0).uniform(-0.25, 0.25, ((bricks + 1) ** 3, 3)) * 4000 / bricks
    x += is_free * shifts[mesh.mesh.geometry.input_global_indices]
    return mesh


def energies(case: str, steps: int, degree: int) -> tuple[af.Simulation, list[float]]:
    """The energy of the rate of change after each tenth of a run, over its value at the start."""
    upper, lower, top = CASES[case]
    simulation = af.Simulation(
        jittered_cube(4),
        {"upper": upper, "lower": lower},
        boundaries={"default": "pml", "top": top},
        pml=af.PML(thickness=1500, frequency_shift=1.0),
        attenuation=af.Attenuation(reference_frequency=1.0),
        time=af.Time(1000),
        solver=af.Solver(degree=degree, precision="single"),
    )
    space, operator = simulation._space, simulation._operator
    state = fill_with_noise(space, operator.zeros(), np.ones(space.cells.count))
    found = [space.energy(operator.rate(state, 0))]
    for step in range(1, steps + 1):
        state = simulation._schedule.integrator.step(operator, state, 0, simulation.dt)
        if step % (steps // 10) == 0:
            found.append(space.energy(operator.rate(state, 0)))
    return simulation, [energy / found[0] for energy in found[1:]]


def grows(found: list[float]) -> bool:
    """Whether the energy ever doubles, above round-off."""
    return not (np.isfinite(found) & (np.array(found) <= 2 * np.minimum.accumulate(found) + 1e-13)).all()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--degree", type=int, default=2)
    args, failed = parser.parse_args(), False
    say("| Case | Multiaxial ratio | Time | Energy after 10%, 50% and 100% of it | Grows |\n|---|---|---|---|---|")
    for case in args.cases:
        simulation, found = energies(case, args.steps, args.degree)
        failed |= grows(found)
        figures = ", ".join(f"{found[k]:.0e}" for k in (0, 4, 9))
        ratio, time = simulation._space.absorber.multiaxial, args.steps * simulation.dt
        say(f"| {case} | {ratio:.2f} | {time:.0f} s | {figures} | {'YES' if grows(found) else 'no'} |")
    raise SystemExit(int(failed))


if __name__ == "__main__":
    main()
