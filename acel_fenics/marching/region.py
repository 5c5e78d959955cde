"""What one step of an integrator does to a single mode."""

import math
from dataclasses import dataclass

import numpy as np

from acel_fenics.stepping import Integrator, System
from acel_fenics.support.arrays import Reals

ANGLES = np.linspace(np.pi / 2, np.pi, 46)


class Oscillators(System):
    """``du/dt = z u`` for many complex ``z`` at once, in real arithmetic."""

    def __init__(self, rates: np.ndarray) -> None:
        super().__init__()
        self._rates = rates.ravel()

    def zeros(self) -> Reals:
        return np.zeros(2 * len(self._rates))

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        return np.multiply(self._rates, state.view(complex), out=None if out is None else out.view(complex)).view(float)


def amplification(integrator: Integrator, z: np.ndarray) -> np.ndarray:
    """The stability function: what one step multiplies a mode by, for each ``z = dt * eigenvalue``."""
    with np.errstate(all="ignore"):
        after = integrator.step(Oscillators(z), np.ones(z.size, complex).view(float), 0.0, 1.0)
    return np.ascontiguousarray(after).view(complex).reshape(z.shape)


@dataclass(frozen=True)
class StabilityRegion:
    """An integrator's stability region in the left half-plane.

    Attributes:
        radii: How far it reaches along each of the `ANGLES`; infinite where it has no bound.
    """

    radii: Reals

    @classmethod
    def of(cls, integrator: Integrator) -> "StabilityRegion":
        """Trace the region by taking steps on the test equation."""

        def grows(radii: Reals) -> np.ndarray:
            # Schemes of order two grow on the whole imaginary axis, but slowly enough for the flux to damp it.
            return ~(np.abs(amplification(integrator, np.exp(1j * ANGLES)[:, None] * radii)) <= 1 + 1e-3)

        coarse = np.geomspace(1e-3, 300, 150)
        outside = grows(coarse)
        fine = coarse[np.maximum(outside.argmax(axis=1) - 1, 0), None] * np.geomspace(1, coarse[1] / coarse[0], 40)
        inside = np.cumprod(~grows(fine), axis=1).sum(axis=1)
        return cls(np.where(outside.any(axis=1), fine[np.arange(len(fine)), np.maximum(inside - 1, 0)], math.inf))

    @property
    def reach(self) -> float:
        """Its largest radius in any direction in which it has a bound; infinite if it has none."""
        return float(max(self.radii[np.isfinite(self.radii)], default=math.inf))

    def longest_steps(self, eigenvalues: np.ndarray) -> Reals:
        """For each mode to stay inside it."""
        places = np.interp(np.abs(np.angle(eigenvalues)), ANGLES, np.arange(len(ANGLES)))
        radii = np.minimum(self.radii[np.floor(places).astype(int)], self.radii[np.ceil(places).astype(int)])
        with np.errstate(divide="ignore"):
            return radii / np.abs(eigenvalues)
