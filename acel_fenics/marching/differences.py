"""The error of each trace, from its difference to a finer run's."""

from collections.abc import Mapping

import numpy as np

from acel_fenics.discrete.wavefield import Field, Wavefield
from acel_fenics.marching.setup import Setup
from acel_fenics.problem.fibres import Gauge
from acel_fenics.traces import Traces, by_quantity

PROBES, LOOKS = 256, 25
STRONG = 0.98  # the quantile of the probes' peaks that counts as strong. It leaves out the sources' near fields.
FAINT = 0.01  # of that
FIELDS: dict[str, Field] = {"p": "pressure", "v": "velocity", "e": "strain"}


class Amplitudes:
    """An observer that finds how strong the waves get, whether or not they reach a receiver."""

    def __init__(self, setup: Setup) -> None:
        low, high = setup.space.interior
        self._points = np.random.default_rng(0).uniform(low, high, (PROBES, setup.space.dim))
        self._every = max(1, setup.schedule.steps // LOOKS)
        self._omega = setup.spectrum.central if setup.spectrum else 2 * np.pi / setup.problem.time.end
        has_strain = any("strain" in (one.record or ()) or isinstance(one, Gauge) for one in setup.problem.receivers)
        self._peaks = {letter: np.zeros(PROBES) for letter in "pv" + "e" * has_strain}

    def __call__(self, wavefield: Wavefield) -> None:
        for letter, peaks in self._peaks.items() if wavefield.step % self._every == 0 else ():
            values = wavefield.sample(FIELDS[letter], self._points).reshape(PROBES, -1)
            np.fmax(peaks, np.abs(values).max(axis=1), out=peaks)

    def restart(self) -> None:
        """Forget an attempt that grew."""
        for peaks in self._peaks.values():
            peaks[:] = 0

    def by_quantity(self) -> dict[str, float]:
        """By the letter that a channel's quantity starts with."""
        strong = {letter: float(np.quantile(peaks, STRONG)) for letter, peaks in self._peaks.items()}
        return strong | {"u": strong["v"] / self._omega, "r": strong.get("e", 0) * self._omega}


def errors(traces: Traces, finer: Traces, amplitudes: Mapping[str, float]) -> tuple[dict[str, float], list[str]]:
    """The relative L2 error of each receiver's quantities, such as ``"G.v"``, and those that are silent.

    A silent trace is faint and mostly noise, as the pressure on a free surface is, or any trace that no wave has
    reached. Noise has no relative error, so its peak is set against the `amplitudes` of the waves instead.
    """
    found, silent = {}, []
    for key, names in by_quantity(traces).items():
        if any(name not in finer for name in names):  # the receiver is in another medium there
            found[key] = 1.0
            continue
        own, better = (np.array([run[name] for name in names]) for run in (traces, finer))
        strong, peak = amplitudes[key[-1]], np.abs([own, better]).max()
        if not peak:
            found[key] = 0.0
            silent.append(key)
            continue
        difference, size = np.linalg.norm((own - better) / peak), np.linalg.norm(better / peak)
        if difference > size / 2 and np.abs(better).max() <= FAINT * strong:
            found[key] = float(np.abs(own - better).max() / max(strong, peak))
            silent.append(key)
        else:
            found[key] = float(difference / (size or difference))
    return found, silent
