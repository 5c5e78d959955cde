"""The shots of a survey."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, require_finite
from acel_fenics.problem.faults import Fault
from acel_fenics.problem.fibres import Gauge
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.problem.sources import PointSource, Source
from acel_fenics.problem.transducers import PhasedArray, Radiator, receiver_array

MOST_SHOTS = 10**5  # in a line


@dataclass(frozen=True)
class Shot:
    """Sources that act together.

    Attributes:
        name: That of its folder too.
        sources: Point sources, transducers, arrays or faults.
        receivers: Its own. By default it has those of the survey.
    """

    name: str
    sources: Sequence[Source]
    receivers: Sequence[Receiver] | None = None

    def __post_init__(self) -> None:
        name = self.name
        is_text = isinstance(name, str) and name.isprintable() and name == name.strip() and len(name.encode()) <= 200
        if not is_text or re.search(r"^$|^\.|[/\\]|^gradient\.", name):
            raise InputError(f"name must be fit for a folder, with no slash and no dot at its start, not {name!r}")
        if not (isinstance(self.sources, Sequence) and self.sources):
            raise InputError("sources must be a list of one or more")
        for index, source in enumerate(self.sources):
            if not isinstance(source, PointSource | Radiator | Fault):
                raise InputError(f"sources[{index}]: a shot cannot take a {type(source).__name__}")


def shot_line(
    name: str,
    sources: Sequence[Source],
    step: Sequence[float],
    count: int,
    receivers: Sequence[Receiver] | None = None,
) -> list[Shot]:
    """`count` shots, named `name` and a number from 1.

    Args:
        name: What their names start with.
        sources: Those of the first.
        step: The move from each to the next, in metres. Components that are left out are zero.
        count: How many.
        receivers: Those of the first, if they are towed along.
    """
    require_finite(**{f"step[{axis}]": length for axis, length in enumerate(step)})
    if not 1 <= count <= MOST_SHOTS:
        raise InputError(f"count must be from 1 to {MOST_SHOTS}, not {count}")

    def shifted(position: Sequence[float], times: int) -> tuple[float, ...]:
        if any(step[len(position) :]):
            raise InputError(f"step has more components than the position {tuple(position)}")
        return tuple((position + times * np.array([*step, 0, 0, 0][: len(position)], dtype=float)).tolist())

    def moved(item: Any, times: int) -> Any:
        if isinstance(item, Fault | Gauge):
            raise InputError(f"a line of shots cannot move a {'fault' if isinstance(item, Fault) else 'fibre'}")
        other: dict[str, Any] = (
            {"_in_section": shifted(section, times)} if (section := getattr(item, "_in_section", None)) else {}
        )
        other |= {"focus": shifted(item.focus, times)} if isinstance(item, PhasedArray) and item.focus else {}
        return replace(item, position=shifted(item.position, times), **other)

    first = Shot(name + "1", sources, receivers)
    return [
        Shot(f"{name}{k + 1}", [moved(one, k) for one in first.sources], receivers and [moved(r, k) for r in receivers])
        for k in range(count)
    ]


def full_matrix(name: str, array: PhasedArray, record: Sequence[Quantity] | None = None) -> list[Shot]:
    """An array's full matrix capture: each element fires alone, and all record, as E1, E2 and so on.

    The shots are named `name` and a number from 1.
    """
    if not isinstance(array, PhasedArray) or any(
        one is not None for one in (array.delays, array.focus, array.apodisation)
    ):
        raise InputError("a full matrix capture needs one array, with no delays, focus or apodisation")
    keys = "direction", "count", "pitch", "radius", "size", "across", "on", "depth", "side"
    receivers = receiver_array("E", array.position, record=record, **{key: getattr(array, key) for key in keys})
    return [Shot(f"{name}{k + 1}", [element], receivers) for k, element in enumerate(array._transducers())]


def with_receivers(shots: Sequence[Shot], receivers: Sequence[Receiver]) -> dict[str, Shot]:
    """Some shots by their names, with these receivers if they have none of their own."""
    if not (isinstance(shots, Sequence) and shots and all(isinstance(shot, Shot) for shot in shots)):
        raise InputError("shots must be a list of one or more of Shot")
    for name, count in Counter(shot.name.casefold() for shot in shots).items():
        if count > 1:  # a disk may not tell the cases apart
            raise InputError(f"shots: {count} have the name {name!r}")
    return {shot.name: replace(shot, receivers=receivers) if shot.receivers is None else shot for shot in shots}
