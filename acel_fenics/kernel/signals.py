"""Samples of the sources' time functions, taken for many steps at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from acel_fenics.support.arrays import Reals

TimeFunction = Callable[[Reals], Reals]
MOST_AHEAD, MOST_VALUES = 256, 2**18


@dataclass(frozen=True)
class TimeFunctions:
    """`count` of them, whose `values` at times (n,) have the shape (n, count)."""

    count: int
    values: TimeFunction

    @classmethod
    def of(cls, functions: Sequence[TimeFunction] = ()) -> "TimeFunctions":
        """From single ones."""
        return cls(len(functions), lambda t: np.stack([np.broadcast_to(f(t), t.size) for f in functions], axis=-1))


class Signals:
    """Fills a buffer with functions' values at fixed delays from a time.

    While the times come at even multiples of `dt`, it looks ever further ahead, which spares the calls to Python.
    """

    def __init__(self, functions: TimeFunctions, dt: float) -> None:
        self._functions, self._dt, self._delays = functions, dt, list[float]()
        self._ahead: list[tuple[float, Reals]] = []  # the soonest last
        self._rows: dict[tuple[float, ...], int] = {}
        self._last, self._count = 0.0, 1

    def add(self, delays: Sequence[float]) -> int:
        """Take them on, unless they are there, and give the row of the first."""
        if (key := tuple(delays)) not in self._rows:
            self._rows[key] = len(self._delays)
            self._delays += delays
        return self._rows[key]

    def start(self) -> Reals:
        """The buffer, shape (delays, functions)."""
        self._buffer = np.zeros((len(self._delays), self._functions.count))
        return self._buffer

    def sample(self, t: float) -> None:
        """Fill it for a time."""
        if not self._ahead or abs(self._ahead[-1][0] - t) > 1e-15 * abs(t):
            self._look_ahead(t)
        self._last, self._buffer[:] = self._ahead.pop()

    def _look_ahead(self, t: float) -> None:
        period = self._dt * round((t - self._last) / self._dt) if self._dt else 0.0
        most = max(1, min(MOST_AHEAD, MOST_VALUES // self._buffer.size))
        self._count = 1 if self._ahead or not period else min(2 * self._count, most)
        starts = t + period * np.arange(self._count)[::-1]
        times = np.add.outer(starts, self._delays)
        values = self._functions.values(times.ravel())
        self._ahead = list(zip(starts.tolist(), values.reshape(*times.shape, -1), strict=True))
