"""Source time functions."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import erf

from acel_fenics.errors import InputError, require_finite, require_positive
from acel_fenics.support.arrays import Reals

FEWEST_TIMES, MOST_TIMES = 2**10, 2**22


class Wavelet(Protocol):
    """A function of time that is constant outside its `span`."""

    @property
    def span(self) -> tuple[float, float]:
        """The times between which it changes."""

    def __call__(self, t: ArrayLike) -> Reals:
        """Its values."""

    def derivative(self, t: ArrayLike) -> Reals:
        """Its rate of change."""


@dataclass(frozen=True)
class Ricker:
    """``(1 - 2a) exp(-a)`` with ``a = (pi frequency (t - delay))^2``.

    Attributes:
        frequency: The peak of its spectrum, in Hz.
        delay: The time of its peak. The default, ``1.3 / frequency``, starts it from rest.
    """

    frequency: float
    delay: float | None = None

    def __post_init__(self) -> None:
        require_positive(frequency=self.frequency)
        require_finite(delay=self.delay)

    @property
    def span(self) -> tuple[float, float]:
        return self._peak - 1.7 / self.frequency, self._peak + 1.7 / self.frequency

    def __call__(self, t: ArrayLike) -> Reals:
        a = self._phase(t) ** 2
        return (1 - 2 * a) * np.exp(-a)

    def derivative(self, t: ArrayLike) -> Reals:
        x = self._phase(t)
        return np.pi * self.frequency * (4 * x**3 - 6 * x) * np.exp(-(x**2))

    @property
    def _peak(self) -> float:
        return 1.3 / self.frequency if self.delay is None else self.delay

    def _phase(self, t: ArrayLike) -> Reals:
        return np.pi * self.frequency * (np.asarray(t, float) - self._peak)


@dataclass(frozen=True)
class _Bell:
    width: float
    delay: float | None = None

    def __post_init__(self) -> None:
        require_positive(width=self.width)
        require_finite(delay=self.delay)

    @property
    def span(self) -> tuple[float, float]:
        return self._centre - 7 * self.width, self._centre + 7 * self.width

    @property
    def _centre(self) -> float:
        return 5 * self.width if self.delay is None else self.delay

    def _deviations(self, t: ArrayLike) -> Reals:
        return (np.asarray(t, float) - self._centre) / self.width


@dataclass(frozen=True)
class Gaussian(_Bell):
    """``exp(-(t - delay)^2 / (2 width^2))``. The default `delay` is five widths."""

    def __call__(self, t: ArrayLike) -> Reals:
        return np.exp(-(self._deviations(t) ** 2) / 2)

    def derivative(self, t: ArrayLike) -> Reals:
        return -self._deviations(t) / self.width * self(t)


@dataclass(frozen=True)
class SmoothStep(_Bell):
    """From 0 to 1, at a Gaussian rate of standard deviation `width`. The default `delay` is five widths."""

    def __call__(self, t: ArrayLike) -> Reals:
        return (1 + erf(self._deviations(t) / np.sqrt(2))) / 2

    def derivative(self, t: ArrayLike) -> Reals:
        return np.exp(-(self._deviations(t) ** 2) / 2) / (self.width * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class ToneBurst:
    """A sine under a Hann window: ``sin(2 pi frequency s) sin(pi frequency s / cycles)^2``, with s from `delay`."""

    frequency: float
    cycles: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        require_positive(frequency=self.frequency, cycles=self.cycles)
        require_finite(delay=self.delay)

    @property
    def span(self) -> tuple[float, float]:
        return self.delay, self.delay + self.cycles / self.frequency

    def __call__(self, t: ArrayLike) -> Reals:
        carrier, window = self._phases(t)
        return np.sin(carrier) * np.sin(window) ** 2

    def derivative(self, t: ArrayLike) -> Reals:
        carrier, window = self._phases(t)
        slope = 2 * np.cos(carrier) * np.sin(window) ** 2 + np.sin(carrier) * np.sin(2 * window) / self.cycles
        return np.pi * self.frequency * slope

    def _phases(self, t: ArrayLike) -> tuple[Reals, Reals]:
        carrier = 2 * np.pi * self.frequency * (np.clip(t, *self.span) - self.delay)
        return carrier, carrier / (2 * self.cycles)


@dataclass(frozen=True)
class ContinuousWave:
    """``sin(2 pi frequency s)``, with s from `delay`. It rises smoothly over `ramp` cycles, and never ends."""

    frequency: float
    ramp: float = 4.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        require_positive(frequency=self.frequency, ramp=self.ramp)
        require_finite(delay=self.delay)

    @property
    def span(self) -> tuple[float, float]:
        return self.delay, math.inf

    def __call__(self, t: ArrayLike) -> Reals:
        cycles = self.frequency * (np.asarray(t, float) - self.delay)
        return smooth_step(cycles / self.ramp) * np.sin(2 * np.pi * cycles)

    def derivative(self, t: ArrayLike) -> Reals:
        cycles = self.frequency * (np.asarray(t, float) - self.delay)
        x, phase = (cycles / self.ramp).clip(0, 1), 2 * np.pi * cycles
        return self.frequency * (
            140 * (x - x * x) ** 3 / self.ramp * np.sin(phase) + 2 * np.pi * smooth_step(x) * np.cos(phase)
        )


@dataclass(frozen=True)
class Sampled:
    """A cubic spline through samples, constant beyond them. `delay` is added to the times."""

    times: Sequence[float]
    values: Sequence[float]
    delay: float = 0.0

    def __post_init__(self) -> None:
        require_finite(delay=self.delay)
        if not (len(self.times) == len(self.values) > 3 and np.isfinite([self.times, self.values]).all()):
            raise InputError("times and values must be four or more finite numbers each, and as many")
        if (np.diff(self.times) <= 0).any() or not np.ptp(self.values):
            raise InputError("the times must rise, and the values must not all be the same")

    @property
    def span(self) -> tuple[float, float]:
        return self.times[0] + self.delay, self.times[-1] + self.delay

    def __call__(self, t: ArrayLike) -> Reals:
        return self._spline(np.clip(t, *self.span))

    def derivative(self, t: ArrayLike) -> Reals:
        return self._spline(np.clip(t, *self.span), 1)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(np.add(self.times, self.delay), self.values, bc_type="clamped")


def smooth_step(x: Reals) -> Reals:
    """From 0 to 1 between those, with three derivatives that vanish at both."""
    x = x.clip(0, 1)
    return x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)


def telling_span(wavelet: Wavelet) -> tuple[float, float]:
    """Its span; or of a continuous wave, enough to know it by."""
    is_endless = isinstance(wavelet, ContinuousWave)
    return (wavelet.delay, wavelet.delay + (wavelet.ramp + 60) / wavelet.frequency) if is_endless else wavelet.span  # type: ignore[attr-defined]


def shape_of(wavelet: Wavelet) -> Hashable:
    """The same for wavelets that differ only in their delays, which the starts of their spans then tell."""
    if type(wavelet) is Sampled:
        return id(wavelet.times), id(wavelet.values)
    if type(wavelet) in (Ricker, Gaussian, SmoothStep, ToneBurst, ContinuousWave):
        return type(wavelet), *(value for name, value in vars(wavelet).items() if name != "delay")
    return id(wavelet)


def resolving_times(wavelet: Wavelet, start: float, end: float) -> Reals:
    """Evenly spaced times that resolve a wavelet and its rate, over the part of its span between two times.

    If it is constant between them, all the times are the same.
    """
    start, end = np.clip(wavelet.span, start, end)
    count = FEWEST_TIMES
    if isinstance(wavelet, Sampled):
        count = int(np.clip(4 * (end - start) / np.quantile(np.diff(wavelet.times), 0.01), count, MOST_TIMES))
        return np.linspace(start, end, count + 1)
    while True:
        times, spacing = np.linspace(start, end, count + 1, retstep=True)
        changes, rates = np.diff(wavelet(times)), wavelet.derivative(times)
        unexplained = changes - spacing * (rates[1:] + rates[:-1]) / 2  # under 1% at 20 samples a period
        if count >= MOST_TIMES or np.abs(unexplained).sum() <= 0.01 * np.abs(changes).sum():
            return times
        count *= 2


def central_frequency(wavelet: Wavelet) -> float:
    """In Hz: where its spectrum peaks; or if that is at zero, that of its first derivative that peaks elsewhere."""
    if isinstance(wavelet, Ricker | ToneBurst | ContinuousWave):
        return wavelet.frequency
    if isinstance(wavelet, _Bell):
        return 1 / (2 * np.pi * wavelet.width)
    times = resolving_times(wavelet, *wavelet.span)
    count = min(64 * (len(times) - 1), 2 * MOST_TIMES)
    frequencies = np.fft.rfftfreq(count, times[1] - times[0])[1:]
    of_rate = np.abs(np.fft.rfft(wavelet.derivative(times), count))[1:]
    spectra = [of_rate * frequencies**power for power in (-1, 0, 1)]
    peaked = next((spectrum for spectrum in spectra if spectrum[0] < 0.9 * spectrum.max()), spectra[-1])
    return float(f"{frequencies[peaked.argmax()]:.3g}")
