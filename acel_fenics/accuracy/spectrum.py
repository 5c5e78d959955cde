"""The band that a source radiates within a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from acel_fenics.problem.plane_waves import Lighting
from acel_fenics.problem.sources import Moment, PointSource
from acel_fenics.problem.wavelets import (
    ContinuousWave,
    Gaussian,
    Ricker,
    Sampled,
    SmoothStep,
    resolving_times,
    shape_of,
    smooth_step,
    telling_span,
)
from acel_fenics.support.arrays import Reals

BINS = 16  # in an octave
MANY = 16  # kinds of source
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
        by_start = sorted(sources, key=lambda source: -source.wavelet.span[0])  # the first of each shape is kept
        kinds = list({(shape_of(source.wavelet), type(source)): source for source in by_start}.values())
        kinds = _extremes(kinds) if len(kinds) > MANY else kinds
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
    """Far away, pressure and velocity follow the first derivative of the wavelet, or a moment's second.

    Those of a plane wave follow the wavelet itself.
    """
    if is_endless := isinstance(source.wavelet, ContinuousWave):  # its fade must be slow beside its period
        end = max(end if math.isfinite(end) else 0, telling_span(source.wavelet)[1])
    t = resolving_times(source.wavelet, -FADE * end, end)
    rate = source.wavelet.derivative(t)
    fade = smooth_step(np.minimum(t + FADE * end, end - t) / (FADE * end)) if math.isfinite(end) else 1.0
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
    share *= omega ** (2 * isinstance(source, Moment) - 2 * isinstance(source, Lighting))
    kept = np.cumsum(share[::-1])[::-1] > (0.05 * tolerance) ** 2 * share.sum()
    sent = np.cumsum(rate**2)
    onset = max(float(t[np.searchsorted(sent, 0.01 * sent[-1])]), 0.0)
    found = Spectrum(omega[kept], share[kept] / share[kept].sum(), onset, source)
    if (
        is_cut
        and not is_endless
        and (whole := _radiated(source, math.inf, tolerance))
        and whole.highest < found.highest
    ):
        return replace(whole, onset=onset)  # the fade itself has widened the band
    return found


def _extremes(sources: list[PointSource]) -> list[PointSource]:
    """Of those whose wavelets differ only in their scale of time, the briefest, the longest and the first."""
    families: dict[object, list[PointSource]] = {}
    for source in sources:
        is_scaled = type(source.wavelet) in (Ricker, Gaussian, SmoothStep)
        families.setdefault((type(source), type(source.wavelet) if is_scaled else id(source)), []).append(source)
    kept = []
    for family in families.values():
        starts, ends = np.transpose([source.wavelet.span for source in family])
        kept += [family[k] for k in sorted({(ends - starts).argmin(), (ends - starts).argmax(), starts.argmin()})]
    return kept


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
