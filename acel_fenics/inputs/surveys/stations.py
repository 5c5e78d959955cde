"""Receivers from a file: columns, SPECFEM's ``STATIONS``, or StationXML."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from acel_fenics.errors import InputError, unknown, within
from acel_fenics.inputs.geography import Coordinates, Projection
from acel_fenics.inputs.markup import is_markup
from acel_fenics.inputs.surveys.station_xml import read_station_xml
from acel_fenics.inputs.tables import Table, read_table
from acel_fenics.inputs.text import is_number
from acel_fenics.inputs.titles import Title, understand
from acel_fenics.problem.placement import Level, MediumName
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

_SPECFEM = {"specfem": "name network y x unused depth", "specfem2d": "name network x z unused unused"}


def read_receivers(
    file: str | Path,
    *,
    format: Literal["columns", "specfem", "specfem2d", "stationxml"] | None = None,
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
        format: By default XML is StationXML, and a file whose name starts with ``STATIONS`` is SPECFEM's.
        columns: The titles, in place of the file's. Columns with other titles are passed over.
        coordinates: The unit of the horizontal positions. It is needed unless the titles show it.
        utm_zone: For degrees.
        decimal: The decimal mark, where the file leaves it in doubt.
        depth_is_z: Take a depth column as the height z, as SPECFEM's ``USE_SOURCES_RECEIVERS_Z`` does.
        on: Put them on this level, or their depth below it. A depth is below the surface by default.
        side: For every `Receiver`.
        record: Likewise.
    """
    path, options = Path(file), _Options(coordinates, utm_zone, depth_is_z, on)
    format = format or _format_of(path)
    if format == "stationxml":
        found = _from_station_xml(path, options)
    elif format in _SPECFEM:
        found = _from_specfem(read_table(path, decimal), format, options)
    elif format == "columns":
        found = _from_table(_titled(read_table(path, decimal, columns)), options)
    else:
        raise unknown("format", format, ["columns", *_SPECFEM, "stationxml"])
    receivers = []
    for where, arguments in found:
        try:
            receivers.append(Receiver(**arguments, side=side, record=record))
        except InputError as error:
            raise InputError(f"{path}, {where}: {error}") from None
    return receivers


Found = list[tuple[str, dict[str, Any]]]  # where each receiver stands in the file, and its arguments


@dataclass(frozen=True)
class _Options:
    coordinates: Coordinates | None
    utm_zone: int | str | None
    depth_is_z: bool
    on: Level | None


def _format_of(path: Path) -> Any:
    return "stationxml" if is_markup(path) else "specfem" if re.match(r"STATIONS(?!.*\.csv)", path.name) else "columns"


def _from_station_xml(path: Path, options: _Options) -> Found:
    sensors = read_station_xml(path)
    east, north, heights, burials = np.transpose(list(sensors.values()))
    with within(str(path)):
        plan = Projection("degrees", options.utm_zone).to_metres(east, north)
    places = _placed(list(sensors), [*plan, heights][: 2 if options.on else 3], options.on, burials)
    return [(f"station {place['name']}", place) for place in places]


def _from_specfem(table: Table, format: str, options: _Options) -> Found:
    if table.width != 6:
        raise InputError(f"{table.path}, line {table.lines[0]}: a STATIONS file has six columns")
    table = replace(table, titles=[*map(understand, _SPECFEM[format].split())], is_titled=format == "specfem2d")
    found, counts = _from_table(table, options), Counter(row[0] for row in table.rows)
    north, *_, elevation, depth = (table.numbers(column) for column in range(2, 6))
    # SPECFEM2D writes x, z and two zeros, so a 2-D domain takes them as that.
    may_be_2d = format == "specfem" and not (options.on or options.depth_is_z or elevation.any() or depth.any())
    may_be_2d = may_be_2d and bool(north.any()) and options.coordinates != "degrees"
    for (_, place), (name, network, *_) in zip(found, table.rows, strict=True):
        place["name"] = f"{network}.{name}" if counts[name] > 1 else name  # two networks may use one name
        if may_be_2d:
            place["_in_section"] = place["position"][::-1]
    return found


def _titled(table: Table) -> Table:
    """With the titles that a table without any is taken to have."""
    if table.titles:
        return table
    if table.width > 4:
        raise InputError(f"{table.path} has {table.width} columns and no titles: set columns")
    is_named = table.width == 4 or not all(is_number(row[0]) for row in table.rows)
    return replace(
        table, titles=[understand(title) for title in ["name", "x", "y", "z"][not is_named :][: table.width]]
    )


def _from_table(table: Table, options: _Options) -> Found:
    plan, unit = _plan(table, options)
    on, depths, heights = _vertical(table, options, unit)
    if len(plan) + len(heights) < 2 and on is None:
        raise InputError(f"{table.path}: none of the titles {_texts(table)} gives y, z or a depth; set columns")
    places = _placed(_names(table), [*plan, *heights], on, depths)
    return [(f"line {line}", place) for line, place in zip(table.lines, places, strict=True)]


def _placed(names: list[str], position: Sequence[Reals], on: Level | None, depths: Any) -> list[dict[str, Any]]:
    rows = zip(names, np.transpose(position).tolist(), np.broadcast_to(depths, len(names)).tolist(), strict=True)
    return [{"name": name, "position": point, "on": on, "depth": depth if on else 0.0} for name, point, depth in rows]


def _plan(table: Table, options: _Options) -> tuple[list[Reals], float | None]:
    """The horizontal coordinates in metres, and the unit of a vertical one that states none, if that is plain."""
    columns = [table.find("longitude"), table.find("latitude")]
    east, north = [table.find("x"), table.find("y")] if None in columns else columns
    if east is None:
        raise InputError(f"{table.path}: cannot tell the coordinates among the titles {_texts(table)}; set columns")
    if north is None:
        _require_no_likeness(table, ("y",), is_needed=True)
    titles = [table.titles[column] for column in (east, north) if column is not None]
    values = [table.numbers(column) for column in (east, north) if column is not None]
    with within(str(table.path)):
        is_angle = any(title.is_angle for title in titles)
        factors = [title.factor("angle" if is_angle else "length") for title in titles]
        if factors[0] != factors[-1] and not (titles[0].unit and titles[-1].unit):
            raise InputError(f"of the titles {titles[0].text!r} and {titles[-1].text!r}, only one gives a unit")
        coordinates: Coordinates | None = "degrees" if is_angle else "metres" if {*factors} != {1} else None
        coordinates = coordinates or options.coordinates or ("metres" if table.is_titled or titles[0].unit else None)
        scaled = [factor * column for factor, column in zip(factors, values, strict=True)]
        plan = list(Projection(coordinates, options.utm_zone).to_metres(scaled[0], scaled[-1]))[: len(values)]
    in_kilometres = coordinates == "kilometres" or factors[0] == 1000
    return plan, (1 if table.is_titled else 1000) if in_kilometres else 1 if is_angle or factors[0] == 1 else None


def _vertical(table: Table, options: _Options, unit: float | None) -> tuple[Level | None, Any, list[Reals]]:
    """The level, the depths below it, and otherwise the heights as a list of none or one."""
    found = {role: column for role in ("z", "depth") if (column := table.find(role)) is not None}
    if not found:
        _require_no_likeness(table, ("z", "depth"), is_needed=options.on is None)
        return options.on, 0.0, []
    wants_depth = "depth" in found and (options.on or options.depth_is_z or "z" not in found)
    title = table.titles[column := found["depth" if wants_depth else "z"]]
    values = _in_metres(table, column, unit)
    if options.depth_is_z and wants_depth:
        return options.on, 0.0, [] if options.on else [values]
    heights = -values if title.is_down else values
    if title.level in ("surface", "seabed") or (wants_depth and title.level is None):
        if options.on and title.level not in (None, options.on):
            raise InputError(f"{table.path}: the title {title.text!r} goes against on = {options.on!r}")
        return options.on or ("seabed" if title.level == "seabed" else "surface"), 0.0 - heights, []
    if not wants_depth and "depth" in found:
        heights = _less_burial(table, heights, table.titles[found["depth"]], _in_metres(table, found["depth"], unit))
    return options.on, 0.0, [] if options.on else [heights]


def _in_metres(table: Table, column: int, unit: float | None) -> Reals:
    title = table.titles[column]
    with within(str(table.path)):
        if not (title.unit or unit):
            raise InputError(f"the title {title.text!r} gives no unit, and the others are not in metres")
        return title.factor("length", unit or 1) * table.numbers(column)


def _less_burial(table: Table, heights: Reals, title: Title, depths: Reals) -> Reals:
    """A depth beside a height may repeat it, or may count from it."""
    if "burial" in title.name:
        return heights - depths
    if depths.any() and (len(depths) == 1 or np.ptp(heights + depths) > 1e-3 * np.abs(depths).max()):
        message = "%s has heights, so %r is not used. To use it, set on, or title it 'burial' if it counts from them"
        log.warning(message, table.path, title.text)
    return heights


def _require_no_likeness(table: Table, roles: Sequence[str], is_needed: bool) -> None:
    """Of a coordinate that the table lacks, in a title such as "water depth"."""
    for title in (title for title in table.titles if title.role in roles):
        doubt = f"{table.path}: cannot tell if the title {title.text!r} is the receivers' {title.role}"
        if is_needed:
            raise InputError(f"{doubt}; set columns")
        log.warning("%s, so it is not used; set columns to use it", doubt)


def _names(table: Table) -> list[str]:
    """Of several columns that could hold them, a usual title goes first, then "name", and then one of text."""
    columns = [k for k, title in enumerate(table.titles) if title.role == "name" and title.is_plain]
    distinct = [k for k in columns if len({row[k] for row in table.rows}) == len(table.rows)]
    if not (columns := [k for k in columns if table.titles[k].is_usual] or distinct):
        return [f"R{index + 1}" for index in range(len(table.rows))]
    column = min(columns, key=lambda k: ("name" not in table.titles[k].name, is_number(table.rows[0][k])))
    names = [row[column] for row in table.rows]
    if names[-1].lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
        raise InputError(f"{table.path}, line {table.lines[-1]}: {names[-1]!r} looks like a row of totals; remove it")
    return names


def _texts(table: Table) -> list[str]:
    return [title.text for title in table.titles]
