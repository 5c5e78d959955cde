"""The error that cells of a size and a degree leave in a wave.

In one dimension, DG misses a wave's value by `miss`, and loses half its square in each cell. On a lattice of
simplices the same laws hold. Their factors are those of plane waves, which ``validation/plane_waves.py`` measures.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from acel_fenics.accuracy.spectrum import Spectrum

SHAPE = {2: 1.0, 3: 0.9}  # a lattice's cells act as if they were this share of its spacing
READING = 0.7  # times `miss`: the error at a point
LOSS = 1.0  # times its square: what a wave loses and lags in each cell
PREDICTOR_LOSS = 0.018  # times `miss` itself: likewise, from the jumps that ADER's predictor leaves out


def miss(degree: int, phase: Any) -> Any:
    """``N!/(2N + 1)! (k h)^(N + 1)``."""
    return math.factorial(degree) / math.factorial(2 * degree + 1) * phase ** (degree + 1)


@dataclass(frozen=True)
class WaveErrors:
    """Relative L2 errors, as functions of the time that a wave takes to cross the spacing of the vertices.

    Attributes:
        spectrum: Of the traces.
        dim: The space dimension.
        degree: Of the polynomials.
        duration: For which the waves run.
        stiffness: The fastest speed over the slowest in one material. A flux is made for the fastest wave, and the
            slowest one's errors grow as the root of this.
    """

    spectrum: Spectrum
    dim: int
    degree: int
    duration: float
    stiffness: float

    def at_a_point(self, crossing: float) -> float:
        """In reading a wave. By reciprocity, a source has the same."""
        return self._norm(READING * math.sqrt(self.stiffness) * self._missed(crossing))

    def on_the_way(self, crossing: float) -> float:
        """After the whole duration."""
        missed = self._missed(crossing)
        in_each = np.hypot(LOSS * math.sqrt(self.stiffness) * missed, PREDICTOR_LOSS) * missed
        return self._norm(self.duration / crossing * in_each)

    def total(self, crossing: float) -> float:
        """From a source to a receiver."""
        return math.hypot(math.sqrt(2) * self.at_a_point(crossing), self.on_the_way(crossing))

    def longest_crossing(self, error: Callable[[float], float], allowed: float) -> float:
        """The one at which one of these errors is what is allowed."""
        period = 2 * np.pi / self.spectrum.central
        if error(4 * period) <= allowed:
            return 4 * period
        return period * math.exp(brentq(lambda x: error(period * math.exp(x)) - allowed, -25, 1.4, xtol=1e-3))

    def _missed(self, crossing: float) -> Any:
        return miss(self.degree, SHAPE[self.dim] * self.spectrum.omega * crossing)

    def _norm(self, errors: Any) -> float:
        """A frequency that is not resolved is lost, and no worse."""
        return math.sqrt(self.spectrum.share @ np.minimum(errors, 1.0) ** 2)
