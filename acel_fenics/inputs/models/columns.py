"""Grids in text: titled columns, SPECFEM's tomography files, and profiles of the earth."""

import math
import re
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.models.raw import Labelled, RawGrid
from acel_fenics.inputs.tables import Table, read_table
from acel_fenics.inputs.text import is_number, lines_of, number
from acel_fenics.inputs.titles import understand
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

STIFFNESSES = [f"c{i}{j}" for i, j in combinations_with_replacement(range(1, 7), 2)]
_TOMOGRAPHY = [[*moduli, "rho", *losses] for moduli in (["vp", "vs"], STIFFNESSES) for losses in ([], ["qp", "qs"])]
_PROFILE = {"vp": "km/s", "vs": "km/s", "rho": "g/cm3", "qp": None, "qs": None}
EVERYWHERE, JUMP = 1e8, 1e-12  # how far a profile reaches sideways in km, and the width of a jump over its depth


def read_columns(path: Path, is_surface: bool) -> RawGrid:
    """Of positions and values. Where titles do not tell them apart, the last column is the value."""
    table = read_table(path)
    titles = table.titles or [understand("")] * table.width
    places, values = _positions_and_values(table, is_surface)
    axes = [Labelled.under(titles[k], table.numbers(k)) for k in places]
    if table.is_titled and titles[places[0]].axis is not None and titles[places[0]].is_plain:
        axes = [_in_metres_unless_told(axis, axes, titles[k].text, path) for k, axis in zip(places, axes, strict=True)]
    arrays = {titles[k].name: Labelled.under(titles[k], table.numbers(k)) for k in values}
    for title in (titles[k] for k in (*places, *values) if titles[k].axis is not None and not titles[k].is_plain):
        if not title.unit and not set(title.name.split()) & {"water", "seabed", "seafloor", "sea", "ground", "surface"}:
            log.warning("%s: the title %r names no unit that is known, so it is read as metres", path, title.text)
    if is_surface and any(axis.unit not in (None, "m", "degree") for axis in axes) and not titles[values[0]].unit:
        log.warning("%s: the title %r gives no unit, so it is read as metres", path, titles[values[0]].text)
    return _gridded(RawGrid(arrays, axes, is_scattered=True), path)


def read_tomography(path: Path) -> RawGrid | None:
    """SPECFEM's, in 2-D or 3-D; None if the file does not start as one."""
    rows = [(n, re.split(r"[#!]", line)[0].replace(";", " ").split()) for n, line in lines_of(path)]
    rows = [(n, row) for n, row in rows if row]
    widths = [len(row) * all(map(is_number, row)) for _, row in rows[:7]]
    starts = [(k, dim) for k in range(4) for dim in (2, 3) if widths[k : k + 3] == [2 * dim, dim, dim]]
    if not starts:
        return None
    (first, dim), *_ = starts
    (line, counts), data = rows[first + 2], rows[first + 4 :]
    count, width = math.prod(number(cell, path, line) for cell in counts), len(data[0][1]) if data else 0
    if len(data) < count or len(data[-1][1]) < width:
        raise InputError(f"{path} is truncated: it announces {count:.0f} rows, and ends at line {rows[-1][0]}")
    if len(data) > count:
        raise InputError(f"{path}, line {line}: it announces {count:.0f} rows, but has {len(data)}")
    columns = _numbers(path, data).T
    if (names := next((names for names in _TOMOGRAPHY if dim + len(names) == width), None)) is None:
        if not dim + 3 < width < dim + 9:
            raise InputError(f"{path} has {width} columns, which fit neither vp vs rho nor 21 stiffnesses and rho")
        log.warning("%s: the columns after vp, vs and rho are of no known layout, and are not used", path)
        names = _TOMOGRAPHY[0]
    arrays = {name: Labelled(column) for name, column in zip(names, columns[dim:], strict=False)}
    return _gridded(RawGrid(arrays, [Labelled(x, "m", False) for x in columns[:dim]], is_scattered=True), path)


def read_profile(path: Path) -> RawGrid:
    """A ``.nd`` or ``.tvel`` file, as a section that is the same everywhere. It ends over any fluid below a solid."""
    lines = lines_of(path, comments=True)[2:] if path.suffix.lower() == ".tvel" else lines_of(path)
    rows = [(n, row) for n, line in lines if (row := re.split(r"#|//", line)[0].split())]
    rows = [(n, row) for n, row in rows if any(map(is_number, row[:2])) and not re.fullmatch(r"[^\W\d_]+\W?", row[0])]
    if path.suffix.lower() == ".tvel" and any(
        len(row := line.split()) > 3 and all(map(is_number, row)) for _, line in lines_of(path)[:2]
    ):
        raise InputError(f"{path}: a .tvel file starts with two lines of titles, and this has values there")
    if len(rows) < 2 or not 4 <= len(rows[0][1]) <= 6:
        raise InputError(f"{path} must have two or more rows of depth, vp, vs and density, and perhaps Qp and Qs")
    depth, *columns = _numbers(path, rows).T
    if (is_wrong := np.append(False, (np.diff(depth) < 0) | np.append(False, depth[2:] == depth[:-2]))).any():
        raise InputError(
            f"{path}, line {rows[is_wrong.argmax()][0]}: depths must grow, and repeat only once, at a jump"
        )
    if max(np.max(columns[0]), np.max(columns[2])) > 100:
        raise InputError(f"{path} must be in km, km/s and g/cm3, but has values above 100")
    is_kept = np.cumsum((columns[1] == 0) & (np.cumsum(columns[1]) > 0)) == 0
    jumps = np.diff(np.diff(depth, prepend=-np.inf, append=np.inf) == 0).astype(bool)
    depth = depth + JUMP * np.maximum(np.abs(depth), 1) * jumps * np.where(np.diff(depth, prepend=-np.inf) == 0, 1, -1)
    units = zip(_PROFILE.items(), columns, strict=False)
    arrays = {name: Labelled(np.tile(column[is_kept], (2, 1)), unit) for (name, unit), column in units}
    return RawGrid(arrays, [Labelled(np.array([-EVERYWHERE, EVERYWHERE]), "km"), Labelled(depth[is_kept], "km", True)])


def _positions_and_values(table: Table, is_surface: bool) -> tuple[list[int], list[int]]:
    by_axis = [table.find("longitude"), table.find("latitude")]
    by_axis = [table.find("x"), table.find("y")] if None in by_axis else by_axis
    places = [k for k in (*by_axis, None if is_surface else table.find("z", "depth")) if k is not None]
    rest = [k for k, title in enumerate(table.titles) if k not in places and title.role != "name"]
    rest = [k for k in rest if any(is_number(row[k]) for row in table.rows[:100])]
    if by_axis[0] is None or not (is_surface or (rest and len(places) > 1)):
        if table.width < 2:
            raise InputError(f"{table.path} needs columns of positions and of values")
        known = [title.axis for title in table.titles[:-1]] or [None] * (table.width - 1)
        return sorted(range(table.width - 1), key=lambda k: k if known[k] is None else known[k] or 0), [table.width - 1]
    heights = [k for k in rest if table.titles[k].axis == 2 and is_surface]
    plain = [k for k in heights if table.titles[k].is_plain]
    return (places, plain or heights or rest) if rest else (places[:-1], places[-1:])


def _in_metres_unless_told(axis: Labelled, axes: list[Labelled], title: str, path: Path) -> Labelled:
    if axis.unit is None and any(other.unit not in (None, "m", "degree") for other in axes):
        raise InputError(f"{path}: the title {title!r} gives no unit, and the others are not in metres")
    return replace(axis, unit=axis.unit or "m")


def _numbers(path: Path, rows: list[tuple[int, list[str]]]) -> Reals:
    width = len(rows[0][1])
    for n, row in rows:
        if len(row) != width:
            raise InputError(f"{path}, line {n}: found {len(row)} columns, but line {rows[0][0]} has {width}")
    return np.array([[number(cell, path, n) for cell in row] for n, row in rows])


def _gridded(points: RawGrid, path: Path) -> RawGrid:
    """Listed points as the grid that they fill; or as they are, if they fill none."""
    given = points.axes or []
    axes, places = zip(*(np.unique(axis.values, return_inverse=True) for axis in given), strict=True)
    shape, count = tuple(map(len, axes)), len(places[0])
    if count != math.prod(shape) or len(np.unique(np.ravel_multi_index(places, shape))) != count:
        if _stops_early(places, shape):
            raise InputError(f"{path} is truncated: its {count} rows stop short of filling a grid of {shape} points")
        return points
    arrays = {name: replace(array, values=np.empty(shape)) for name, array in points.arrays.items()}
    for name, array in arrays.items():
        array.values[places] = points.arrays[name].values
    return RawGrid(arrays, [replace(axis, values=x) for axis, x in zip(given, axes, strict=True)])


def _stops_early(places: tuple[np.ndarray, ...], shape: tuple[int, ...]) -> bool:
    """Whether the rows go through a grid slice by slice, and only the last of several lacks some."""
    for place, size in zip(places, shape, strict=True):
        filled, whole = np.bincount(place), math.prod(shape) // size
        is_in_order = np.count_nonzero(np.diff(place)) == size - 1
        if is_in_order and size > 1 and filled[place[-1]] < whole and (np.delete(filled, place[-1]) == whole).all():
            return True
    return False
