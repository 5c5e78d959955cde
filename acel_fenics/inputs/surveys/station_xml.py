"""The sensors of an FDSN StationXML file."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from acel_fenics.errors import InputError, within
from acel_fenics.inputs.markup import read_markup, value_at
from acel_fenics.inputs.units import in_si


class Sensor(NamedTuple):
    """In degrees, in metres above sea level, and in metres under the ground."""

    longitude: float
    latitude: float
    elevation: float
    burial: float


def read_station_xml(path: Path) -> dict[str, Sensor]:
    """One for each place at which a station has had channels. Its name has as many codes as set it apart."""
    codes: dict[tuple[str, str, Sensor], list[str]] = {}
    for network in read_markup(path, "FDSNStationXML", "StationXML").iter("Network"):
        for station in network.iter("Station"):
            net, code = network.get("code", ""), station.get("code", "")
            for channel in station.findall("Channel") or [station]:
                with within(f"{path}, station {net}.{code}"):
                    more = channel.get("locationCode", "").strip() or "--", channel.get("startDate", "")[:10]
                    codes.setdefault((net, code, _sensor(station, channel)), [code, net, *more])
    if not codes:
        raise InputError(f"{path} holds no station")
    sharing = Counter(tuple(own[:count]) for own in codes.values() for count in range(1, 5))
    sensors = {}
    for (*_, sensor), own in codes.items():
        count = next((count for count in range(1, 5) if sharing[tuple(own[:count])] == 1), None)
        if count is None:
            raise InputError(f"{path}: station {own[1]}.{own[0]} has channels at several places under one location")
        sensors[".".join([*own[:count][1::-1], *own[2:count]])] = sensor
    return sensors


def _sensor(station: Element, channel: Element) -> Sensor:
    """Older files give a buried channel the elevation of the ground."""
    ground, own, burial = _metres(station, "Elevation"), _metres(channel, "Elevation"), _metres(channel, "Depth", 0.0)
    plan = value_at(channel, "Longitude"), value_at(channel, "Latitude")
    return Sensor(*plan, own - burial * (own == ground), burial)


def _metres(element: Element, tag: str, default: float | None = None) -> float:
    unit = next((found.get("unit", "m") for found in element.findall(tag)), "m")
    return value_at(element, tag, default) * in_si(unit, "length")
