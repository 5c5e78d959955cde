"""Measures the factors of ``acel_fenics/accuracy/waves.py`` on plane waves in a periodic lattice.

Each row is a wave's error over what the model gives it: at points on level faces, and along the way with each
integrator. In a solid it is the S wave.
"""

import argparse
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.accuracy.waves import LOSS, PREDICTOR_LOSS, READING, SHAPE, miss
from acel_fenics.exact import ExactWave, plane_wave
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.logs import say

SPEED, SPACING, PERIODS = 1000.0, 100.0, 6
BRICKS = {2: 6, 3: 4}
# By dimension and degree: wavevectors, in periods across the lattice.
WAVES: dict[int, dict[int, list[tuple[int, ...]]]] = {
    2: {4: [(2, 0), (2, 1), (2, 2)], 6: [(4, 0), (4, 1), (3, 3), (4, 4)]},
    3: {5: [(2, 0, 0), (2, 1, 0), (2, 1, 1), (2, 2, 1)]},
}


def slowest_wave(material: Any, wavevector: Any, is_solid: bool) -> ExactWave:
    """Alone, so that it has one frequency."""
    return ExactWave(plane_wave(material, wavevector, [1.0, 1.0][: 1 + is_solid])._partials[-1:], SPEED)


def measure(dim: int, degree: int, stiffness: float, periods: tuple[int, ...], integrator: str) -> tuple[float, float]:
    """The wave's relative error at a point, and its loss and lag in a cell."""
    side, is_solid = BRICKS[dim] * SPACING, stiffness > 1
    material = Isotropic(vp=stiffness * SPEED, vs=SPEED, density=1e3) if is_solid else Fluid(vp=SPEED, density=1e3)
    wavevector = 2 * np.pi * np.array(periods) / side
    wave, period = slowest_wave(material, wavevector, is_solid), 2 * np.pi / (SPEED * np.linalg.norm(wavevector))
    simulation = af.Simulation(
        af.LayeredBox((0,) * dim, (side,) * dim, [af.Layer("medium")], SPACING),
        {"medium": material},
        boundaries={"default": "periodic"},
        initial=wave,
        time=af.Time(PERIODS * period),
        solver=af.Solver(degree=degree, integrator=integrator, precision="double"),
    )
    amplitudes = {}

    def product(field: af.Wavefield, delay: float) -> float:
        """With the exact wave, in the energy's inner product."""
        opposite = field.norms(lambda x, t: wave(x, t + delay + period / 2))["energy"]
        return opposite**2 - field.norms(lambda x, t: wave(x, t + delay))["energy"] ** 2

    def record(field: af.Wavefield) -> None:
        if field.step in (simulation.steps // 2, simulation.steps):
            amplitudes[field.time] = product(field, 0) + 1j * product(field, period / 4)

    last = simulation.run([record]).wavefield
    (start, before), (end, after) = amplitudes.items()
    points = np.random.default_rng(0).uniform(0, side, (600, dim))
    points[:, -1] = SPACING * (np.ceil(points[:, -1] / SPACING) - 1e-5)
    errors = []
    for index, values in enumerate((last.sample("velocity", points), last.sample("stress", points))):
        exact = np.transpose([np.moveaxis(wave(points.T, t)[index], -1, 0).ravel() for t in (0, period / 4)])
        errors.append(np.sqrt(np.linalg.lstsq(exact, values.ravel())[1][0]) / np.linalg.norm(values))
    return np.max(errors), abs(np.log(before / after)) * SPACING / SPEED / (end - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2)
    dim = parser.parse_args().dim
    say("| Degree | vp/vs | Periods | k h | At a point | With lserk4 | With ader |\n|---|---|---|---|---|---|---|")
    for degree, waves in WAVES[dim].items():
        for stiffness, periods in ((ratio, one) for ratio in (1, 1.8, 5) for one in waves):
            phase = 2 * np.pi * np.linalg.norm(periods) / BRICKS[dim]
            missed, root = miss(degree, SHAPE[dim] * phase), np.sqrt(stiffness)
            (at_point, plain), (_, local) = (
                measure(dim, degree, stiffness, periods, one) for one in ("lserk4", "ader")
            )
            loss = np.hypot(LOSS * root * missed, PREDICTOR_LOSS) * missed
            shares = at_point / (READING * root * missed), plain / loss, local / loss
            say(
                f"| {degree} | {stiffness if stiffness > 1 else 'fluid'} | {periods} | {phase:.2f} |",
                *(f"{share:.2f} |" for share in shares),
            )


if __name__ == "__main__":
    main()
