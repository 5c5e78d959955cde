"""Bodies by their shape. Each is what lies inside all of its smooth patches, so its edges stay sharp."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from acel_fenics.errors import InputError, require_positive, require_vector
from acel_fenics.support.arrays import Mask, Reals


@dataclass(frozen=True)
class Patch:
    """The signed `distance` from it of positions (dim, n), which is negative inside; and its `radius` of curvature."""

    distance: Callable[[Reals], Reals]
    radius: float = math.inf


class Shape:
    """What the mesher needs of one."""

    @property
    def _bounds(self) -> Reals:
        """Of a box that holds it, shape (2, dim)."""
        raise NotImplementedError

    @property
    def _patches(self) -> list[Patch]:
        """The flat ones first."""
        raise NotImplementedError

    @property
    def _width(self) -> float:
        """The least."""
        raise NotImplementedError

    def __call__(self, x: Reals) -> Mask:
        if len(x) != (dim := self._bounds.shape[1]):
            raise InputError(f"its {type(self).__name__.lower()} has {dim} coordinates, but the domain has {len(x)}")
        return np.all([patch.distance(x) < 0 for patch in self._patches], axis=0)


@dataclass(frozen=True)
class Sphere(Shape):
    """A ball, or in 2-D a disc."""

    center: Sequence[float]
    radius: float

    def __post_init__(self) -> None:
        require_vector(center=self.center)
        require_positive(radius=self.radius)

    @property
    def _bounds(self) -> Reals:
        return np.add(self.center, [[-self.radius], [self.radius]])

    @property
    def _patches(self) -> list[Patch]:
        return [Patch(lambda x: np.linalg.norm(x.T - self.center, axis=1) - self.radius, self.radius)]

    @property
    def _width(self) -> float:
        return 2 * self.radius


@dataclass(frozen=True)
class Cylinder(Shape):
    """Round the axis from `start` to `end`, with flat ends. In 2-D it is a rectangle, twice the `radius` wide."""

    start: Sequence[float]
    end: Sequence[float]
    radius: float

    def __post_init__(self) -> None:
        require_vector(start=self.start, end=self.end)
        require_positive(radius=self.radius)
        if len(self.start) != len(self.end) or not math.dist(self.start, self.end):
            raise InputError("start and end must differ, and have as many coordinates")

    @property
    def _axis(self) -> Reals:
        return np.subtract(self.end, self.start) / math.dist(self.start, self.end)

    @property
    def _bounds(self) -> Reals:
        reach = self.radius * np.sqrt((1 - self._axis**2).clip(0))
        return np.array([np.minimum(self.start, self.end) - reach, np.maximum(self.start, self.end) + reach])

    @property
    def _patches(self) -> list[Patch]:
        axis, start = self._axis, np.asarray(self.start, dtype=float)
        ends = [_plane(start, -axis), _plane(self.end, axis)]
        if len(axis) == 2:
            return [*ends, *(_plane(start + self.radius * n, n) for n in np.outer([1, -1], [-axis[1], axis[0]]))]
        return [*ends, Patch(lambda x: np.linalg.norm(np.cross(x.T - start, axis), axis=1) - self.radius, self.radius)]

    @property
    def _width(self) -> float:
        return min(2 * self.radius, math.dist(self.start, self.end))


@dataclass(frozen=True)
class Box(Shape):
    """Between two corners, with its sides along the axes."""

    min: Sequence[float]
    max: Sequence[float]

    def __post_init__(self) -> None:
        require_vector(min=self.min, max=self.max)
        if len(self.min) != len(self.max) or not np.all(np.less(self.min, self.max)):
            raise InputError(f"max {list(self.max)} must exceed min {list(self.min)} along every axis")

    @property
    def _bounds(self) -> Reals:
        return np.array([self.min, self.max], dtype=float)

    @property
    def _patches(self) -> list[Patch]:
        return [_plane(*side) for n in np.eye(len(self.min)) for side in ((self.min, -n), (self.max, n))]

    @property
    def _width(self) -> float:
        return float(np.ptp(self._bounds, axis=0).min())


def _plane(point: ArrayLike, outwards: Reals) -> Patch:
    return Patch(lambda x: (x.T - point) @ outwards)
