"""The rate at which the error falls on a solid disc or sphere in a fluid, as the mesher curves its cells.

The exact field breathes in and out with the fluid, while the solid also twists in its first mode and slips along that.
"""

import argparse
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import jv, yv

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.arrays import Reals

DENSITY, VP, VS = 2.0, 2.0, 1.2  # of the solid, whose radius is 1; the fluid's density and speed are 1
TWIST = {2: 5.135622301840683, 3: 5.763459196894550}  # the first root of the Bessel function of order 2
SIZES = {2: (0.25, 0.18, 0.125, 0.09, 0.0625), 3: (0.42, 0.32, 0.25, 0.2)}


def radial(bessel: Any, order: int, dim: int, x: Any) -> Any:
    """The cylindrical or spherical Bessel function over ``x`` to its order; its slope is ``-x`` times the next."""
    return bessel(order + dim / 2 - 1, x) / x ** (order + dim / 2 - 1)


class Ringing:
    """The exact field, as a `Wave`. Only its breathing reaches the sides."""

    angular_frequency = 3.0

    def __call__(self, x: Reals, t: float) -> tuple[Reals, Reals]:
        dim, r, omega = len(x), np.linalg.norm(x, axis=0).clip(1e-9), self.angular_frequency
        # It is asked for one medium at a time, of which a point on a face may lie a hair beyond the true surface.
        inside, k, mu, unit = np.full(len(r), np.median(r) < 1), omega / VP, DENSITY * VS**2, np.eye(len(x))[..., None]

        def solid(r: Any) -> tuple[Any, Any, Any]:
            """The displacement is the first times x. The stress is the second times I, and the third times x x."""
            moved = -(k**2) * radial(jv, 1, dim, k * r)
            swelling = -(DENSITY * VP**2 - 2 * mu) * k**2 * radial(jv, 0, dim, k * r)
            return moved, swelling + 2 * mu * moved, 2 * mu * k**4 * radial(jv, 2, dim, k * r)

        def fluid(r: Any) -> Reals:
            return -(omega**2) * np.array([[radial(kind, n, dim, omega * r) for kind in (jv, yv)] for n in (1, 0)])

        moved, even, along = solid(1.0)
        outside = np.einsum("ikn,k->in", fluid(r), np.linalg.solve(fluid(1.0), [moved, even + along]))
        moved, even, along = np.where(inside, solid(r), [*outside, 0 * r])
        velocity = -omega * np.sin(omega * t + 1) * moved * x
        stress = np.cos(omega * t + 1) * (even * unit + along * x[:, None] * x)

        k, round_z = TWIST[dim], 5 * inside * np.array([-x[1], x[0], 0 * r][:dim])
        shear = -mu * k**2 * radial(jv, 2, dim, k * r) * round_z[:, None] * x
        velocity += -k * VS * np.sin(k * VS * t + 1) * radial(jv, 1, dim, k * r) * round_z
        return velocity, stress + np.cos(k * VS * t + 1) * (shear + shear.swapaxes(0, 1))


def error(dim: int, degree: int, size: float) -> tuple[int, float]:
    """The cells, and the relative error of velocity after about a third of a period."""
    wave, ball = Ringing(), af.Body("solid", af.Sphere([0] * dim, 1), size)
    simulation = af.Simulation(
        af.LayeredBox([-1.47, -1.41, -1.44][:dim], [1.43, 1.49, 1.46][:dim], [af.Layer("fluid")], size, [ball]),
        {"fluid": Fluid(vp=1, density=1), "solid": Isotropic(vp=VP, vs=VS, density=DENSITY)},
        boundaries={"default": wave},
        initial=wave,
        time=af.Time(0.5),
        solver=af.Solver(degree=degree, integrator="lserk4"),
    )
    field = simulation.run().wavefield
    return simulation.summary["cells"], field.norms(wave)["velocity"] / field.norms()["velocity"]


def rate(dim: int, degree: int, sizes: Sequence[float]) -> tuple[float, list[tuple[int, float]]]:
    """By least squares, against the mean size of the cells."""
    found = [error(dim, degree, size) for size in sizes]
    cells, errors = np.log(found).T
    return -dim * float(np.polyfit(cells, errors, 1)[0]), found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2)
    dim = parser.parse_args().dim
    logging.disable(logging.WARNING)  # of the units
    for degree in (2, 3, 4):
        slope, rows = rate(dim, degree, SIZES[dim])
        cells, errors = (
            ", ".join(map(form.format, own))
            for form, own in zip(("{}", "{:.1e}"), zip(*rows, strict=True), strict=True)
        )
        print(f"| {dim}-D | {degree} | {cells} | {errors} | {slope:.2f} |", flush=True)
