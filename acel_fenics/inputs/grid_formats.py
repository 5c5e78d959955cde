"""The formats that gridded values come in. Each reader gives what its file holds, in the file's own units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from acel_fenics.arrays import Reals
from acel_fenics.errors import InputError
from acel_fenics.inputs.tables import lines_of, number, read_table

_AXES = {
    "x": ("x", "easting", "lon", "longitude"),
    "y": ("y", "northing", "lat", "latitude"),
    "z": ("z", "elevation", "height", "depth"),
}
AXIS_OF = {name: axis for axis, names in _AXES.items() for name in names}


@dataclass(frozen=True)
class RawGrid:
    """Arrays by name, all of one shape, with x first and the vertical last.

    Attributes:
        arrays: The values.
        axes: Their coordinates, if the file has them.
        units: Of any array or axis (``"x"``, ``"y"``, ``"z"``) that the file gives one for.
        is_depth: Whether the last axis runs down, if the file says.
    """

    arrays: dict[str, Reals]
    axes: Sequence[Reals] | None = None
    units: dict[str, str] = field(default_factory=dict)
    is_depth: bool | None = None


def read_raw_grid(path: Path, shape: Sequence[int] | None, dtype: str, order: str | None) -> RawGrid:
    """Tell the format from the file's first bytes and its suffix.

    Args:
        path: The file.
        shape: The number of samples along x, y and z, for raw binary and 3-D SEG-Y.
        dtype: The type of raw binary values.
        order: The file's axes, slowest first, as ``"zyx"``, for raw binary, NumPy and SEG-Y.
    """
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        if start.startswith((b"CDF", b"\x89HDF")):
            return _netcdf(path)
        if path.suffix.lower() in (".xyz", ".txt", ".csv"):
            return _text(path)
        if path.suffix.lower() == ".npz":
            return _numpy_archive(path, order)
        if start.startswith(b"\x93NUMPY"):
            values = np.load(path, allow_pickle=False)
        elif path.suffix.lower() in (".segy", ".sgy"):
            values = _segy(path)
        elif shape is None:
            raise InputError(f"{path} is taken as raw binary, which needs a shape")
        else:
            values = np.frombuffer(path.read_bytes(), dtype)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is truncated, or is not in the format that it seems ({error!r})") from None
    return RawGrid({"": _arranged(values, shape, order, path)})


def _arranged(values: Reals, shape: Sequence[int] | None, order: str | None, path: Path) -> Reals:
    dim = len(shape) if shape else values.ndim
    if order is not None and (len(set(order)) != dim or len(order) != dim or not set(order) <= set("xyz")):
        raise InputError(f"order must name the file's {dim} axes, as {'zyx' if dim == 3 else 'zx'!r}, not {order!r}")
    stored = [sorted(order).index(axis) for axis in order] if order else list(range(dim))
    if shape is not None:
        expected = tuple(shape[axis] for axis in stored)
        if values.size != np.prod(shape) or values.shape[-1] not in (expected[-1], values.size):
            raise InputError(f"{path} holds {values.shape} values, not {expected}: it is truncated, or shape is wrong")
        values = values.reshape(expected)
    return values.transpose(np.argsort(stored))


def _segy(path: Path) -> Reals:
    import segyio

    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def _numpy_archive(path: Path, order: str | None) -> RawGrid:
    with np.load(path, allow_pickle=False) as archive:
        held = {name.lower(): archive[name] for name in archive}
    names = sorted((name for name in held if name in AXIS_OF and held[name].ndim == 1), key=AXIS_OF.__getitem__)
    arrays = {name: _arranged(values, None, order, path) for name, values in held.items() if values.ndim > 1}
    return RawGrid(arrays, [held[name] for name in names] or None, _degrees(names), _is_depth(names))


def _netcdf(path: Path) -> RawGrid:
    import netCDF4

    with netCDF4.Dataset(path) as data:
        gridded = [variable for variable in data.variables.values() if variable.ndim in (2, 3)]
        if not gridded:
            raise InputError(f"{path} has no variable on two or three axes")
        dimensions = max(gridded, key=lambda variable: variable.size).dimensions
        if not all(name.lower() in AXIS_OF and name in data.variables for name in dimensions):
            raise InputError(f"{path}: the axes {dimensions} must be variables, named from {', '.join(AXIS_OF)}")
        if data.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
            netcdf_file(path, mmap=False).close()  # it fails on a truncated file, which netCDF4 pads with zeros
        names = sorted(dimensions, key=lambda name: AXIS_OF[name.lower()])
        arrays: dict[str, Reals] = {}
        units = _degrees([name.lower() for name in names])
        for variable in (variable for variable in gridded if sorted(variable.dimensions) == sorted(dimensions)):
            values = variable[:].transpose([variable.dimensions.index(name) for name in names])
            parts = {name: values[name] for name in values.dtype.names or ()} or {variable.name: values}
            arrays |= {name.lower(): np.ma.filled(part.astype(float), np.nan) for name, part in parts.items()}
        for variable in (variable for variable in data.variables.values() if hasattr(variable, "units")):
            name = variable.name.lower()
            units.setdefault(AXIS_OF[name] if variable.name in names else name, variable.units)
        positive = getattr(data[names[-1]], "positive", None)
        is_depth = positive.lower() == "down" if positive else _is_depth([name.lower() for name in names])
        return RawGrid(arrays, [np.asarray(data[name][:], float) for name in names], units, is_depth)


def _degrees(names: list[str]) -> dict[str, str]:
    return {AXIS_OF[name]: "degrees" for name in names if name.startswith(("lon", "lat"))}


def _is_depth(names: list[str]) -> bool | None:
    return names[-1] == "depth" if names else None


def _text(path: Path) -> RawGrid:
    """A SPECFEM tomography file, or else columns of position and value."""
    rows = [(n, line.replace(";", " ").split()) for n, line in lines_of(path)]
    first = next((k for k in range(3) if [len(row) for _, row in rows[k : k + 4]] == [6, 3, 3, 6]), None)
    if first is None:
        table = read_table(path)
        columns = [table.numbers(column) for column in range(len(table.rows[0]))]
        titles = [title.split()[0] for title in table.header or ()]
        places = sorted(range(len(columns) - 1), key=lambda k: AXIS_OF.get(titles[k], "z") if titles else k)
        grid = _from_scattered([columns[k] for k in places], {titles[-1] if titles else "": columns[-1]}, path)
        units = {AXIS_OF[title]: "m" for title in titles[:-1] if title in AXIS_OF} | _degrees(titles[:-1])
        return RawGrid(grid.arrays, grid.axes, units)

    count = np.prod([number(cell, f"{path}, line {rows[first + 2][0]}") for cell in rows[first + 2][1]])
    data = rows[first + 4 :]
    for n, row in data:
        if len(row) < 6 or len(data) != count:
            line = n if len(row) < 6 else data[-1][0]
            raise InputError(f"{path}, line {line}: expected {count:.0f} rows of x y z vp vs rho; is it truncated?")
    x, y, z, vp, vs, rho = np.transpose([[number(cell, f"{path}, line {n}") for cell in row[:6]] for n, row in data])
    grid = _from_scattered([x, y, z], {"vp": vp, "vs": vs, "rho": rho}, path)
    return RawGrid(grid.arrays, grid.axes, dict.fromkeys("xyz", "m"), is_depth=False)


def _from_scattered(positions: list[Reals], values: dict[str, Reals], path: Path) -> RawGrid:
    axes, places = zip(*(np.unique(x, return_inverse=True) for x in positions), strict=True)
    shape = tuple(map(len, axes))
    if len(positions[0]) != np.prod(shape, dtype=float) or len(np.unique(places, axis=1).T) != len(positions[0]):
        raise InputError(f"{path}: its {len(positions[0])} rows do not fill a grid of {shape} points; is it truncated?")
    arrays = {name: np.empty(shape) for name in values}
    for name, array in arrays.items():
        array[places] = values[name]
    return RawGrid(arrays, axes)
