"""Optical fibres, which record the strain along themselves (distributed acoustic sensing)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from acel_fenics.errors import InputError, require_positive, unknown
from acel_fenics.problem.placement import Level, MediumName
from acel_fenics.problem.receivers import MOST_RECEIVERS, Receiver

Stretch = Literal["strain", "strain_rate"]


@dataclass(frozen=True, kw_only=True)
class Gauge(Receiver):
    """One channel of a fibre: the mean along a `path`, which follows a `level` if it has one, `burial` below that."""

    path: Sequence[Sequence[float]]
    stretch: Sequence[Stretch]
    level: Level | None = None
    burial: float = 0.0


def fibre(
    name: str,
    path: Sequence[Sequence[float]],
    spacing: float,
    gauge_length: float,
    *,
    record: Sequence[Stretch] = ("strain_rate",),
    on: Level | None = None,
    depth: float = 0.0,
    side: MediumName | None = None,
) -> list[Receiver]:
    """Its channels, named `name` and a number from 1. The first gauge starts where the path does.

    Args:
        name: What the channels' names start with. They end in ``.e`` for the strain, and ``.r`` for its rate.
        path: The corners of a polyline. With `on` they are horizontal, and so are the two lengths.
        spacing: Between the channels.
        gauge_length: Over which each takes the mean.
        record: The quantities.
        on: A level that it follows.
        depth: Below that.
        side: As for a `Receiver`.
    """
    require_positive(spacing=spacing, gauge_length=gauge_length)
    if isinstance(record, str) or not record:
        raise InputError(f"record must be a list of quantities, not {record!r}")
    for quantity in set(record) - {"strain", "strain_rate"}:
        raise unknown("quantity for a fibre", quantity, ("strain", "strain_rate"))
    if len({*map(np.shape, path)}) != 1 or np.ndim(path) != 2 or len(path) < 2 or not np.isfinite(path).all():
        raise InputError("path must be two or more points, each with as many finite coordinates")
    corners = np.array(path, dtype=float)
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    if not 0 <= (count := (along[-1] - gauge_length) / spacing + 1e-9) < MOST_RECEIVERS:
        raise InputError(f"the path, {along[-1]:g} m long, must hold a gauge and at most {MOST_RECEIVERS} channels")

    def at(*lengths: float) -> list[list[float]]:
        return np.column_stack([np.interp(lengths, along, x) for x in corners.T]).tolist()

    channels: list[Receiver] = []
    for number, start in enumerate(spacing * np.arange(int(count) + 1), start=1):
        end, slack = start + gauge_length, 1e-9 * gauge_length
        own = at(start, *np.unique(along[(along > start + slack) & (along < end - slack)]), end)
        place = {"on": on, "depth": depth, "side": side, "level": on, "burial": depth}
        channels.append(Gauge(f"{name}{number}", at((start + end) / 2)[0], path=own, stretch=tuple(record), **place))  # type: ignore[arg-type]
    return channels
