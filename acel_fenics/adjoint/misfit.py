"""Compares a shot's traces with observed ones."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from acel_fenics import registry
from acel_fenics.errors import InputError, require_finite, require_positive, within
from acel_fenics.outputs.geometry import Geometry
from acel_fenics.support.arrays import Reals
from acel_fenics.traces import Traces

TAPER = 0.1  # of a window, at each end
POLES = 4  # of a Butterworth filter that is run both ways
NAMED = 8  # channels in a note


@dataclass(frozen=True, kw_only=True)
class Misfit:
    """How traces are compared. Both are filtered, then windowed, and the measures of all channels are added up.

    Attributes:
        measure: A plugin, its name, or a table: ``"waveform"``, ``"correlation"`` or ``"traveltime"``.
        band: The corners of a zero-phase band-pass, in Hz. The first may be 0.
        window: Its start and end, in seconds. Or a function of a channel's name and the times, which gives it.
        moveout: A speed. The window is later by the horizontal offset over that.
        weights: Factors on the channels' measures, by patterns such as ``"*.vz"`` or ``"H1.*"``.
    """

    measure: Any = "waveform"
    band: Sequence[float] | None = None
    window: Sequence[float] | Callable[..., Any] | None = None
    moveout: float | None = None
    weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        with within("measure"):
            vars(self)["measure"] = registry.create("misfit", self.measure)
        for name, ends in (("band", self.band), ("window", self.window)):
            if ends is None or callable(ends):
                continue
            if np.shape(ends) != (2,):
                raise InputError(f"{name} must be two numbers, not {ends!r}")
            require_finite(**{f"{name}[0]": ends[0], f"{name}[1]": ends[1]})
            if ends[0] >= ends[1] or (name == "band" and ends[0] < 0):
                raise InputError(f"{name} must rise{', from 0 or more' * (name == 'band')}, unlike {list(ends)}")
        require_positive(moveout=self.moveout)
        if self.moveout and self.window is None:
            raise InputError("moveout needs a window")
        for pattern, weight in self.weights.items():
            require_finite(**{f"weights.{pattern}": weight})
            if weight < 0:
                raise InputError(f"weights.{pattern} must not be negative")


class Comparison:
    """The observed traces of a shot whose channels are those of `blank`, up to the `end` of its run.

    Attributes:
        t: Their times. The synthetic traces are taken there, so that the data need no resampling.
        notes: What is left out.
    """

    def __init__(self, options: Misfit, observed: Traces, blank: Traces, end: float) -> None:
        self._options, self._geometry, self.notes = options, Geometry.of(blank), list[str]()
        t = np.asarray(observed.t, dtype=float)
        if t.ndim != 1 or not (np.diff(t) > 0).all() or any(np.shape(x) != t.shape for x in observed.values()):
            raise InputError("the observed times must rise, and every channel needs a value at each")
        is_within = (t >= 0) & (t <= end * (1 + 1e-9))
        self.t = t[is_within]
        if len(self.t) < 2:
            raise InputError(f"the observed traces have under two samples between 0 and {end:g} s")
        steps = np.diff(self.t)
        if np.ptp(steps) > 1e-3 * steps.mean():
            raise InputError("the observed traces must be evenly sampled")
        if self.t[0] > 1.5 * steps[0] or self.t[-1] < end - 1.5 * steps[0]:
            self.notes.append(f"the observed traces cover only {self.t[0]:g} to {self.t[-1]:g} s")

        weights = {name: math.prod(w for key, w in options.weights.items() if _matches(name, key)) for name in blank}
        self._weights = {name: weight for name, weight in weights.items() if weight and name in observed}
        self._observed = {name: np.asarray(observed[name], dtype=float)[is_within] for name in self._weights}
        if not any(np.isfinite(values).any() for values in self._observed.values()):
            theirs = f"the data have {_listed(list(observed)) or 'none'}"
            raise InputError(f"no channel is both observed and weighed: the shot has {_listed(list(blank))}; {theirs}")
        for names, what in (
            ([name for name in blank if weights[name] and name not in observed], "not observed, and so left out"),
            ([name for name in observed if name not in blank], "observed, but not recorded by the shot"),
            (
                [n for n, x in self._observed.items() if not np.isfinite(x).all()],
                "samples that are not finite are left out",
            ),
            (
                [key for key in options.weights if not any(_matches(n, key) for n in blank)],
                "weights that match no channel",
            ),
        ):
            self.notes += [f"{what}: {_listed(names)}"] if names else []

    def __call__(self, synthetic: Traces) -> tuple[float, Reals]:
        """The misfit, and its derivative by each sample of each of the synthetic channels."""
        total, derivatives = 0.0, np.zeros((len(synthetic), len(self.t)))
        for name, row in zip(synthetic, derivatives, strict=True):
            if name not in self._weights:
                continue
            is_known, window = np.isfinite(self._observed[name]), self._window(name)
            pair = window * self._filtered(np.where(is_known, [synthetic[name], self._observed[name]], 0))
            value, derivative = self._options.measure(self.t, *pair)
            if np.shape(derivative) != self.t.shape or not np.isfinite(value + np.sum(derivative)):
                raise InputError(f"misfit.measure must give a finite value and a derivative for each sample of {name}")
            total += self._weights[name] * float(value)
            row[:] = self._weights[name] * is_known * self._filtered(window * derivative)
        return total, derivatives

    def _filtered(self, values: Reals) -> Reals:
        """It is its own transpose."""
        if (band := self._options.band) is None:
            return values
        count = next_fast_len(2 * len(self.t), real=True)
        frequencies = rfftfreq(count, self.t[1] - self.t[0])
        gain = 1 / (1 + (frequencies / band[1]) ** (2 * POLES))
        if band[0]:
            gain *= 1 - 1 / (1 + (frequencies / band[0]) ** (2 * POLES))
        return irfft(gain * rfft(values, count), count)[..., : len(self.t)]

    def _window(self, name: str) -> Reals | float:
        if (window := self._options.window) is None:
            return 1.0
        offset = (self._geometry.offset(name.rpartition(".")[0]) or (0, 0))[0]
        t = self.t - offset / (self._options.moveout or math.inf)
        if callable(window):
            return window(name, t)
        inside = np.minimum(t - window[0], window[1] - t) / (TAPER * (window[1] - window[0]))
        return np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED]) + f" and {len(names) - NAMED} more" * (len(names) > NAMED)
