"""A box of layers, meshed with faces that follow them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, format_point, require_finite, require_positive, require_vector, within
from acel_fenics.inputs.models.grids import Grid, require_heights
from acel_fenics.mesh.bodies import Body
from acel_fenics.mesh.collapsing import coarsen
from acel_fenics.mesh.columns import zip_columns
from acel_fenics.mesh.plans import Columns, grid_plan, split_bricks
from acel_fenics.mesh.rays import VerticalRays
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.mesh.tops import Relief, stacked
from acel_fenics.support.arrays import Integers, Mask, Reals

ADDED_ROWS = 1.4  # the rows of cells that an added column is left with, on each side of a rough top
PINCH = 0.15  # of a cell's height: no layer is left thinner than this, unless the error budget asks for it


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
        for index, layer in enumerate(self.layers):
            if isinstance(layer.top, Grid):
                with within(f"layers[{index}].top"):
                    require_heights(layer.top, self.min[:-1], self.max[:-1])


def region_materials(box: LayeredBox) -> list[str]:
    """The material of each region: the layers, and then the bodies."""
    return [layer.material for layer in box.layers] + [body.material for body in box.bodies]


def given_tops(box: LayeredBox, x: Reals) -> Reals:
    """Each layer's top before any cuts another off, and the box's bottom, at horizontal positions (dim - 1, n)."""
    x = np.clip(x.T, box.min[:-1], box.max[:-1]).T
    tops: list[Any] = [*(box.max[-1] if layer.top is None else layer.top for layer in box.layers), box.min[-1]]
    heights = np.empty((len(tops), x.shape[1]))
    for index, top in enumerate(tops):
        with within(f"layers[{index}].top"):
            heights[index] = top(x) if callable(top) else top
            if not (finite := np.isfinite(heights[index])).all():
                raise InputError(f"it is not finite at {format_point(x[:, finite.argmin()])}")
    return heights


def interfaces(box: LayeredBox, x: Reals) -> Reals:
    """The top of each layer and the bottom of the last, at horizontal positions (dim - 1, n).

    Positions beyond the box take the heights at its edge.
    """
    return stacked(given_tops(box, x), box.min[-1], box.max[-1])


@dataclass(frozen=True)
class Lattice:
    """Where the vertices of a layered box go.

    Attributes:
        horizontal: The coordinates along each horizontal axis. They may run beyond the box.
        fractions: For each layer, the depths of its vertices from 0 (its top) to 1; empty if it is absent.
        above: The distances above the box of any further vertices.
        below: Likewise, below it.
        stations: Positions (n, dim) that are to stay in their own layers.
        columns: Under relief, those that take the place of the grid of `horizontal`, with their tops.
        smooth: The layers whose tops are exact at those, and are to be met by curved faces.
    """

    horizontal: Sequence[Reals]
    fractions: Sequence[Reals]
    above: Sequence[float] = ()
    below: Sequence[float] = ()
    stations: Reals | None = None
    columns: Columns | None = None
    smooth: tuple[int, ...] = ()

    @property
    def cell_count(self) -> int:
        """The number of cells that it makes, if each layer is everywhere as thick as it gets."""
        rows = sum(len(fractions[1:]) for fractions in self.fractions) + len(self.above) + len(self.below)
        dim, bricks = len(self.horizontal) + 1, int(np.prod([len(x) - 1 for x in self.horizontal]))
        if self.columns is None:
            return (5 if dim == 3 else 2) * rows * bricks
        # The prisms that were added reach only a little way from each side of a top that is not flat.
        is_rough, per_row = np.ptp(self.columns.tops, axis=1) > 0, math.factorial(dim) * bricks
        reach = min(rows, ADDED_ROWS * (2 * is_rough.sum() - is_rough[0]))
        return round(rows * per_row + reach * (self.columns.base.size - per_row))

    @property
    def widths(self) -> Reals:
        """The width of each prism between the columns: that of a square brick whose prisms are as narrow."""
        return (self.columns or Columns.of(grid_plan(self.horizontal))).widths

    def row_heights(self, tops: Reals) -> Reals:
        """The height of each layer's lowest row of cells, where `tops` make it thickest; infinite if it has none."""
        thickest = -np.diff(tops, axis=0).min(axis=1)
        return np.array(
            [t * np.diff(cuts).min() if len(cuts) else np.inf for t, cuts in zip(thickest, self.fractions, strict=True)]
        )


def relief_of(box: LayeredBox, lattice: Lattice) -> Relief:
    """The tops of a box, ready to be laid on columns."""
    stations = np.empty((0, len(box.min))) if lattice.stations is None else lattice.stations
    return Relief(partial(given_tops, box), np.array([box.min, box.max], dtype=float), lattice.horizontal, stations)


class Stack:
    """The layers of a box on its columns. The region of a cell is the index of its layer.

    Attributes:
        is_divisible: Whether the mesh is just its parts side by side.
    """

    def __init__(self, box: LayeredBox, lattice: Lattice) -> None:
        relief, columns = relief_of(box, lattice), lattice.columns
        if columns is None:
            columns = relief.outlined(relief.fit(relief.grid))
            columns = relief.extruded(relief.rounded(columns, PINCH * lattice.row_heights(columns.tops)))
        if ((tops := columns.tops)[0] <= tops[-1]).any():
            where = format_point(columns.plan[tops[0].argmin()])
            raise InputError(f"layers[0].top leaves nothing of the domain at {where}")
        self._box, self._lattice, self._relief, self._columns = box, lattice, relief, columns
        self._is_flat = np.ptp(tops, axis=1).max() <= 1e-12 * math.dist(box.min, box.max)
        on_lines = [np.isin(x, lines) for x, lines in zip(columns.plan.T, lattice.horizontal, strict=True)]
        self.is_divisible = bool(self._is_flat or (np.all(on_lines, axis=0) | relief.has_twin(columns.plan)).all())

    def whole(self) -> Simplices:
        """All cells."""
        mesh, sheet = self._cells(0, 1)
        if self.is_divisible:
            return mesh
        return _thinned(mesh, sheet, self._box, self._lattice, self._relief.has_twin(mesh.points[:, :-1]))

    def part(self, index: int, count: int) -> Simplices:
        """One of so many, with points of its own. Those that it shares with others are equal to the last bit."""
        return self._cells(index, count)[0]

    def _cells(self, index: int, count: int) -> tuple[Simplices, Integers]:
        lattice, columns, tops = self._lattice, self._columns, self._columns.tops
        # Each sheet of an absorbing layer is a layer of its own here, one cell thick.
        sheets = [*(tops[0] + gap for gap in lattice.above[::-1]), *tops, *(tops[-1] - gap for gap in lattice.below)]
        fractions = [*[np.arange(2.0)] * len(lattice.above), *lattice.fractions, *[np.arange(2.0)] * len(lattice.below)]
        if self._is_flat:
            points, cells, sheet = _stack_bricks(lattice.horizontal, np.array(sheets)[:, 0], fractions, index, count)
            base, prism = columns.base[:1], np.zeros_like(sheet)
        else:
            base = np.array_split(columns.base, count)[index]
            points, cells, sheet, prism = zip_columns(columns.plan.T, base, np.array(sheets), fractions)

        # The sheets above and below continue the layer that they touch.
        present = (np.diff(tops, axis=0)[:, base] < 0).any(axis=2)
        highest, lowest = present.argmax(axis=0), len(present) - 1 - present[::-1].argmax(axis=0)
        regions = sheet - len(lattice.above)
        regions = np.select([regions < 0, regions >= len(self._box.layers)], [highest[prism], lowest[prism]], regions)
        return Simplices(points, cells, regions), sheet


def _thinned(mesh: Simplices, sheet: Integers, box: LayeredBox, lattice: Lattice, must_stay: Mask) -> Simplices:
    """Without the vertices that the lattice lacks and no top needs: a column added for a top then ends near it."""
    centres, labels = mesh.points[mesh.cells].mean(axis=1), [sheet, mesh.regions]
    is_added, squares = np.zeros(len(mesh.points), dtype=bool), np.zeros(len(mesh.points))
    np.maximum.at(squares, mesh.cells, np.ptp(mesh.points[mesh.cells, -1], axis=1, keepdims=True) ** 2)
    for axis, lines in enumerate(lattice.horizontal):
        x = mesh.points[:, axis]
        is_added |= ~np.isin(x, lines)
        squares += np.diff(lines)[np.searchsorted(lines[1:-1], x)] ** 2
        is_inside = (box.min[axis] < centres[:, axis]) & (centres[:, axis] < box.max[axis])
        labels.append(np.where(is_inside, 0, np.searchsorted(lines, centres[:, axis])))
    parts = np.unique(np.ravel_multi_index(labels, [label.max() + 1 for label in labels]), return_inverse=True)[1]
    return coarsen(mesh, parts, is_added & ~must_stay, 1.08 * np.sqrt(squares))


def _stack_bricks(
    horizontal: Sequence[Reals], tops: Reals, fractions: list[Reals], index: int, count: int
) -> tuple[Reals, Integers, Integers]:
    """The points, the cells and their layers, for one of so many parts of flat layers."""
    heights = [tops[:1], *(np.interp(cuts[1:], [0, 1], tops[k : k + 2]) for k, cuts in enumerate(fractions))]
    lines = [*map(np.asarray, horizontal), np.concatenate(heights)]
    shape, bricks = tuple(map(len, lines)), math.prod(len(line) - 1 for line in lines)
    cells, row = split_bricks(shape, slice(bricks * index // count, bricks * (index + 1) // count))
    used, local = np.unique(cells, return_inverse=True)
    points = np.column_stack([line[k] for line, k in zip(lines, np.unravel_index(used, shape), strict=True)])
    layers = np.repeat(np.arange(len(fractions)), [len(cuts[1:]) for cuts in fractions])
    return points, local.reshape(cells.shape), layers[row]


def on_true_tops(box: LayeredBox, columns: Columns, points: Reals) -> Reals:
    """Points, stretched upright so that those on the flat faces between some columns come onto the tops."""
    plan, z = points[:, :-1].clip(box.min[:-1], box.max[:-1]), points[:, -1]
    _, prism, weights = VerticalRays(np.pad(columns.plan, ((0, 0), (0, 1)))[columns.base]).first_hits(plan)
    flat = (columns.tops[:, columns.base[prism]] * weights).sum(axis=-1)
    gaps, thickness = interfaces(box, plan.T) - flat, -np.diff(flat, axis=0)
    shares = ((z - flat[1:]) / np.where(thickness > 0, thickness, np.inf)).clip(0, 1)
    return np.column_stack([points[:, :-1], z + gaps[-1] - (np.diff(gaps, axis=0) * shares).sum(axis=0)])
