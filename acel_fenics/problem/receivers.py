"""Hydrophones and geophones."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, get_args

import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.problem.placement import Level, MediumName, Placed

Quantity = Literal["pressure", "velocity", "displacement", "strain"]
MOST_RECEIVERS = 10**6  # in a line or a grid


@dataclass(frozen=True)
class Receiver(Placed):
    """A point at which the field is recorded.

    On a fluid-solid face it acts as an ocean-bottom station: it takes the pressure from the fluid and the
    rest from the solid, unless it names a side.

    Attributes:
        name: What its channels start with.
        position: In metres.
        record: The quantities. The default is the velocity, and the pressure too in a fluid.
    """

    name: str
    position: Sequence[float]
    _: KW_ONLY
    record: Sequence[Quantity] | None = None
    # Its position if the domain has two dimensions, where its file then means something else.
    _in_section: Sequence[float] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"name must be printable text on one line, not {self.name!r}")
        self._check_place(self.position)
        if self.record is not None and (isinstance(self.record, str) or not self.record):
            raise InputError(f"record must be a list of quantities, not {self.record!r}")
        for quantity in self.record or ():
            if quantity not in get_args(Quantity):
                raise unknown("quantity to record", quantity, get_args(Quantity))


def receiver_line(
    name: str,
    start: Sequence[float],
    end: Sequence[float],
    count: int,
    *,
    on: Level | None = None,
    depth: float = 0.0,
    side: MediumName | None = None,
    record: Sequence[Quantity] | None = None,
) -> list[Receiver]:
    """`count` receivers from `start` to `end`, named `name` and a number from 1. The rest is as for `Receiver`."""
    if len(start) != len(end) or not 1 <= count <= MOST_RECEIVERS:
        raise InputError(f"start and end must be of one length, and count from 1 to {MOST_RECEIVERS}")
    points = enumerate(np.linspace(start, end, count).tolist(), start=1)
    return [Receiver(f"{name}{k}", x, on=on, depth=depth, side=side, record=record) for k, x in points]


def receiver_grid(
    name: str,
    start: Sequence[float],
    end: Sequence[float],
    count: Sequence[int],
    *,
    on: Level | None = None,
    depth: float = 0.0,
    side: MediumName | None = None,
    record: Sequence[Quantity] | None = None,
) -> list[Receiver]:
    """Receivers between two opposite corners, with a `count` along each axis, numbered with x fastest."""
    if (
        not len(start) == len(end) == len(count)
        or min(count, default=0) < 1
        or np.prod(count, dtype=float) > MOST_RECEIVERS
    ):
        raise InputError(f"start, end and count must be of one length, for 1 to {MOST_RECEIVERS} receivers")
    axes = [np.linspace(*axis) for axis in zip(start, end, count, strict=True)]
    points = enumerate(np.stack(np.meshgrid(*axes, indexing="ij")).T.reshape(-1, len(count)).tolist(), start=1)
    return [Receiver(f"{name}{k}", x, on=on, depth=depth, side=side, record=record) for k, x in points]
