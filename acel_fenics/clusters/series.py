"""Taylor series in time of cells on their own, that is without their face terms."""

from collections.abc import Sequence
from math import factorial

import numpy as np

from acel_fenics.kernel.batch import Batch, Prediction, addresses
from acel_fenics.kernel.program import Program
from acel_fenics.kernel.tables import MOST_TERMS
from acel_fenics.support.arrays import Reals

# A drive is sampled at these shares of a step, and taken as the parabola through the samples.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
SAMPLE_TIMES, SAMPLE_WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
TO_POWERS = np.linalg.inv(np.vander(SAMPLE_TIMES, increasing=True))


class Series:
    """A power series in ``dt V``, where ``V`` is the operator without its face terms.

    Args:
        whole: The weight of each power.
        half: Likewise, in what finer clusters get for the first half of the step.
    """

    def __init__(self, whole: Sequence[float], half: Sequence[float] = ()) -> None:
        self._weights = {"whole": tuple(whole), "half": tuple(half)}

    @classmethod
    def mean(cls, power: int = -1) -> "Series":
        """The mean over a step of ``du/dt = V u``, from its start. Or, given a `power`, of the response
        to a drive ``(t/dt)^power x/dt``, from ``x``.
        """
        scale, terms = factorial(max(power, 0)), range(MOST_TERMS)
        return cls(*([scale * end ** (k + power + 1) / factorial(k + power + 2) for k in terms] for end in (1, 0.5)))

    def add(
        self,
        program: Program,
        batches: Sequence[Batch],
        dt: float,
        of: Reals,
        into: Reals,
        halo: Reals,
        adds: bool,
        ends_pair: bool,
    ) -> None:
        """Append the `job` on the late cells of some batches."""
        job = self.job(dt, of, into, halo, adds, ends_pair)
        for batch in batches:
            program.add(batch.call(), job)

    def job(self, dt: float, of: Reals, into: Reals, halo: Reals, adds: bool, ends_pair: bool) -> Prediction:
        """The series' sum is put into, or added to, a state and the cells' slots in a halo."""
        start, mean = addresses(len(into), into.dtype, of, into)
        return Prediction(start, mean, halo.ctypes.data, dt, adds=adds, ends_pair=ends_pair, **self._weights)
