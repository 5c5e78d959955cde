"""The band that a source radiates within a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from acel_fenics.problem.sources import Moment, PointSource
from acel_fenics.problem.wavelets import Sampled, resolving_times
from acel_fenics.support.arrays import Reals

BINS = 16  # in an octave
FADE = 0.1  # of the run: a wavelet that outlasts it fades over this, or the cut would count as a click
FAINT = 0.05  # of a wavelet's amplitude: a white floor below this is its rounding or noise


@dataclass(frozen=True)
class Spectrum:
    """What a source radiates.

    Attributes:
        omega: Angular frequencies.
        share: Of a far trace's energy at each.
        onset: When a hundredth of that energy has been sent.
        source: The source.
    """

    omega: Reals
    share: Reals
    onset: float
    source: PointSource

    @classmethod
    def of(cls, sources: Sequence[PointSource], end: float = math.inf, tolerance: float = 0.01) -> "Spectrum":
        """That of the source with the highest frequencies."""
        return cls.of_each(sources, end, tolerance)[-1]

    @classmethod
    def of_each(cls, sources: Sequence[PointSource], end: float, tolerance: float) -> list["Spectrum"]:
        """Of those that act before the end, with the highest last. Each stops where a negligible rest begins."""
        kinds = {(id(source.wavelet), type(source)): source for source in sources}.values()
        found = [spectrum for source in kinds if (spectrum := _radiated(source, end, tolerance))]
        if not found and math.isfinite(end):
            return cls.of_each(sources, math.inf, tolerance)
        return sorted(found, key=lambda spectrum: spectrum.highest)

    @property
    def highest(self) -> float:
        """The angular frequency above which lies a ten-thousandth of the energy: 1% of the amplitude."""
        return float(np.interp(1 - 1e-4, np.cumsum(self.share), self.omega))

    @property
    def central(self) -> float:
        """The mean angular frequency."""
        return float(self.omega @ self.share)

    def filtered(self, gain: Reals) -> "Spectrum":
        """What a trace holds whose amplitude at each frequency is this much greater."""
        return replace(self, share=self.share * gain**2 / (self.share @ gain**2))


def _radiated(source: PointSource, end: float, tolerance: float) -> Spectrum | None:
    """Far away, pressure and velocity follow the first derivative of the wavelet, or a moment's second."""
    t = resolving_times(source.wavelet, -FADE * end, end)
    rate = source.wavelet.derivative(t)
    fade = _smooth_step(np.minimum(t + FADE * end, end - t) / (FADE * end)) if math.isfinite(end) else 1.0
    is_cut, rate = np.linalg.norm((1 - fade) * rate) > 1e-3 * tolerance * np.linalg.norm(rate), fade * rate
    if t[0] == t[-1] or not rate.any():
        return None
    count, spacing = next_fast_len(4 * len(t), real=True), t[1] - t[0]
    omega, power = 2 * np.pi * rfftfreq(count, spacing), np.abs(rfft(rate / np.abs(rate).max(), count)) ** 2
    if isinstance(source.wavelet, Sampled):
        power[omega > _end_of_signal(source.wavelet, omega, power)] = 0

    length = end if math.isfinite(end) else t[-1] - t[0]
    edges = np.geomspace(0.5 / length, omega[-1], math.ceil(BINS * math.log2(2 * length * omega[-1])))
    omega, share = np.sqrt(edges[1:] * edges[:-1]), _binned(power, edges / omega[1])
    share *= omega ** (2 * isinstance(source, Moment))
    kept = np.cumsum(share[::-1])[::-1] > (0.05 * tolerance) ** 2 * share.sum()
    sent = np.cumsum(rate**2)
    onset = max(float(t[np.searchsorted(sent, 0.01 * sent[-1])]), 0.0)
    found = Spectrum(omega[kept], share[kept] / share[kept].sum(), onset, source)
    if is_cut and (whole := _radiated(source, math.inf, tolerance)) and whole.highest < found.highest:
        return replace(whole, onset=onset)  # the fade itself has widened the band
    return found


def _smooth_step(x: Reals) -> Reals:
    x = x.clip(0, 1)
    return x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)


def _end_of_signal(wavelet: Sampled, omega: Reals, power: Reals) -> float:
    """Where samples stop telling of the wavelet: at their Nyquist frequency, or where it sinks into a faint floor.

    Rounding is white in the wavelet, a jump in its first derivative, and the kink at a drift's end in its second.
    `power` is the first derivative's.
    """
    last = nyquist = np.pi / np.quantile(np.diff(wavelet.times), 0.01)
    told = (omega > 0) & (omega <= nyquist)
    omega, power = omega[told], power[told]
    for exponent in (-2, 0, 2) if len(omega) > 32 else ():
        density = power * omega**exponent
        floor = density[omega > 0.7 * omega[-1]].mean()
        if floor * len(density) < FAINT**2 * density.sum():
            last = min(last, omega[uniform_filter1d(density, 16) > 10 * floor].max())
    return float(last)


def _binned(power: Reals, edges: Reals) -> Reals:
    """Sums between fractional indices, the first from zero. Each tail is summed apart, clear of round-off."""
    power, bounds = np.append(power[0] / 2, power[1:]), np.append(0, np.arange(len(power)) + 0.5)
    edges = np.append(0, edges[1:])
    below = np.interp(edges, bounds, np.append(0, np.cumsum(power)))
    above = np.interp(edges, bounds, np.append(np.cumsum(power[::-1])[::-1], 0))
    return np.where(below[1:] < above[1:], np.diff(below), -np.diff(above))
