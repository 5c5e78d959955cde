"""A box of layers, meshed with faces that follow them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from acel_fenics.arrays import Integers, Reals
from acel_fenics.errors import InputError, format_point, require_finite, require_positive, require_vector, within
from acel_fenics.mesh.bodies import Body
from acel_fenics.mesh.columns import zip_columns
from acel_fenics.mesh.splitting import Simplices

PINCH = 0.15  # of a cell's height: a layer that thins below this ends there


@dataclass(frozen=True)
class Layer:
    """One layer of a box.

    Attributes:
        material: The name of its material.
        top: The height of its top: a number, or a function of horizontal positions ``x`` with shape
            (dim - 1, n), such as a `Grid`. The first layer starts at the top of the box unless it has one.
            The second may rise through the first, as an island does; any other is cut off by those above it.
    """

    material: str
    top: float | Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if not callable(self.top):
            require_finite(top=self.top)


@dataclass(frozen=True)
class LayeredBox:
    """A rectangle (y up) or a box (z up) of layers, listed from the top down.

    Attributes:
        min: Its lowest corner.
        max: Its highest corner.
        layers: Its layers. Those that lie wholly outside it are left out.
        size: The largest spacing of the mesh's vertices, or one for each axis. By default it follows from the waves.
        bodies: What is embedded in the layers.
    """

    min: Sequence[float]
    max: Sequence[float]
    layers: Sequence[Layer]
    size: float | Sequence[float] | None = None
    bodies: Sequence[Body] = ()

    def __post_init__(self) -> None:
        require_vector(min=self.min, max=self.max)
        sizes = np.array(self.size, dtype=object)
        if sizes.shape not in ((), (len(self.min),)):
            raise InputError(f"size must be one number, or one for each of the {len(self.min)} axes")
        for size in sizes.flat:
            require_positive(size=size)
        if len(self.min) != len(self.max) or not np.all(np.less(self.min, self.max)):
            raise InputError(f"max {list(self.max)} must exceed min {list(self.min)} along every axis")
        if not self.layers:
            raise InputError("layers must list at least one layer")
        for index, (above, layer) in enumerate(zip(self.layers, self.layers[1:], strict=False), start=1):
            if layer.top is None:
                raise InputError(f"layers[{index}]: the key 'top' is missing")
            if not (above.top is None or callable(above.top) or callable(layer.top)) and layer.top >= above.top:
                raise InputError(f"layers[{index}].top must be below the one before: list from the top down")


def interfaces(box: LayeredBox, x: Reals) -> Reals:
    """The top of each layer and the bottom of the last, at horizontal positions (dim - 1, n).

    Positions beyond the box take the heights at its edge.
    """
    x = np.clip(x.T, box.min[:-1], box.max[:-1]).T
    tops: list[Any] = [*(box.max[-1] if layer.top is None else layer.top for layer in box.layers), box.min[-1]]
    heights = np.empty((len(tops), x.shape[1]))
    for index, top in enumerate(tops):
        with within(f"layers[{index}].top"):
            heights[index] = top(x) if callable(top) else top
            if not (finite := np.isfinite(heights[index])).all():
                raise InputError(f"it is not finite at {format_point(x[:, finite.argmin()])}")
    heights[0] = heights[:2].max(axis=0)
    return np.minimum.accumulate(heights).clip(box.min[-1], box.max[-1])


@dataclass(frozen=True)
class Lattice:
    """Where the vertices of a layered box go.

    Attributes:
        horizontal: The coordinates along each horizontal axis. They may run beyond the box.
        fractions: For each layer, the depths of its vertices from 0 (its top) to 1; empty if it is absent.
        above: The distances above the box of any further vertices.
        below: Likewise, below it.
    """

    horizontal: Sequence[Reals]
    fractions: Sequence[Reals]
    above: Sequence[float] = ()
    below: Sequence[float] = ()

    @property
    def cell_count(self) -> int:
        """The number of cells that it makes."""
        rows = sum(len(fractions[1:]) for fractions in self.fractions) + len(self.above) + len(self.below)
        per_brick = 5 if len(self.horizontal) == 2 else 2
        return per_brick * rows * int(np.prod([len(x) - 1 for x in self.horizontal]))


def box_simplices(box: LayeredBox, lattice: Lattice) -> Simplices:
    """Mesh the layers of a box. The region of a cell is the index of its layer."""
    plan = np.stack(np.meshgrid(*lattice.horizontal, indexing="ij"))
    x = plan.reshape(len(plan), -1)
    tops = _pinched(interfaces(box, x), lattice)
    if (tops[0] <= tops[-1]).any():
        raise InputError(f"layers[0].top leaves nothing of the domain at {format_point(x[:, tops[0].argmin()])}")
    # Each sheet of an absorbing layer is a layer of its own here, one cell thick.
    sheets = [*(tops[0] + gap for gap in lattice.above[::-1]), *tops, *(tops[-1] - gap for gap in lattice.below)]
    fractions = [*[np.arange(2.0)] * len(lattice.above), *lattice.fractions, *[np.arange(2.0)] * len(lattice.below)]
    if np.ptp(tops, axis=1).max() > 1e-12 * math.dist(box.min, box.max):
        base = _split_bricks(plan.shape[1:])[0] if len(plan) == 2 else np.arange(x.size - 1)[:, None] + [0, 1]
        points, cells, sheet = zip_columns(x, base, np.array(sheets), fractions)
    else:
        points, cells, sheet = _stack_bricks(plan, np.array(sheets)[:, 0], fractions)

    regions = sheet - len(lattice.above)
    if len(added := np.flatnonzero((regions < 0) | (regions >= len(box.layers)))):
        present = -np.diff(interfaces(box, points[cells[added], :-1].mean(axis=1).T), axis=0) > 0
        regions[added] = np.where(
            regions[added] < 0, present.argmax(axis=0), len(present) - 1 - present[::-1].argmax(axis=0)
        )
    return Simplices(points, cells, regions)


def _pinched(tops: Reals, lattice: Lattice) -> Reals:
    """Close a layer where it has nearly thinned out, since such slivers would set the time step."""
    for layer, fractions in enumerate(lattice.fractions):
        thickness = tops[layer] - tops[layer + 1]
        thin = thickness < PINCH * thickness.max() * np.diff(fractions).min() if len(fractions) else thickness > 0
        is_lowest = tops[layer + 1] == tops[-1]
        tops[layer + 1] = np.where(thin & ~is_lowest, tops[layer], tops[layer + 1])
        tops[1:] = np.where(thin & is_lowest & (tops[1:] <= tops[layer]) & (tops[layer] < tops[0]), tops[-1], tops[1:])
    return tops


def _stack_bricks(plan: Reals, tops: Reals, fractions: list[Reals]) -> tuple[Reals, Integers, Integers]:
    """The points, the cells and their layers, for flat layers."""
    heights = [tops[:1], *(np.interp(cuts[1:], [0, 1], tops[k : k + 2]) for k, cuts in enumerate(fractions))]
    points = np.stack(np.broadcast_arrays(*plan[..., None], np.concatenate(heights)), axis=-1)
    cells, row = _split_bricks(points.shape[:-1])
    layers = np.repeat(np.arange(len(fractions)), [len(cuts[1:]) for cuts in fractions])
    return points.reshape(-1, len(plan) + 1), cells, layers[row]


def _split_bricks(shape: tuple[int, ...]) -> tuple[Integers, Integers]:
    """Cut each brick of a grid of vertices into simplices, and give the row of each.

    A brick becomes five tetrahedra, mirrored from one brick to the next. They are rounder than the six of the
    usual cut, so they give a smaller error at the same time step.
    """
    dim = len(shape)
    corners = np.array(list(product((0, 1), repeat=dim)))
    even = corners.sum(axis=1) % 2 == 0
    pattern = [[odd, *corners[np.abs(corners - odd).sum(axis=1) == 1]] for odd in corners[~even]]
    if dim == 3:
        pattern.append(list(corners[even]))
    bricks = np.indices([n - 1 for n in shape]).reshape(dim, -1).T[:, None, None, :]
    vertices = bricks + (np.array(pattern) ^ (bricks % 2))
    cells = np.ravel_multi_index(tuple(np.moveaxis(vertices, -1, 0)), shape).reshape(-1, dim + 1)
    return cells, np.repeat(bricks[:, 0, 0, -1], len(pattern))
