"""Many time functions, as arrays."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from acel_fenics.problem.wavelets import Sampled, Wavelet, resolving_times, telling_span
from acel_fenics.support.arrays import Integers, Reals

WIDTH = 0.445  # of the Gaussian that has 2% left at a frequency, in its periods
TAILS, SAMPLES = 5.0, 6  # of that Gaussian, in its widths; and the samples in one
PAD = 3  # zeros at each end of a table, so that it starts and ends at rest


class Histories(Protocol):
    """Functions of time that drive the equations."""

    def __len__(self) -> int: ...

    def __call__(self, t: Reals) -> Reals:
        """Their values at some times, shape (times, functions)."""

    def __getitem__(self, rows: Integers) -> "Histories":
        """Some of them."""

    def integrals(self, t: float) -> Reals:
        """From 0 to a time. Only those of a stress are asked for theirs."""

    @property
    def peaks(self) -> Reals:
        """The greatest size of each."""

    @property
    def end(self) -> float:
        """When all have ceased; infinite if they never do."""

    def spacing(self, end: float) -> float:
        """Of times that resolve them until then."""


@dataclass(frozen=True)
class Delayed:
    """A wavelet, or its rate, after each of some `delays`."""

    wavelet: Wavelet
    delays: Reals
    is_rate: bool = False

    def __len__(self) -> int:
        return len(self.delays)

    def __call__(self, t: Reals) -> Reals:
        own, (start, end) = np.subtract.outer(t, self.delays), self.wavelet.span
        if len(self) == 1:
            return np.broadcast_to(self._drive(own.ravel()), len(t)).reshape(own.shape)
        before, after = np.broadcast_to(self._drive(np.array([start, end if end < math.inf else start])), 2)
        values = np.where(own <= start, float(before), float(after))
        is_within = (own > start) & (own < end)
        values[is_within] = self._drive(own[is_within])
        return values * (np.abs(values) > 1e-9 * self._peak)

    def __getitem__(self, rows: Integers) -> "Delayed":
        return replace(self, delays=self.delays[rows])

    def integrals(self, t: float) -> Reals:
        return self.wavelet(t - self.delays) - self.wavelet(-self.delays)

    @property
    def peaks(self) -> Reals:
        return np.full(len(self), self._peak)

    @property
    def end(self) -> float:
        end = self.wavelet.span[1]
        has_ceased = end < math.inf and abs(self._drive(np.array(end))) <= 1e-9 * self._peak
        return end + self.delays.max() if has_ceased else math.inf

    def spacing(self, end: float) -> float:
        times = resolving_times(self.wavelet, -self.delays.max(), end - self.delays.min())
        return times[1] - times[0] or math.inf

    def share_before_start(self) -> float:
        """Of its peak: what the first has reached by t = 0."""
        times, start = resolving_times(self.wavelet, *telling_span(self.wavelet)), -self.delays.min()
        sizes = np.abs(self.wavelet(times))
        return float(max(np.abs(self.wavelet(start)), sizes[times < start].max(initial=0)) / sizes.max())

    def _drive(self, t: Reals) -> Reals:
        return self.wavelet.derivative(t) if self.is_rate else self.wavelet(t)

    @cached_property
    def _peak(self) -> float:
        return float(np.abs(self._drive(resolving_times(self.wavelet, *telling_span(self.wavelet)))).max())


@dataclass(frozen=True)
class Tabulated:
    """Cubics through the rows of a `table`, each from its own start and at its own interval; and zero beyond them."""

    table: Reals
    starts: Reals
    intervals: Reals

    @classmethod
    def padded(cls, table: Reals, starts: Reals, intervals: Reals) -> "Tabulated":
        return cls(np.pad(table, ((0, 0), (PAD, PAD))), starts - PAD * intervals, intervals)

    @classmethod
    def of(cls, rates: Reals, onsets: Reals, intervals: Reals, frequency: float | None) -> "Tabulated":
        """Rates whose integrals are 1, low-passed to a frequency if there is one."""
        shares = rates / rates.sum(axis=1, keepdims=True)
        if frequency is None:
            return cls.padded(shares / intervals[:, None], onsets, intervals)
        step = (width := WIDTH / frequency) / SAMPLES
        reach = TAILS * width + intervals.max()
        times = np.arange(-reach, intervals.max() * rates.shape[1] + reach, step)
        table = np.empty((len(rates), len(times)))
        for interval in np.unique(intervals):
            parts = math.ceil(2 * interval / width)  # the rate is linear between its samples
            offsets = np.arange(1 - parts, parts) / parts
            lags = times[:, None, None] - interval * (np.arange(rates.shape[1])[:, None] + offsets)
            kernel = np.exp(-((lags / width) ** 2) / 2) @ (1 - np.abs(offsets))
            table[intervals == interval] = shares[intervals == interval] @ (kernel / kernel.sum(axis=0) / step).T
        return cls.padded(table, onsets + times[0], np.full(len(rates), step))

    def __len__(self) -> int:
        return len(self.table)

    def __call__(self, t: Reals) -> Reals:
        return self._read(self.table, t)

    def __getitem__(self, rows: Integers) -> "Tabulated":
        return Tabulated(self.table[rows], self.starts[rows], self.intervals[rows])

    def integrals(self, t: float) -> Reals:
        before, now = self._read(self._sums, np.array([0, t]))
        return now - before

    @property
    def peaks(self) -> Reals:
        return np.abs(self.table).max(axis=1)

    @property
    def end(self) -> float:
        return float((self.starts + self.table.shape[1] * self.intervals).max())

    def spacing(self, end: float) -> float:
        return float(self.intervals.min())

    def typical(self, sizes: Reals) -> Sampled:
        """The integral of one that is as brief as any that matters, given their sizes. It starts with the first."""
        sharpness = (np.diff(self.table) ** 2).sum(axis=1) / self.intervals
        order = np.argsort(-sharpness)
        row = order[np.searchsorted(np.cumsum(sizes[order] ** 2 * sharpness[order]), 0.5 * sizes**2 @ sharpness)]
        times = self.starts.min() + self.intervals[row] * np.arange(self.table.shape[1])
        return Sampled((times - min(times[0], 0)).tolist(), self._sums[row].tolist())

    @cached_property
    def _sums(self) -> Reals:
        """The integrals of the cubics up to each sample."""
        near = [np.roll(self.table, shift, axis=1) for shift in (2, 1, 0, -1)]
        return np.cumsum(13 * (near[1] + near[2]) - near[0] - near[3], axis=1) * self.intervals[:, None] / 24

    def _read(self, table: Reals, t: Reals) -> Reals:
        places, last = (t[:, None] - self.starts) / self.intervals, table.shape[1] - 2
        values = np.where(places < 1, 0, table[:, -1])
        time, row = np.nonzero((places >= 1) & (places < last))
        whole, x = np.divmod(places[time, row], 1)
        at, flat = row * table.shape[1] + whole.astype(int), table.ravel()
        inner = (x + 1) * (x - 2) * ((x - 1) * flat[at] - x * flat[at + 1]) / 2
        values[time, row] = inner + x * (x - 1) * ((x + 1) * flat[at + 2] - (x - 2) * flat[at - 1]) / 6
        return values
