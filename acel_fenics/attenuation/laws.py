"""Constant Q (Kjartansson, 1979) and power laws, with fields that vary as ``exp(s t)``.

Both are one law. With ``z = s/w0``, a wave that loses ``a`` nepers a radian at ``w0`` has the slowness

    1 + a (z^(y - 1) / cos(pi y/2) - tan(pi y/2))

over its phase slowness there, and its loss in a metre goes as the frequency to the power ``y``. Constant Q has
``a = tan(pi g/2)`` and ``y = 1 - g``, where ``g = arctan(1/Q)/pi``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from acel_fenics.support.arrays import Reals


@dataclass(frozen=True)
class Loss:
    """The losses of a material's waves.

    Attributes:
        values: Those of P and of S waves along the last axis: in nepers a radian, or a second for a power law.
        bulk_share: Of the P modulus. It is 1 in a fluid.
        exponent: Of a power law; None for constant Q.
    """

    values: Reals
    bulk_share: Reals
    exponent: float | None = None

    def slownesses(self, s: Any, reference: float) -> np.ndarray:
        """Of P and S waves, over their phase slownesses at an angular frequency; shape (..., 2, len(s))."""
        log_z = np.log(np.asarray(s, complex) / reference)
        if (y := self.exponent) is None:
            a = self.values[..., None]
            return np.hypot(1, a) * np.exp(-2 / np.pi * np.arctan(a) * log_z)
        if abs(y - 1) < 1e-7:
            shape = -2 / np.pi * log_z
        else:
            shape = np.exp((y - 1) * log_z) / np.cos(np.pi * y / 2) - np.tan(np.pi * y / 2)
        return 1 + self.values[..., None] / reference * shape

    def compliances(self, s: Any, reference: float) -> np.ndarray:
        """Likewise those of the bulk and of shear, over what the phase speeds give."""
        found, share = self.slownesses(s, reference) ** 2, self.bulk_share[..., None]
        found[..., 0, :] = share / (1 / found[..., 0, :] - (1 - share) / found[..., 1, :])
        return found

    def of_waves(self, compliances: np.ndarray) -> np.ndarray:
        """From `compliances` back to the squares of the `slownesses`."""
        (bulk, shear), share = np.moveaxis(compliances, -2, 0), self.bulk_share[..., None]
        return np.stack([1 / (share / bulk + (1 - share) / shear), shear], axis=-2)


def loss_of_q(q: Reals) -> Reals:
    """In nepers a radian."""
    return np.tan(np.arctan(1 / q) / 2)
