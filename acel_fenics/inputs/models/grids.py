"""Values on a rectilinear grid, as functions of position."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse import csr_array

from acel_fenics.errors import InputError, format_point
from acel_fenics.inputs.geography import Projection
from acel_fenics.support.arrays import Integers, Mask, Reals, checksum

ENORMOUS = 1e15  # no property or height comes near this, in SI units
FILL_VALUES = (-999, -999.25, -9999, -99999, -32767, -32768, 999, 9999, 99999, 32767, 65535)  # usual marks of no data


def fill_values(values: Reals) -> Reals:
    """The usual marks of no data that lie further from all other values than those do from each other."""
    marks = np.array(FILL_VALUES)
    others = values[(np.abs(values) < ENORMOUS) & ~np.isin(values, marks)]
    if not len(others):
        return marks[:0]
    margin = max(np.ptp(others), np.abs(others).max())
    return marks[(marks < others.min() - margin) | (marks > others.max() + margin)]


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
    # How its values were given: the axes that were reversed, the order of the axes, and the size of their unit.
    _reversed: frozenset[int] = field(default=frozenset(), kw_only=True, repr=False)
    _stored: tuple[int, ...] | None = field(default=None, kw_only=True, repr=False)
    _unit: float = field(default=1.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if np.shape(self.values) != tuple(map(len, self.axes)):
            raise InputError(
                f"the values have shape {np.shape(self.values)}, but the axes {tuple(map(len, self.axes))}"
            )
        axes, values = [np.asarray(axis, float) for axis in self.axes], np.asarray(self.values, float)
        for index, axis in enumerate(axes):
            if axis[0] > axis[-1]:
                axes[index], values = axis[::-1], np.flip(values, index)
                vars(self)["_reversed"] = self._reversed ^ {index}
            if len(axis) < 2 or not (np.diff(axes[index]) > 0).all():
                raise InputError("each axis of a grid needs two or more coordinates, all rising or all falling")
        vars(self).update(axes=axes, values=values)

    def __call__(self, x: Reals) -> Reals:
        return self._interpolator(self._own_coordinates(x))

    def __getstate__(self) -> dict[str, Any]:
        """With what takes a look at every sample, so that a copy need not."""
        return vars(self) | {"_fills": self._fills, "_sum": self._checksum()}

    def with_values(self, values: Reals) -> "Grid":
        """Other values on the same points, or on their horizontal positions if they have one axis fewer."""
        return replace(self, axes=self.axes[: np.ndim(values)], values=values)

    def _derivative_as_given(self) -> Reals:
        """Its values, taken as derivatives by those of the grid that it came from, in that one's order and unit."""
        return self._unit * np.flip(self.values, tuple(self._reversed)).transpose(self._stored)

    def _weights(self, x: Reals) -> csr_array:
        """The matrix of the interpolation, from the flat values to positions (dim, n)."""
        index, weights = np.zeros((x.shape[1], 1), dtype=np.int64), np.ones((x.shape[1], 1))
        for axis, own in zip(self.axes, self._own_coordinates(x).T, strict=True):
            below = (np.searchsorted(axis, own, "right") - 1).clip(0, len(axis) - 2)[:, None]
            share = (own[:, None] - axis[below]) / np.diff(axis)[below]
            index = np.hstack([index * len(axis) + below, index * len(axis) + below + 1])
            weights = np.hstack([weights * (1 - share), weights * share])
        starts = index.shape[1] * np.arange(len(index) + 1)
        return csr_array((weights.ravel(), index.ravel(), starts), shape=(len(index), self.values.size))

    @cached_property
    def _interpolator(self) -> RegularGridInterpolator:
        return RegularGridInterpolator(self.axes, self.values)

    @cached_property
    def _fills(self) -> Reals:
        return fill_values(self.values)

    def _checksum(self) -> str:
        """Values that can be changed are always read again."""
        return checksum(self.values) if self.values.flags.writeable else vars(self).get("_sum") or checksum(self.values)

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
