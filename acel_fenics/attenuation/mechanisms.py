"""Kelvin-Voigt elements in series with a spring, whose compliance is ``u + sum of W r / (s + r)``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acel_fenics.attenuation.laws import Loss
from acel_fenics.support.arrays import Reals

LEAST_SPRING = 0.25  # of the compliance at the reference frequency: no unrelaxed wave is over twice as fast


@dataclass(frozen=True)
class Mechanisms:
    """Those of one material. Each of its points has weights of its own, which a least-squares fit gives.

    Attributes:
        reference: The angular frequency at which the material's speeds are phase speeds.
        rates: ``r``, in 1/s.
        omega: The angular frequencies of the fit.
        emphasis: The weight of the error at each.
    """

    reference: float
    rates: tuple[float, ...]
    omega: tuple[float, ...]
    emphasis: tuple[float, ...]

    def fit(self, loss: Loss) -> Reals:
        """``u`` and then each ``W``, for the bulk and for shear; shape (..., 2, 1 + count)."""
        return self.nearest(loss.compliances(1j * np.array(self.omega), self.reference))

    def nearest(self, compliances: np.ndarray) -> Reals:
        """Likewise for values (..., omega). No weight is negative, so no wave at any frequency gains energy."""
        wanted = (compliances.reshape(-1, len(self.omega)) - 1).view(float)
        least = np.append(LEAST_SPRING - 1, np.zeros(len(self.rates)))
        found, rows = np.empty((len(wanted), len(least))), np.arange(len(wanted))
        held = np.zeros(len(wanted), dtype=int)  # a bit for each unknown that is at its bound
        while len(rows):
            for bits in np.unique(held[rows]).tolist():
                chosen, (matrix, offset) = rows[held[rows] == bits], self._solution(bits, least)
                found[chosen] = wanted[chosen] @ matrix + offset
            rows = rows[(found[rows] < least).any(axis=1)]
            held[rows] |= 1 << ((found[rows] - least) * self._sizes).argmin(axis=1)
        found[:, 0] += 1
        return found.reshape(*compliances.shape[:-1], -1)

    def responses(self, omega: Reals) -> np.ndarray:
        """The compliance of a unit spring, and of each element with a unit weight; shape (1 + count, omega)."""
        rates = np.array(self.rates)[:, None]
        return np.vstack([np.ones(len(omega)), rates / (1j * omega + rates)])

    @property
    def centre(self) -> float:
        """The angular frequency that matters most."""
        return float(np.exp(np.average(np.log(self.omega), weights=np.square(self.emphasis))))

    @cached_property
    def _design(self) -> Reals:
        return self.responses(np.array(self.omega)).view(float)

    @cached_property
    def _sizes(self) -> Reals:
        return np.linalg.norm(self._design * np.repeat(self.emphasis, 2), axis=1)

    def _solution(self, held: int, least: Reals) -> tuple[Reals, Reals]:
        """The affine map from what is wanted to the unknowns, with some of them at their bounds."""
        is_free, emphasis = held >> np.arange(len(least)) & 1 == 0, np.repeat(self.emphasis, 2)
        matrix, fixed = np.zeros(self._design.T.shape), np.where(is_free, 0, least)
        scaled = (self._design * emphasis / self._sizes[:, None])[is_free]
        matrix[:, is_free] = emphasis[:, None] * np.linalg.pinv(scaled) / self._sizes[is_free]
        return matrix, fixed - fixed @ self._design @ matrix
