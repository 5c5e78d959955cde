"""What a run asks of a material's mechanisms: how much an error in the compliance costs at each frequency."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acel_fenics.accuracy.scope import Scope
from acel_fenics.attenuation.laws import Loss
from acel_fenics.support.arrays import Reals

BINS = 9  # in an octave
FAINTEST = 1e-4  # of a lossless wave's amplitude: a trace that is weaker still need not be right
TIMES = (1, 0.5, 0.2, 0.05, 0)  # shares of the run that a wave may spend in one material
OVER_BAND = 0.8  # of the tolerance: the error in Q within a band that the user gives


@dataclass(frozen=True)
class Demands:
    """Each is met if the norm of its row, times the error in its law's compliance, is at most one.

    Attributes:
        omega: Angular frequencies.
        laws: The squared slownesses there of some of the material's waves, shape (laws, omega).
        rows: Shape (demands, omega).
        law_of: Each row's.
        band: The angular frequencies between which nearly all of the waves' energy lies.
    """

    omega: Reals
    laws: np.ndarray
    rows: Reals
    law_of: np.ndarray
    band: tuple[float, float]

    @classmethod
    def of(
        cls, loss: Loss, others: Sequence[Loss], reference: float, scope: Scope, band: tuple[float, float] | None
    ) -> "Demands":
        """For the points of a material, whose waves may have come through `others`.

        Args:
            loss: Of some points, which hold its extremes.
            others: Likewise, for all lossy materials.
            reference: The angular frequency of their speeds.
            scope: The run.
            band: Angular frequencies between which the law itself is to hold.
        """
        ends = [*(band or ()), *(spectrum.omega[k] for spectrum in scope.spectra for k in (0, -1))]
        omega = np.geomspace(min(ends), max(ends), 2 + math.ceil(BINS * math.log2(max(ends) / min(ends))))
        omega = np.union1d(omega, band or ())
        slownesses = _span(loss).slownesses(1j * omega, reference)[:, 0]
        decays = -omega * slownesses.imag
        fastest = np.max([-omega * _span(other).slownesses(1j * omega, reference)[-1, 0].imag for other in others], 0)
        rows, law_of, shares = [], [], []
        for law, decay in enumerate(decays):
            for sent, longest in _spectra(scope, omega):
                for time in longest * np.array(TIMES):
                    for before in (0, longest - time):
                        left = sent * np.exp(-2 * (time * decay + before * fastest))
                        left /= max(left.sum(), FAINTEST**2)
                        rows.append(np.sqrt(left) * np.hypot(1, omega * time / 2) / scope.budget.attenuation)
                        law_of.append(law)
                        shares += [left] * (longest > 0 and not before)
            if band:
                inside = np.flatnonzero((band[0] <= omega) & (omega <= band[1]))
                allowed = OVER_BAND * scope.budget.tolerance * np.abs((slownesses[law] ** 2).imag)
                rows += list((np.eye(len(omega)) / allowed)[inside])
                law_of += [law] * len(inside)
        if band is None:
            total = np.cumsum(np.sum(shares, axis=0))
            low, high = np.interp([0.025, 0.975], total / total[-1], omega).tolist()
            band = low, high
        return cls(omega, slownesses**2, np.array(rows), np.array(law_of), band)

    def misses(self, compliances: np.ndarray) -> Reals:
        """The norm of each, for these stand-ins for the `laws`."""
        return np.linalg.norm(self.rows * np.abs(compliances - self.laws)[self.law_of], axis=1)

    def emphasis(self, counts: Reals) -> tuple[Reals, Reals]:
        """A few frequencies, and weights whose least squares serve demands that count so much each."""
        sizes = np.abs(self.laws - 1).max(axis=1)[self.law_of]
        squares, starts = counts @ (sizes[:, None] * self.rows) ** 2, np.arange(0, len(self.omega), BINS // 3)
        squares = np.maximum(squares / squares.max(), 1e-30)
        sums = np.add.reduceat(squares, starts)
        kept = sums > 1e-9
        return np.exp(np.add.reduceat(squares * np.log(self.omega), starts) / sums)[kept], np.sqrt(sums[kept])


def _span(loss: Loss) -> Loss:
    """Waves with losses from the least to the most. Under a hundredth of the most, their errors do not count."""
    most = loss.values.max()
    least = max(loss.values.min(), most / 100)
    values = np.geomspace(least, most, 1 + math.ceil(math.log(most / least, 4)))
    return Loss(np.column_stack([values, values]), np.ones(len(values)), loss.exponent)


def _spectra(scope: Scope, omega: Reals) -> Iterator[tuple[Reals, float]]:
    """The shares of energy that traces would have without losses, and for how long those waves may run."""
    edges = np.concatenate([[0], np.sqrt(omega[1:] * omega[:-1]), [np.inf]])
    lowest = (3 - scope.sources.shape[1]) / 2 + scope.records_displacement
    for spectrum in {id(one): one for one in scope.extreme_spectra}.values() if scope.spectra else ():
        # A line source lowers a far trace's band, as integrating it does. The near field is lower still.
        for power, time in sorted({(0, scope.duration), (lowest, scope.duration), (lowest + 1, 0.0)}):
            below = np.cumsum(spectrum.filtered(spectrum.omega**-power).share)
            yield np.diff(np.interp(edges, spectrum.omega, below, left=0)).clip(0), time
