"""Receivers from a file: CSV, plain columns, or SPECFEM's ``STATIONS``."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.errors import InputError, unknown, within
from acel_fenics.inputs.geography import Coordinates, Projection
from acel_fenics.inputs.tables import Table, is_number, read_table
from acel_fenics.problem.placement import Level, MediumName
from acel_fenics.problem.receivers import Quantity, Receiver

_TITLES = {
    "name": ("name", "station", "id", "receiver", "code", "station name", "receiver name", "station id"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z", "elevation", "elev", "height"),
    "depth": ("depth", "burial"),
    "longitude": ("longitude", "lon", "long"),
    "latitude": ("latitude", "lat"),
}
_ROLES = {title: role for role, titles in _TITLES.items() for title in titles}


def read_receivers(
    file: str | Path,
    *,
    format: Literal["columns", "specfem"] | None = None,
    columns: Sequence[str] | None = None,
    coordinates: Coordinates | None = None,
    utm_zone: int | str | None = None,
    decimal: Literal[".", ","] | None = None,
    depth_is_z: bool = False,
    on: Level | None = None,
    side: MediumName | None = None,
    record: Sequence[Quantity] | None = None,
) -> list[Receiver]:
    """Read a list of receivers.

    Args:
        file: Columns titled ``name``, ``x``, ``y`` and ``z`` or ``depth``; or ``longitude`` and ``latitude``.
            Without titles they are an optional name, then x, y and z. Nameless receivers are R1, R2 and so on.
        format: ``"specfem"`` is the default for a file whose name starts with ``STATIONS``.
        columns: The titles, in place of the file's. Columns with other titles are passed over.
        coordinates: The unit of the horizontal positions. It is needed unless the titles show it.
        utm_zone: For degrees.
        decimal: The decimal mark, where the file leaves it in doubt.
        depth_is_z: Take a depth column as the height z, as SPECFEM's ``USE_SOURCES_RECEIVERS_Z`` does.
        on: Put them on this level, or their depth below it. A depth is below the surface by default.
        side: For every `Receiver`.
        record: Likewise.
    """
    path = Path(file)
    table = read_table(path, decimal=decimal)
    is_specfem = format == "specfem" or (format is None and re.match(r"STATIONS(?!.*\.csv)", path.name) is not None)
    if is_specfem:
        if len(table.rows[0]) != 6:
            raise InputError(f"{path}, line {table.lines[0]}: a STATIONS file has six columns")
        roles, units = {"name": 0, "network": 1, "y": 2, "x": 3, "depth": 5}, dict[str, str]()
    else:
        roles, units = _columns(table, columns)
    if "longitude" in roles and "latitude" in roles:
        roles["x"], roles["y"], coordinates = roles["longitude"], roles["latitude"], "degrees"
    elif "x" in units:
        coordinates = "kilometres" if units["x"] == "km" else coordinates or "metres"
    if "x" not in roles or len(roles.keys() & {"y", "z", "depth"}) < (on is None):
        raise InputError(f"{path}: cannot tell the coordinates among the titles {table.header}; set columns")

    with within(str(path)):
        projection = Projection(coordinates, utm_zone)
    position = [table.numbers(roles[axis]) for axis in "xy" if axis in roles]
    with within(str(path)):
        position = list(projection.to_metres(position[0], position[-1]))[: len(position)]
    vertical = {
        role: table.numbers(roles[role])
        * (1000 if units.get(role, "km" * (coordinates == "kilometres")) == "km" else 1)
        for role in ("z", "depth")
        if role in roles
    }
    depths: Reals = np.zeros(len(table.rows))
    if "depth" in vertical and not depth_is_z and (on or "z" not in vertical):
        on, depths = on or "surface", vertical["depth"]
    elif vertical and on is None:
        position.append(vertical["depth" if depth_is_z and "depth" in vertical else "z"])

    receivers = []
    for line, name, point, depth in zip(table.lines, _names(table, roles), np.transpose(position), depths, strict=True):
        with within(f"{path}, line {line}"):
            receivers.append(Receiver(name, point.tolist(), on=on, depth=float(depth), side=side, record=record))
    return receivers


def _columns(table: Table, given: Sequence[str] | None) -> tuple[dict[str, int], dict[str, str]]:
    """The column of each role, and the unit of each titled one."""
    width, titles = len(table.rows[0]), given or table.header
    if titles is None:
        named = width == 4 or not all(is_number(row[0]) for row in table.rows)
        if width > 4:
            raise InputError(f"{table.path} has {width} columns and no titles: set columns")
        return {role: k for k, role in enumerate(["name", "x", "y", "z"][not named :][:width])}, {}
    if len(titles) != width:
        raise InputError(f"columns lists {len(titles)} titles, but {table.path} has {width} columns")
    roles, units = {}, {}
    for column, title in enumerate(titles):
        bare, *unit = re.split(
            r"[\s_]*[(\[]\s*|[\s_]+(?=k?m$|ft$|deg$)", " ".join(title.lower().split()).rstrip(")]"), maxsplit=1
        )
        if (role := _ROLES.get(bare.replace("_", " "))) is None:
            continue
        if role in roles:
            raise InputError(f"{table.path}: two columns give the {role}; set columns")
        roles[role] = column
        if role in ("x", "y", "z", "depth") and (unit or not given):
            units[role] = unit[0] if unit else "m"
            if units[role] not in ("m", "km"):
                raise unknown(f"unit in the title {title!r} of {table.path}:", units[role], ("m", "km"))
    if "y" in units and units.get("x") != units["y"]:
        raise InputError(f"{table.path}: x and y must have the same unit")
    return roles, units


def _names(table: Table, roles: dict[str, int]) -> list[str]:
    if "name" not in roles:
        return [f"R{index + 1}" for index in range(len(table.rows))]
    names = [row[roles["name"]] for row in table.rows]
    if names[-1].lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
        raise InputError(f"{table.path}, line {table.lines[-1]}: {names[-1]!r} looks like a row of totals; remove it")
    if "network" in roles:  # two networks may use one name
        counts = Counter(names)
        names = [f"{row[1]}.{name}" if counts[name] > 1 else name for row, name in zip(table.rows, names, strict=True)]
    return names
