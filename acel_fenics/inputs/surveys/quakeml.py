"""Moment tensors from QuakeML."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from acel_fenics.errors import InputError, unknown, within
from acel_fenics.inputs.markup import read_markup, value_at

# The components with x east, y north and z up, from those with r up, t south and p east.
TENSOR = {"xx": ("pp", 1), "yy": ("tt", 1), "zz": ("rr", 1), "xy": ("tp", -1), "xz": ("rp", 1), "yz": ("rt", -1)}
_HALF_DURATION = {"triangle": 0.5, "box car": math.sqrt(0.5)}  # of the triangle that has the same variance
LONGEST_SEQUENCE = 3600.0  # seconds: events that are further apart are a catalogue, and not one run's sources


@dataclass(frozen=True)
class Event:
    """One source.

    Attributes:
        name: For messages.
        shift: Its time after the first one's.
        place: Its longitude, latitude and height above sea level.
        half_duration: Of a triangular moment rate; None if the file has none that can be used.
        mechanism: The arguments of a `Moment` or a `DoubleCouple`.
    """

    name: str
    shift: float
    place: tuple[float, float, float]
    half_duration: float | None
    mechanism: dict[str, Any]


def read_quakeml(path: Path, wanted: str | None) -> list[Event]:
    """Every event, or the one whose identifier holds `wanted`."""
    events = {
        one.get("publicID", str(k)): one for k, one in enumerate(read_markup(path, "quakeml", "QuakeML").iter("event"))
    }
    if not events:
        raise InputError(f"{path} holds no event")
    if wanted is not None:
        if len(chosen := [wanted] if wanted in events else [name for name in events if wanted in name]) != 1:
            raise unknown(f"event of {path}:", wanted, events)
        events = {chosen[0]: events[chosen[0]]}
    found: list[tuple[Any, ...]] = []
    for name, event in events.items():
        with within(where := f"{path}, event {name}"):
            found.append((where, *_parts(event)))
    first = min(time for _, time, *_ in found)
    if (max(time for _, time, *_ in found) - first).total_seconds() > LONGEST_SEQUENCE:
        raise InputError(f"{path} holds events that are hours or more apart: set event to one of {', '.join(events)}")
    return [Event(name, (time - first).total_seconds(), *rest) for name, time, *rest in found]


def _parts(event: Element) -> tuple[datetime, tuple[float, float, float], float | None, dict[str, Any]]:
    focal = _chosen(event, "focalMechanism", event.findtext("preferredFocalMechanismID"))
    origin = _chosen(event, "origin", focal.findtext("*/derivedOriginID") or event.findtext("preferredOriginID"))
    try:
        time = datetime.fromisoformat((origin.findtext("time/value") or "").strip())
    except ValueError:
        raise InputError(f"its time {origin.findtext('time/value')!r} is not one in ISO 8601") from None
    east, north, depth = (value_at(origin, f"{name}/value") for name in ("longitude", "latitude", "depth"))
    share = _HALF_DURATION.get((focal.findtext("*/sourceTimeFunction/type") or "").strip().lower())
    half = share and share * value_at(focal, "momentTensor/sourceTimeFunction/duration")
    return time if time.tzinfo else time.replace(tzinfo=UTC), (east, north, -depth), half, _mechanism(focal)


def _mechanism(focal: Element) -> dict[str, Any]:
    if focal.find("momentTensor/tensor") is not None:
        parts = TENSOR.items()
        return {
            "tensor": {name: sign * value_at(focal, f"momentTensor/tensor/M{own}/value") for name, (own, sign) in parts}
        }
    angles = {name: value_at(focal, f"nodalPlanes/nodalPlane1/{name}/value") for name in ("strike", "dip", "rake")}
    return angles | {"amplitude": value_at(focal, "momentTensor/scalarMoment/value")}


def _chosen(event: Element, tag: str, identifier: str | None) -> Element:
    found = event.findall(tag)
    if identifier:
        found = [one for one in found if one.get("publicID") == identifier.strip()]
    if len(found) != 1:
        raise InputError(f"it has {len(found)} of {tag} {identifier or 'and prefers none'}, where one is needed")
    return found[0]
