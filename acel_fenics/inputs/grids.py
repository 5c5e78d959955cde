"""Values on a rectilinear grid, as functions of position."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from acel_fenics.arrays import Integers, Mask, Reals
from acel_fenics.errors import InputError, format_point, unknown, within
from acel_fenics.inputs.geography import Coordinates, Projection
from acel_fenics.inputs.grid_formats import RawGrid, read_raw_grid

# Each unit that a file or a user may state, in SI.
UNITS = {
    **dict.fromkeys(
        ("m", "meters", "metres", "meter", "metre", "m/s", "m.s-1", "ms-1", "kg/m3", "kg.m-3", "kgm-3", "pa"), 1.0
    ),
    **dict.fromkeys(
        ("km", "kilometers", "kilometres", "km/s", "km.s-1", "kms-1", "g/cm3", "g.cm-3", "gcm-3", "g/cc"), 1e3
    ),
    **dict.fromkeys(("ft", "feet", "ft/s"), 0.3048),
    "mm": 1e-3,
    "gpa": 1e9,
}

ENORMOUS = 1e15  # no property or height comes near this, in SI units
FILL_VALUES = (-999, -999.25, -9999, -99999, -32767, -32768, 999, 9999, 99999, 32767, 65535)  # usual marks of no data


def in_si(unit: str) -> float:
    """The factor from a unit to SI."""
    plain = unit.lower().replace(" ", "").replace("^", "").replace("**", "").replace("³", "3")
    if plain not in UNITS:
        raise unknown("unit", unit, UNITS)
    return UNITS[plain]


@dataclass(frozen=True, eq=False)
class Grid:
    """Linear interpolation between samples: a function of positions (dim, n), for a property or a layer's top.

    A grid of two axes serves a 3-D mesh as well, as x and z: it is then the same for every y. Positions may lie
    up to one spacing beyond the samples.

    Attributes:
        axes: The coordinates in metres, with heights up. They may be uneven, and in either order.
        values: In SI units, with one axis for each.
    """

    axes: Sequence[Reals]
    values: Reals
    _projection: Projection | None = field(default=None, kw_only=True)  # if the first two axes are in degrees

    def __post_init__(self) -> None:
        if np.shape(self.values) != tuple(map(len, self.axes)):
            raise InputError(
                f"the values have shape {np.shape(self.values)}, but the axes {tuple(map(len, self.axes))}"
            )
        axes, values = [np.asarray(axis, float) for axis in self.axes], np.asarray(self.values, float)
        for index, axis in enumerate(axes):
            if axis[0] > axis[-1]:
                axes[index], values = axis[::-1], np.flip(values, index)
            if len(axis) < 2 or not (np.diff(axes[index]) > 0).all():
                raise InputError("each axis of a grid needs two or more coordinates, all rising or all falling")
        vars(self).update(axes=axes, values=values)

    def __call__(self, x: Reals) -> Reals:
        return self._interpolator(self._own_coordinates(x))

    def with_values(self, values: Reals) -> "Grid":
        """Other values on the same points, or on their horizontal positions if they have one axis fewer."""
        return replace(self, axes=self.axes[: np.ndim(values)], values=values)

    @cached_property
    def _interpolator(self) -> RegularGridInterpolator:
        return RegularGridInterpolator(self.axes, self.values)

    @cached_property
    def _fills(self) -> Reals:
        """The usual marks of no data that lie further from all other samples than those do from each other."""
        marks = np.array(FILL_VALUES)
        others = self.values[(np.abs(self.values) < ENORMOUS) & ~np.isin(self.values, marks)]
        if not len(others):
            return marks[:0]
        margin = max(np.ptp(others), np.abs(others).max())
        return marks[(marks < others.min() - margin) | (marks > others.max() + margin)]

    def _is_fill(self, values: Reals) -> Mask:
        return (np.abs(values) >= ENORMOUS) | np.isin(values, self._fills)

    def _reach(self, low: Reals, high: Reals) -> tuple[Integers, Integers]:
        """The first and last index of the samples that weigh on boxes (axes, ...) in the grid's own coordinates."""
        first, last = [], []
        for axis, start, end in zip(self.axes, low, high, strict=True):
            slack = 1e-6 * np.diff(axis).min()
            first.append((np.searchsorted(axis, start + slack, "right") - 1).clip(0, len(axis) - 1))
            last.append(np.searchsorted(axis, end - slack).clip(0, len(axis) - 1))
        return np.array(first), np.array(last)

    def _position(self, index: Sequence[Any] | Integers) -> Reals:
        return np.array([axis[i] for axis, i in zip(self.axes, index, strict=True)])

    def _project(self, x: Reals) -> Reals:
        if len(x) < len(self.axes):
            raise InputError(f"a grid of {len(self.axes)} axes cannot give values at positions of {len(x)} coordinates")
        own = np.array(x if len(x) == len(self.axes) else x[[0, -1]][: len(self.axes)], dtype=float)
        if self._projection is not None:
            own[0], own[1] = self._projection.from_metres(own[0], own[1])
            own[0] += 360 * np.round((self.axes[0].mean() - own[0]) / 360)
        return own

    def _own_coordinates(self, x: Reals) -> Reals:
        own = self._project(x)
        for values, axis in zip(own, self.axes, strict=True):
            covered = (values >= 2 * axis[0] - axis[1]) & (values <= 2 * axis[-1] - axis[-2])
            if not covered.all():
                low, high = (format_point(axis[end] for axis in self.axes) for end in (0, -1))
                raise InputError(
                    f"the grid, from {low} to {high}, does not cover {format_point(x[:, covered.argmin()])}"
                )
            values.clip(axis[0], axis[-1], out=values)
        return own.T


def require_heights(top: Grid, low: Sequence[float], high: Sequence[float]) -> None:
    """Refuse a surface that lacks a sample which weighs on the horizontal box from `low` to `high`."""
    lattice = np.array(np.meshgrid(*np.linspace(low, high, 65).T, indexing="ij"))  # in degrees, the box is bent
    own = top._project(lattice.reshape(len(low), -1)).reshape(-1, *lattice.shape[1:])
    axes = tuple(range(1, own.ndim))
    tiles = np.lib.stride_tricks.sliding_window_view(own, (2,) * len(low), axes).reshape(len(own), -1, 2 ** len(low))
    first, last = top._reach(tiles.min(axis=2), tiles.max(axis=2))
    used = np.zeros(top.values.shape, dtype=bool)
    for start, end in zip(first.T, last.T, strict=True):
        used[tuple(map(slice, start, end + 1))] = True
    for index in np.argwhere(used & (np.isnan(top.values) | top._is_fill(top.values)))[:1]:
        raise InputError(
            f"the grid's sample at {format_point(top._position(index))} is {top.values[tuple(index)]:g}, "
            "which marks missing data and is no height"
        )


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
        raw = read_raw_grid(Path(file), self.shape, self.dtype, self.order)
        with within(str(file)):
            if not raw.arrays:
                raise InputError("it holds no array of two or three axes")
            axes, projection = self._axes(raw, is_surface)
            grids = {}
            for name, values in raw.arrays.items():
                stated = unit or raw.units.get(name, "m")
                factor = in_si(stated) if unit or len(raw.arrays) == 1 or name in _KNOWN else 1
                down = is_surface and (self.vertical or ("depth" if name == "depth" else None)) == "depth"
                grids[name] = Grid(axes, (-factor if down else factor) * values.astype(float), _projection=projection)
            return grids

    def _axes(self, raw: RawGrid, is_surface: bool) -> tuple[list[Reals], Projection | None]:
        shape = next(iter(raw.arrays.values())).shape
        if self.spacing is not None:
            origin = self.origin or [0.0] * len(shape)
            if not len(origin) == len(self.spacing) == len(shape):
                raise InputError(f"origin and spacing need {len(shape)} entries, as the grid has shape {shape}")
            axes = [start + step * np.arange(n) for start, step, n in zip(origin, self.spacing, shape, strict=True)]
        elif raw.axes is None or self.origin is not None:
            raise InputError("spacing is needed: the file has no coordinates that can be trusted")
        else:
            axes = list(raw.axes)

        coordinates = self.coordinates or ("degrees" if raw.units.get("x", "").startswith("degree") else None)
        if coordinates is None and is_surface and not (self.spacing or self.length_unit or "x" in raw.units):
            Projection(None)
        projection = Projection(coordinates, self.utm_zone) if coordinates == "degrees" else None
        for index, name in enumerate("xy" if is_surface else "xyz" if len(axes) == 3 else "xz"):
            if index < len(axes) and not (projection and name != "z"):
                stated = self.length_unit or ("km" if coordinates == "kilometres" else raw.units.get(name, "m"))
                axes[index] = axes[index] * in_si(stated)
        if not is_surface:
            if self.vertical is None and raw.is_depth is None:
                raise InputError("vertical is needed: the file does not say whether it is 'depth' or 'elevation'")
            axes[-1] = -axes[-1] if (self.vertical == "depth" if self.vertical else raw.is_depth) else axes[-1]
        return axes, projection


_KNOWN = ("vp", "vs", "rho", "density", "mu", "lambda", "z", "elevation", "depth")  # others may have any unit


def read_grid(file: str | Path, variable: str | None = None, unit: str | None = None, **layout: Any) -> Grid:
    """One property of a model, from SEG-Y, NetCDF, NumPy, raw binary or a SPECFEM tomography file.

    Args:
        file: The file.
        variable: Which array, if it has several.
        unit: Of its values, such as ``"km/s"``. By default it is the file's, or SI.
        layout: The attributes of `GridLayout`.
    """
    return _pick(GridLayout(**layout).read(file, unit), variable, file)


def read_surface(file: str | Path, variable: str | None = None, unit: str | None = None, **layout: Any) -> Grid:
    """Heights over x and y, for the top of a layer: as `read_grid`, or from columns of x, y and z."""
    return _pick(GridLayout(**layout).read(file, unit, is_surface=True), variable, file)


def _pick(grids: dict[str, Grid], variable: str | None, file: str | Path) -> Grid:
    if variable is None and len(grids) == 1:
        return next(iter(grids.values()))
    if variable is None or variable.lower() not in grids:
        raise unknown(f"variable of {file}:", variable, grids)
    return grids[variable.lower()]
