"""Shot gathers in SEG-Y or SU, with the geometry in their trace headers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.inputs.failures import reading
from acel_fenics.inputs.models.segy import read_seismic
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.problem.shots import Shot
from acel_fenics.problem.sources import PointSource
from acel_fenics.support.arrays import Integers, Mask, Reals

DEAD = (2, 3)  # the codes of a dead and of a dummy trace


@dataclass(frozen=True)
class Gather:
    """A file's traces.

    Attributes:
        values: Shape (traces, samples).
        starts: The time of each one's first sample.
        intervals: Between its samples.
        records: Its field record.
        receivers: Its x, y and elevation, in metres.
        sources: Likewise, of the surface over its source.
        depths: Of its source.
        resolution: Of the coordinates.
    """

    values: Reals
    starts: Reals
    intervals: Reals
    records: Integers
    receivers: Reals
    sources: Reals
    depths: Reals
    resolution: float
    is_dead: Mask

    @classmethod
    def read(cls, path: Path) -> "Gather":
        with reading(path, "SEG-Y or SU"):
            values, fields, unit = read_seismic(path)
        if np.isin(fields["units"], (2, 3, 4)).any():
            raise InputError(f"{path} has its coordinates as angles; they must be lengths")
        level, upright = (unit * _factors(fields[name]) for name in ("scalar", "elevation_scalar"))
        receivers, sources = (
            np.column_stack([level * fields[f"{of}x"], level * fields[f"{of}y"], upright * fields[f"{of}elevation"]])
            for of in ("", "source_")
        )
        starts, intervals = fields["delay"] / 1e3, fields["interval"] % 2**16 / 1e6
        geometry = fields["record"], receivers, sources, upright * fields["source_depth"], float(level.max())
        return cls(values, starts, intervals, *geometry, np.isin(fields["kind"], DEAD))


def read_shots(
    file: str | Path,
    sources: Callable[[Sequence[float]], PointSource | Sequence[PointSource]],
    name: str = "S",
    *,
    dimension: Literal[2, 3] | None = None,
    vertical: Literal["height", "depth"] = "height",
    record: Sequence[Quantity] | None = None,
) -> list[Shot]:
    """A shot for each record and source position in the headers of a SEG-Y or SU file, in their order.

    Args:
        file: The gathers.
        sources: Makes a shot's sources, given their position.
        name: What the shots' names start with; a number from 1 follows. The receivers are R1, R2 and so on.
        dimension: Of the domain. By default it is 2 if every y is zero. A section runs along x.
        vertical: ``"depth"`` if the file has depths where the standard has elevations.
        record: The receivers' quantities.
    """
    if vertical not in ("height", "depth"):
        raise unknown("vertical", vertical, ("height", "depth"))
    gather, sense = Gather.read(Path(file)), np.array([1, 1, 1 if vertical == "height" else -1])
    at_sources, at_receivers = gather.sources * sense - np.outer(gather.depths, [0, 0, 1]), gather.receivers * sense
    if not (gather.sources[:, :2].any() or gather.receivers[:, :2].any()):
        raise InputError(f"{file} has no coordinates in its trace headers")
    north = np.append(at_sources[:, 1], at_receivers[:, 1])
    axes = [0, 2] if (dimension or 2 + north.any()) == 2 else [0, 1, 2]
    if len(axes) == 2 and np.ptp(north) > 0:
        raise InputError(f"{file} has traces at different y, so they are not a section along x")
    spreads: dict[tuple[float, ...], dict[tuple[float, ...], None]] = {}
    for number, source, receiver in zip(
        gather.records, at_sources[:, axes] + 0.0, at_receivers[:, axes] + 0.0, strict=True
    ):
        spreads.setdefault((number, *source.tolist()), {})[tuple(receiver.tolist())] = None
    shots = []
    for number, (key, spread) in enumerate(spreads.items(), start=1):
        made, receivers = sources(key[1:]), [Receiver(f"R{k + 1}", x, record=record) for k, x in enumerate(spread)]
        shots.append(Shot(f"{name}{number}", made if isinstance(made, Sequence) else [made], receivers))
    return shots


def _factors(scalars: Integers) -> Reals:
    """A negative one divides, and zero is taken as one."""
    return np.maximum(np.abs(scalars), 1.0) ** np.sign(scalars)
