"""Seeded random coasts on default settings, where the seabed rises through sea level as land. Prints a Markdown table.

The thin wedge of water at a shore is what tries the choice of the time step hardest. A coast passes if it runs to its
end on the step that was first chosen. With ``--limit``, that step's stability is also measured without the estimate
that chose it, by long runs from noise. The status is 1 if any coast fails.
"""

import argparse
import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.marching import stability
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import say

WATER = Fluid(vp=1500, density=1000)
KINDS = {2: ("plane", "rough", "gridded"), 3: ("plane", "rough", "gridded", "island")}
NEAR_ENOUGH = 0.85  # of the true limit
PERIODS = 2.5  # in a run. The source lies under the shore, so its waves stir the wedge for nearly all of them.


@dataclass(frozen=True)
class Coast:
    """One random problem: what it is like, and the arguments of its simulation."""

    description: str
    arguments: dict[str, Any]

    @classmethod
    def draw(cls, dim: int, seed: int) -> "Coast":
        rng = np.random.default_rng([dim, seed])
        kind, slope = rng.choice(KINDS[dim]), math.exp(rng.uniform(math.log(0.005), math.log(0.3)))
        extent = np.array([4000.0] if dim == 2 else [2000.0, 1200.0])
        seabed = _seabed(rng, kind, slope, extent)
        plan = np.stack(np.meshgrid(*(np.linspace(0, length, 81) for length in extent))).reshape(dim - 1, -1)
        heights = seabed(plan)
        inner = (np.abs(plan / extent[:, None] - 0.5) < 0.42).all(axis=0)
        shore, land = (plan[:, inner][:, index] for index in (np.abs(heights[inner]).argmin(), heights[inner].argmax()))
        floor = heights.min() - rng.uniform(300, 700)

        vp = rng.uniform(1700, 2400) if (is_soft := rng.random() < 0.5) else rng.uniform(2500, 6000)
        vs = vp / (rng.uniform(2.2, 4) if is_soft else rng.uniform(1.6, 2))
        wavelet = af.Ricker(min(vs, 1500) / extent[0] * (rng.uniform(4, 10) if dim == 2 else rng.uniform(0.8, 1.3)))
        top = seabed
        if kind == "gridded":
            axes = [np.linspace(0, length, rng.integers(5, 30)) for length in extent]
            nodes = np.stack(np.meshgrid(*axes, indexing="ij"))
            top = af.Grid(axes, seabed(nodes.reshape(dim - 1, -1)).reshape(nodes.shape[1:]))
        sides = rng.choice(["absorbing", "pml"])
        layers = [af.Layer("water", top=0), af.Layer("rock", top=top)]
        return cls(
            f"{kind}, {slope:.1%}, vp {vp:.0f}, vs {vs:.0f}, {sides}",
            {
                "domain": af.LayeredBox((*0 * extent, floor), (*extent, heights.max() + 100), layers),
                "materials": {"water": WATER, "rock": Isotropic(vp=vp, vs=vs, density=rng.uniform(1800, 2800))},
                "boundaries": {"default": str(sides), "top": "free"},
                "sources": [af.Force((*shore, -rng.uniform(150, 280)), wavelet, direction=(1,) * dim)],
                "receivers": [af.Receiver("land", (*land, -50.0))],
                "time": af.Time(PERIODS / wavelet.frequency),
            },
        )


def _seabed(rng: np.random.Generator, kind: str, slope: float, extent: Reals) -> Any:
    """Its height as a function of horizontal positions (dim - 1, n)."""
    shore, turn = rng.uniform(0.4, 0.7, len(extent)) * extent, rng.uniform(-0.5, 0.5)
    inland = np.array([math.cos(turn), math.sin(turn)]) if len(extent) == 2 else np.ones(1)
    radius = rng.uniform(0.15, 0.3) * extent.min()
    wavevectors = rng.normal(size=(6, len(extent))) * 12 / extent[0]
    phases = rng.uniform(0, 2 * np.pi, (6, 1))
    ripples = (kind != "plane") * rng.uniform(0, 0.5, 6) / np.hypot(np.linalg.norm(wavevectors, axis=1), 10 / extent[0])

    def height(x: Reals) -> Reals:
        offset = x[: len(extent)] - shore[:, None]
        ashore = radius - np.linalg.norm(offset, axis=0) if kind == "island" else inland @ offset
        return slope * (ashore + ripples @ np.sin(wavevectors @ offset + phases))

    return height


def stable_step(simulation: af.Simulation) -> float:
    """The step as stability alone would have it, before accuracy caps it. The sources are switched off for good."""
    space, planned, time = simulation._space, simulation._schedule, simulation._problem.time
    planned.operator.forcing.points = None
    if not isinstance(planned.operator, ClusteredOperator):
        return stability.stable_step(space, planned.system, planned.integrator, space.time_scales, time.end)
    return stability.coarsest_step(planned.operator, planned.integrator, time.end)


def grows(simulation: af.Simulation, dt: float, steps: int) -> bool:
    """Whether noise gains a hundredfold in energy within so many steps."""
    space, schedule, rng = simulation._space, simulation._schedule, np.random.default_rng(1)
    state = schedule.system.zeros()
    for group in space.layout.groups:
        velocity = group.waves(state)[..., : space.dim]
        velocity[:] = rng.standard_normal(velocity.shape) / np.sqrt(space.cells.volume[group.cells, None, None])
    start = space.energy(state, exact=False)
    with np.errstate(all="ignore"):
        for step in range(1, steps + 1):
            state = schedule.integrator.step(schedule.system, state, 0.0, dt)
            if step % 50 == 0 and not space.energy(state, exact=False) < 100 * start:
                return True
    return False


def true_limit(simulation: af.Simulation, near: float, steps: int = 400) -> float:
    """The longest step on which noise does not grow, to 1%, by bisection between 0.9 and 1.25 times `near`."""
    stable, unstable = 0.9 * near, 1.25 * near
    while unstable > 1.022 * stable:
        middle = math.sqrt(stable * unstable)
        stable, unstable = (stable, middle) if grows(simulation, middle, steps) else (middle, unstable)
    return math.sqrt(stable * unstable)


class Enough(Exception):
    """Ends a run early."""


def runs_stably(simulation: af.Simulation, most: int) -> bool:
    """Whether it reaches its end, or the step `most`, with no going back."""
    planned = simulation.steps

    def stop(field: af.Wavefield) -> None:
        if field.step >= most or simulation.steps != planned:
            raise Enough

    try:
        with suppress(Enough):
            simulation.run([stop])
    except af.RunError:
        return False
    return simulation.steps == planned


def examine(coast: Coast, solver: af.Solver, with_limit: bool, most: int) -> tuple[str, bool, float]:
    """The cells of its row, whether it ran stably, and its stable step over the true limit (NaN if not measured)."""
    try:
        simulation = af.Simulation(**coast.arguments, solver=solver)
    except af.InputError as error:
        return f"refused: {error} | | |", False, math.nan
    planned, is_stable = simulation.summary, runs_stably(simulation, most)
    share = (step := stable_step(simulation)) / true_limit(simulation, step) if with_limit else math.nan
    steps = f"{most} of {planned['steps']}" if most < planned["steps"] else planned["steps"]
    scheme = f"{planned['integrator']} {planned.get('clusters', '')}".strip()
    return f"{planned['cells']} | {planned['degree']} | {scheme} | {steps}", is_stable, share


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2)
    parser.add_argument("--seeds", default="0:20", metavar="A:B", help="from A up to, but not including, B")
    parser.add_argument("--limit", action="store_true", help="also find the true limit of the step")
    parser.add_argument("--steps", type=int, default=10**9, help="end each run after so many; 600 is a quick look")
    parser.add_argument("--integrator", help="in place of the default, which is lserk4 on the smallest meshes")
    args = parser.parse_args()
    logging.getLogger("acel_fenics").setLevel(logging.ERROR)
    say("| Seed | Coast | Cells | Degree | Integrator | Steps | Stable | Step over limit |\n" + "|---" * 8 + "|")
    stable, shares = [], []
    for seed in range(*map(int, args.seeds.split(":"))):
        coast = Coast.draw(args.dim, seed)
        row, is_stable, share = examine(coast, af.Solver(integrator=args.integrator), args.limit, args.steps)
        stable.append(is_stable)
        shares += [share] * math.isfinite(share)
        measured = f"{share:.2f}" if math.isfinite(share) else ""
        say(f"| {seed} | {coast.description} | {row} | {'yes' if is_stable else 'NO'} | {measured} |")
    say(f"\n{sum(stable)} of {len(stable)} ran stably on their first step.")
    if shares:
        say(f"The stable step is {min(shares):.2f} to {max(shares):.2f} of the limit; median {np.median(shares):.2f}.")
    raise SystemExit(int(not all(stable) or not all(NEAR_ENOUGH <= share <= 1 for share in shares)))


if __name__ == "__main__":
    main()
