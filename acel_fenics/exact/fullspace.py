"""Point sources in an unbounded, homogeneous medium (Aki and Richards, eq. 4.23)."""

from collections.abc import Callable, Sequence

import numpy as np

from acel_fenics.problem.sources import Force, Injection, Moment
from acel_fenics.problem.voigt import slots
from acel_fenics.support.arrays import Reals


def fullspace_pressure(source: Injection, position: Sequence[float], t: Reals, *, vp: float, density: float) -> Reals:
    """The pressure of an injection in a fluid, in two or three dimensions."""
    r = np.linalg.norm(np.subtract(position, source.position))
    if len(position) == 2:  # a line of points, which the delay (r/c) cosh(u) sums without a singularity
        u = np.linspace(0, np.arccosh(max((t.max() - source.wavelet.span[0]) * vp / r, 1)), 4001)
        history = source.wavelet.derivative(t[:, None] - r / vp * np.cosh(u))
        return density * source.amplitude * np.trapezoid(history, u) / (2 * np.pi)
    return density * source.amplitude * source.wavelet.derivative(t - r / vp) / (4 * np.pi * r)


def fullspace_velocity(
    source: Force | Moment, position: Sequence[float], t: Reals, *, vp: float, vs: float, density: float
) -> Reals:
    """The velocity of a force or a moment in an isotropic solid in 3-D, shape (3, len(t))."""
    offset, pattern = (np.subtract(position, source.position), source.amplitude * source._pattern(is_fluid=False))

    def of_force(force: Reals, offset: Reals) -> Reals:
        return _stokes(force, offset, source.wavelet.derivative, t, vp, vs) / density

    if isinstance(source, Force):
        return of_force(pattern[:3], offset)
    # A moment is three force couples; the pattern is minus the tensor.
    arm = 1e-6 * np.linalg.norm(offset)
    couples = zip(pattern[3:][slots(3)], arm * np.eye(3), strict=True)
    return np.sum([of_force(row, offset + h) - of_force(row, offset - h) for row, h in couples], axis=0) / (2 * arm)


def _stokes(force: Reals, offset: Reals, history: Callable[[Reals], Reals], t: Reals, vp: float, vs: float) -> Reals:
    r = np.linalg.norm(offset)
    radial = offset * (offset @ force) / r**2
    points, weights = np.polynomial.legendre.leggauss(400)
    half = r * (1 / vs - 1 / vp) / 2
    delays = r / vp + half * (points + 1)
    near = history(t[:, None] - delays) @ (half * weights * delays)
    terms = [
        np.outer(3 * radial - force, near / r**2),
        np.outer(radial, history(t - r / vp) / vp**2),
        np.outer(force - radial, history(t - r / vs) / vs**2),
    ]
    return np.sum(terms, axis=0) / (4 * np.pi * r)
