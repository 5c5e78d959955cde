"""The echo of each open boundary, against a domain so large that it has none. Prints a Markdown table.

A 1 Hz source and a receiver stand 1,500 m above the bottom of a 2-D box whose other sides are the same in every run.
The echo is the peak of the difference from the large domain, over the peak of the wave that the large domain
carries to the receiver's mirror image. A force in the solid sends P and S waves at once.
"""

import argparse
import math

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.logs import say

HEIGHT = 1500.0
KINDS = ("absorbing", "sponge", "pml")


def echoes(medium: str, angle: float, degree: int, size: float, kinds: tuple[str, ...] = KINDS) -> list[float]:
    """The echo of each kind of boundary at an angle of incidence in degrees."""
    offset = 2 * HEIGHT * math.tan(math.radians(angle))
    end = math.hypot(offset, 2 * HEIGHT) / 1500 + 4
    material = Fluid(vp=1500, density=1000) if medium == "fluid" else Isotropic(vp=3000, vs=1500, density=2500)
    far = size * math.ceil((1500 if medium == "fluid" else 3000) * (end - 0.5) / 2 / size)
    source = (
        af.Injection((0, HEIGHT), af.Ricker(1.0))
        if medium == "fluid"
        else af.Force((0, HEIGHT), af.Ricker(1.0), direction=(1, 1))
    )

    def velocities(bottom: float, kind: str, heights: list[float]) -> np.ndarray:
        traces = af.Simulation(
            af.LayeredBox((-2 * HEIGHT, bottom), (offset + 2 * HEIGHT, 3 * HEIGHT), [af.Layer("m")], size),
            {"m": material},
            boundaries={"default": "pml", "bottom": kind},
            sources=[source],
            receivers=[af.Receiver(str(y), (offset, y), record=["velocity"]) for y in heights],
            time=af.Time(end, 0.02),
            solver=af.Solver(degree=degree, precision="single"),
        ).run().traces  # fmt: skip
        return np.array(list(traces.values())).reshape(len(heights), 2, -1)

    # The receiver is kept off the source, and the large mesh is the small one carried on.
    here = HEIGHT if offset else 2 * HEIGHT
    direct, mirrored = velocities(-far, "absorbing", [here, -here])
    peak = np.linalg.norm(mirrored, axis=0).max()
    return [np.linalg.norm(velocities(0, kind, [here])[0] - direct, axis=0).max() / peak for kind in kinds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=6)
    parser.add_argument("--size", type=float, default=750)
    args = parser.parse_args()
    say(f"| Medium | Incidence | {' | '.join(KINDS)} |\n|---|---|---|---|---|")
    for medium in ("fluid", "solid"):
        for angle in (0, 45, 75):
            found = echoes(medium, angle, args.degree, args.size)
            say(f"| {medium} | {angle}° | {' | '.join(f'{100 * echo:.2g}%' for echo in found)} |")


if __name__ == "__main__":
    main()
