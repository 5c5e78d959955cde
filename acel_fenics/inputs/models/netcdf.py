"""Grids in NetCDF, with the attributes of the CF conventions and of IRIS EMC."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from acel_fenics.errors import InputError, within
from acel_fenics.inputs.models.raw import Labelled, RawGrid
from acel_fenics.inputs.titles import understand
from acel_fenics.inputs.units import points_down

_STANDARD_AXES = {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}


def read_netcdf(path: Path) -> RawGrid:
    """The variables that lie on the axes of the largest one. Axes of one sample, such as a time, are left out."""
    import netCDF4

    _require_whole(path)
    with netCDF4.Dataset(path) as data, within(str(path)):
        gridded = [variable for variable in data.variables.values() if len(_dimensions(variable)) in (2, 3)]
        if not gridded:
            raise InputError("it has no variable on two or three axes")
        dimensions = _dimensions(max(gridded, key=lambda variable: variable.size))
        places = {name: _axis_of(data.variables.get(name)) for name in dimensions}
        if None in places.values() or len(set(places.values())) < len(places):
            raise InputError(
                f"cannot tell the axes {dimensions}: name their variables x, y and z, or lon, lat and depth"
            )
        names, arrays = sorted(dimensions, key=lambda name: places[name] or 0), {}
        for variable in (variable for variable in gridded if sorted(_dimensions(variable)) == sorted(names)):
            values = variable[:].squeeze().transpose([_dimensions(variable).index(name) for name in names])
            parts = {name: values[name] for name in values.dtype.names or ()} or {variable.name: values}
            for name, part in parts.items():
                if part.dtype.kind in "fiu":
                    found = _labelled(variable, name, np.ma.filled(part.astype(float), np.nan))
                    arrays[name] = found if len(parts) == 1 else Labelled(found.values)
        axes = [_labelled(data[name], name, np.asarray(data[name][:], float)) for name in names]
        axes[-1] = _with_global_attributes(axes[-1], data, places[names[-1]] == 2)
        return RawGrid(arrays, axes, stored=tuple(map(names.index, dimensions)))


def _dimensions(variable: Any) -> tuple[str, ...]:
    return tuple(name for name, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1)


def _axis_of(variable: Any) -> int | None:
    if variable is None:
        return None
    standard, unit = getattr(variable, "standard_name", ""), str(getattr(variable, "units", "")).lower()
    labels = variable.name, _STANDARD_AXES.get(standard, standard), getattr(variable, "axis", "")
    found = [title.axis for title in map(understand, (*labels, unit.removeprefix("degrees_"))) if title.is_plain]
    return next((axis for axis in found if axis is not None), 2 if hasattr(variable, "positive") else None)


def _labelled(variable: Any, name: str, values: np.ndarray) -> Labelled:
    titled = Labelled.under(understand(name), values)
    labels = (str(getattr(variable, key, "")) for key in ("standard_name", "long_name"))
    with within(name):
        is_down = points_down(name, *labels, positive=getattr(variable, "positive", None))
    unit = str(getattr(variable, "units", getattr(variable, "unit", ""))).strip()
    return Labelled(values, unit or titled.unit, is_down)


def _with_global_attributes(axis: Labelled, data: Any, is_vertical: bool) -> Labelled:
    """The last axis, which points up unless something says otherwise."""
    positive, unit = (getattr(data, f"geospatial_vertical_{key}", None) or None for key in ("positive", "units"))
    if is_vertical and axis.is_down is None:
        axis = replace(axis, is_down=points_down(positive=positive))
    return replace(axis, is_down=bool(axis.is_down), unit=axis.unit or (unit if is_vertical else None))


def _require_whole(path: Path) -> None:
    """The library pads a classic file that is cut short with zeros."""
    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    try:
        netcdf_file(path, mmap=False).close()
    except (ValueError, IndexError, TypeError):
        raise InputError(f"{path} is truncated: it holds less than its header lists") from None
