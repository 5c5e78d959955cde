"""Recorded time series."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from acel_fenics.errors import unknown
from acel_fenics.support.arrays import Reals


class Traces(Mapping[str, Reals]):
    """Arrays by channel name, such as ``"H1.p"`` or ``"G1.vz"``. Every rank holds all of them.

    Attributes:
        t: The times of the samples.
        positions: Of the receivers, by name.
        provenance: The resolved case and the versions that made them.
    """

    def __init__(
        self,
        t: Reals,
        channels: Mapping[str, Reals],
        positions: Mapping[str, Sequence[float]] | None = None,
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        self.t, self._channels = t, dict(channels)
        self.positions, self.provenance = dict(positions or {}), dict(provenance or {})

    def __getitem__(self, name: str) -> Reals:
        if name not in self._channels:
            raise KeyError(str(unknown("channel", name, self._channels)))
        return self._channels[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def misfits(self, reference: Mapping[str, Reals]) -> dict[str, float]:
        """The relative L2 error against `reference`, for each receiver and quantity in it, such as ``"G1.v"``.

        The components of a vector or a tensor count together. It is infinite, and never NaN, if either side has a
        value that is not finite or the reference is all zero.
        """
        misfits = {}
        for key, names in by_quantity(reference).items():
            with np.errstate(all="ignore"):
                error = np.linalg.norm([self[name] - reference[name] for name in names])
                misfit = error / np.linalg.norm([reference[name] for name in names])
            misfits[key] = float(misfit) if np.isfinite(misfit) else np.inf
        return misfits


def by_quantity(channels: Mapping[str, Reals]) -> dict[str, list[str]]:
    """Group channels by receiver and quantity: ``G1.vx`` and ``G1.vz`` both come under ``G1.v``."""
    groups: dict[str, list[str]] = {}
    for name in channels:
        groups.setdefault(name.rstrip("xyz"), []).append(name)
    return groups
