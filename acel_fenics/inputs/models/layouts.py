"""From a file's grid, with what the user adds to it, to functions of position in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from acel_fenics.errors import InputError, unknown, within
from acel_fenics.inputs.geography import Coordinates, Projection
from acel_fenics.inputs.models.columns import STIFFNESSES
from acel_fenics.inputs.models.formats import read_raw_grid
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.inputs.models.raw import Labelled, RawGrid
from acel_fenics.inputs.models.soundings import Soundings
from acel_fenics.inputs.titles import understand
from acel_fenics.inputs.units import in_si, kind_of
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

_KINDS = {"vp": "speed", "vs": "speed", "rho": "density", "density": "density"}
_KINDS |= dict.fromkeys(("mu", "lambda", *STIFFNESSES), "modulus")


@dataclass(frozen=True, kw_only=True)
class GridLayout:
    """What a file may leave unsaid about its grid. Whatever is given here goes before the file.

    Attributes:
        origin: The first sample's position, for files without coordinates. The default is zero.
        spacing: Between samples, for such files. SEG-Y headers are too often wrong to be used.
        shape: The number of samples along x, y and the vertical, for raw binary and 3-D SEG-Y.
        dtype: Of raw binary values, in NumPy's notation.
        order: The file's axes from the slowest to the fastest, as ``"zyx"``. By default the vertical is fastest.
        vertical: Whether the vertical axis (or a surface's value) is a ``"depth"`` or an ``"elevation"``.
        length_unit: Of all coordinates, such as ``"km"``. The default is metres.
        coordinates: ``"degrees"``, if the first two axes are longitude and latitude.
        utm_zone: For degrees.
    """

    origin: Sequence[float] | None = None
    spacing: Sequence[float] | None = None
    shape: Sequence[int] | None = None
    dtype: str = "<f4"
    order: str | None = None
    vertical: Literal["depth", "elevation"] | None = None
    length_unit: str | None = None
    coordinates: Coordinates | None = None
    utm_zone: int | str | None = None

    def read(self, file: str | Path, unit: str | None = None, is_surface: bool = False) -> dict[str, Grid]:
        """Every array in a file by its name in lower case, from `unit` or the file's own to SI."""
        opened = GridFile(self, file, is_surface)
        return {name: opened.grid(name, unit or opened.unit_if_known(name)) for name in opened.names}


class GridFile:
    """A file whose arrays are converted as they are asked for, so that those of no use may be in any unit.

    Attributes:
        names: Of the arrays, in lower case.
    """

    def __init__(self, layout: GridLayout, file: str | Path, is_surface: bool = False) -> None:
        raw = read_raw_grid(Path(file), layout.shape, layout.dtype, layout.order, is_surface)
        self._layout, self._file, self._is_surface, self._is_scattered = layout, file, is_surface, raw.is_scattered
        self._arrays = {name.lower(): array for name, array in raw.arrays.items()}
        self.names, self._stored = list(self._arrays), raw.stored
        with within(str(file)):
            if not raw.arrays:
                raise InputError("it holds no array of two or three axes")
            if layout.vertical not in (None, "depth", "elevation"):
                raise unknown("vertical", layout.vertical, ("depth", "elevation"))
            if raw.is_scattered and not (is_surface and len(raw.axes or ()) == 2):
                raise InputError("its rows do not fill a grid: some positions are missing or repeated")
            self._axes, self._projection = self._in_metres(self._given_axes(raw))

    def find(self, variable: str) -> str | None:
        """The array of this name, whatever unit follows it."""
        fitting = [name for name in self.names if variable.lower() in (understand(name).name, *name.split()[:1])]
        return variable.lower() if variable.lower() in self.names else fitting[0] if len(fitting) == 1 else None

    def pick(self, variable: str | None, unit: str | None) -> Any:
        """The array of a name, or the only one."""
        name = self.find(variable) if variable is not None else self.names[0] if len(self.names) == 1 else None
        if name is None:
            raise unknown(f"variable of {self._file}:", variable, self.names)
        return self.grid(name, unit)

    def grid(self, name: str, unit: str | None, kind: str | None = None) -> Any:
        """One array, from `unit` or the file's own to SI. That must measure the `kind` of quantity, if it is known."""
        array, kind = self._arrays[name], kind or ("length" if self._is_surface else _KINDS.get(understand(name).name))
        with within(f"{self._file}{f', {name}' * bool(name)}"):
            factor = in_si(unit) if unit else in_si(array.unit, kind) if array.unit else 1
            values = factor * (self._heights(name, array) if self._is_surface else array.values.astype(float))
            if not self._is_scattered:
                return Grid(self._axes, values, _projection=self._projection, _stored=self._stored, _unit=factor)
            plan = self._projection.to_metres(*self._axes) if self._projection else self._axes
            return Soundings(np.column_stack(plan), values)

    def unit_if_known(self, name: str) -> str | None:
        """None for the file's own; or that of plain numbers, with a warning, if the file's means nothing here."""
        if (unit := self._arrays[name].unit) is None or kind_of(unit) or name in _KINDS or len(self.names) == 1:
            return unit if unit and self._is_surface and len(self.names) > 1 else None
        log.warning("%s: the values of %s are left in its unit %r", self._file, name, unit)
        return "1"

    def _heights(self, name: str, array: Labelled) -> Reals:
        is_down = self._layout.vertical == "depth" if self._layout.vertical else array.is_down
        values = -array.values.astype(float) if is_down else array.values.astype(float)
        is_marine = is_down or (is_down is None and "bath" in name)
        if is_marine and not self._layout.vertical and np.nanmin(values) >= 0 < np.nanmax(values):
            log.warning("%s: all of %r lies above sea level; set vertical if that is wrong", self._file, name)
        return values

    def _given_axes(self, raw: RawGrid) -> list[Labelled]:
        spacing, origin, shape = self._layout.spacing, self._layout.origin, next(iter(raw.arrays.values())).values.shape
        if spacing is None:
            if raw.axes is None or origin is not None:
                raise InputError("spacing is needed: the file has no coordinates that can be trusted")
            return list(raw.axes)
        origin = origin or [0.0] * len(shape)
        if not len(origin) == len(spacing) == len(shape):
            raise InputError(f"origin and spacing need {len(shape)} entries, as the grid has shape {shape}")
        labels = raw.axes if len(raw.axes or ()) == len(shape) else None
        lines = [start + step * np.arange(n) for start, step, n in zip(origin, spacing, shape, strict=True)]
        return [replace(labels[k], values=x) if labels else Labelled(x) for k, x in enumerate(lines)]

    def _in_metres(self, axes: list[Labelled]) -> tuple[list[Reals], Projection | None]:
        """With heights up. Any in degrees stay so, and have a projection."""
        layout = self._layout
        coordinates = layout.coordinates or ("degrees" if kind_of(axes[0].unit or "m") == "angle" else None)
        if coordinates is None and self._is_surface and not (layout.spacing or layout.length_unit or axes[0].unit):
            Projection(None)
        projection = Projection(coordinates, layout.utm_zone) if coordinates == "degrees" else None
        if projection and len(axes) < (2 if self._is_surface else 3):
            raise InputError("degrees need both a longitude and a latitude; give a section's distances in metres")
        given, found = layout.length_unit or ("km" if coordinates == "kilometres" else None), []
        for index, axis in enumerate(axes):
            if projection and index < 2:
                found.append(
                    axis.values * (in_si(unit, "angle") if kind_of(unit := axis.unit or "m") == "angle" else 1)
                )
            else:
                found.append(axis.values * in_si(given or axis.unit or "m", "length"))
        if not self._is_surface:
            if layout.vertical is None and axes[-1].is_down is None:
                raise InputError("vertical is needed: the file does not say whether it is 'depth' or 'elevation'")
            found[-1] = (
                -found[-1] if (layout.vertical == "depth" if layout.vertical else axes[-1].is_down) else found[-1]
            )
        return found, projection


def read_grid(file: str | Path, variable: str | None = None, unit: str | None = None, **layout: Any) -> Grid:
    """One property of a model: from NetCDF, SEG-Y, SU, NumPy, raw binary, columns, a tomography file or a profile.

    Args:
        file: The file.
        variable: Which array, if it has several.
        unit: Of its values, such as ``"km/s"``. By default it is the file's, or SI.
        layout: The attributes of `GridLayout`.
    """
    return GridFile(GridLayout(**layout), file).pick(variable, unit)


def read_surface(file: str | Path, variable: str | None = None, unit: str | None = None, **layout: Any) -> Grid:
    """Heights over x and y, for the top of a layer: as `read_grid`, or from columns of x, y and z.

    Points that fill no upright grid give a function of position that is linear between them, in place of a `Grid`.
    """
    return GridFile(GridLayout(**layout), file, is_surface=True).pick(variable, unit)
