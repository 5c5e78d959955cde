"""A model of the error in a trace, from which cell size and degree are chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from acel_fenics.arrays import Reals
from acel_fenics.planning.budget import ErrorBudget
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.sources import Moment, PointSource, Source, point_sources

TARGET = 0.007  # below 1%, which leaves room for the boundaries


@dataclass(frozen=True)
class Spectrum:
    """What the sources radiate: angular frequencies, and the share of a far trace's energy at each."""

    omega: Reals
    share: Reals

    @classmethod
    def of(cls, sources: Sequence[PointSource]) -> "Spectrum":
        """The spectrum of the source with the highest frequencies."""
        kinds = {(id(source.wavelet), isinstance(source, Moment)): source for source in sources}
        return max(map(cls._of_one, kinds.values()), key=lambda spectrum: spectrum.highest)

    @classmethod
    def _of_one(cls, source: PointSource) -> "Spectrum":
        t, spacing = np.linspace(*source.wavelet.span, 8192, retstep=True)
        omega = 2 * np.pi * np.fft.rfftfreq(4 * len(t), spacing)
        # Far away, pressure and velocity follow the first derivative of the wavelet, or a moment's second.
        radiated = source.wavelet.derivative(t)
        power = np.abs(np.fft.rfft(np.gradient(radiated) if isinstance(source, Moment) else radiated, 4 * len(t))) ** 2
        share = power / power.sum()
        kept = np.cumsum(share[::-1])[::-1] > (TARGET / 5) ** 2
        return cls(omega[kept], share[kept])

    @property
    def highest(self) -> float:
        """The angular frequency above which lies a ten-thousandth of the energy: 1% of the amplitude."""
        return float(np.interp(1 - 1e-4, np.cumsum(self.share), self.omega))

    @property
    def central(self) -> float:
        """The mean angular frequency."""
        return float(self.omega @ self.share)


def miss(degree: int, phase: Any) -> Any:
    """``N!/(2N + 1)! (k h)^(N + 1)``: the share by which DG misses a wave's value in one dimension."""
    return math.factorial(degree) / math.factorial(2 * degree + 1) * phase ** (degree + 1)


def trace_error(spectrum: Spectrum, degree: int, crossing: float, travel: float, at_stations: bool = True) -> float:
    """The relative L2 error to expect of the worst trace.

    A wave is read with an error of about `miss`, and loses about its square in each cell that it
    crosses. The factors here fit that to point sources and receivers on the seabed of a layered box.

    Args:
        spectrum: Of the sources.
        degree: ``N``.
        crossing: The time that the slowest wave takes to cross a cell.
        travel: The time for which the waves run.
        at_stations: Whether the cells hold sources or receivers. The first error counts in full only there.
    """
    local = miss(degree, 0.8 * spectrum.omega * crossing)
    error = np.minimum((1.8 if at_stations else 0.1) * local + 0.3 * travel / crossing * local**2, 1.5)
    return float(np.sqrt(spectrum.share @ error**2))


def longest_crossing(
    spectrum: Spectrum, degree: int, travel: float, tolerance: float, at_stations: bool = True
) -> float:
    """The cell size, over the slowest speed, that gives an error of `TARGET`."""
    period = 2 * np.pi / spectrum.central

    def excess(log_ratio: float) -> float:
        return trace_error(spectrum, degree, period * math.exp(log_ratio), travel, at_stations) - 0.7 * tolerance

    return period * math.exp(brentq(excess, -20, 5))


@dataclass(frozen=True)
class Survey:
    """What the mesh has to resolve.

    Attributes:
        spectrum: Of the point sources, if there are any.
        sources: Their positions, shape (n, dim).
        receivers: Likewise.
        duration: From the first source's peak to the end.
    """

    spectrum: Spectrum | None
    sources: Reals
    receivers: Reals
    duration: float
    budget: ErrorBudget

    @classmethod
    def of(
        cls, sources: Sequence[Source], receivers: Sequence[Receiver], end: float, dim: int, tolerance: float
    ) -> "Survey":
        """Gather it from sources and receivers that have whole positions."""
        points = list(point_sources(sources).values())
        first = min((sum(source.wavelet.span) / 2 for source in points), default=0.0)
        at_sources = np.array([source.position for source in points], dtype=float).reshape(-1, dim)
        at_receivers = np.array([receiver.position for receiver in receivers], dtype=float).reshape(-1, dim)
        return cls(
            Spectrum.of(points) if points else None,
            at_sources,
            at_receivers,
            max(end - first, 0.0),
            ErrorBudget(tolerance),
        )

    @property
    def stations(self) -> Reals:
        """The positions of sources and receivers together."""
        return np.concatenate([self.sources, self.receivers])

    def error(self, degree: int, crossing: float) -> float:
        """The expected error, with cells that the slowest wave crosses in this time."""
        return trace_error(self.spectrum, degree, crossing, self.duration) if self.spectrum and crossing else 0.0
