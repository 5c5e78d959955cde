"""A box of layers, meshed with faces that follow them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics.arrays import Integers, Reals
from acel_fenics.errors import InputError, format_point, require_finite, require_positive, require_vector
from acel_fenics.mesh.tagged import TaggedMesh, distribute


@dataclass(frozen=True)
class Layer:
    """One layer of a box.

    Attributes:
        material: The name of its material.
        top: The height of its top: a number, or a function of horizontal positions ``x`` with shape
            (dim - 1, n). The first layer starts at the top of the box and needs none.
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
        size: The largest spacing of the mesh's vertices. By default it follows from the waves.
    """

    min: Sequence[float]
    max: Sequence[float]
    layers: Sequence[Layer]
    size: float | None = None

    def __post_init__(self) -> None:
        require_vector(min=self.min, max=self.max)
        require_positive(size=self.size)
        if len(self.min) != len(self.max) or not np.all(np.less(self.min, self.max)):
            raise InputError(f"max {list(self.max)} must exceed min {list(self.min)} along every axis")
        if not self.layers:
            raise InputError("layers must list at least one layer")
        first = self.layers[0].top
        if callable(first) or (first is not None and first < self.max[-1]):
            raise InputError("layers[0].top: the first layer starts at the top of the domain; leave it out")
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
    tops: list[Any] = [box.max[-1], *(layer.top for layer in box.layers[1:]), box.min[-1]]
    heights = np.array([np.zeros(x.shape[1]) + (top(x) if callable(top) else top) for top in tops])
    if not np.isfinite(heights).all():
        layer, point = np.argwhere(~np.isfinite(heights))[0]
        raise InputError(f"layers[{layer}].top is not finite at {format_point(x[:, point])}")
    return heights.clip(box.min[-1], box.max[-1])


@dataclass(frozen=True)
class Grid:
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


def mesh_box(box: LayeredBox, grid: Grid, comm: MPI.Comm) -> TaggedMesh:
    """Mesh a box. Its regions are numbered as its layers are, and named by their materials."""
    points, rows = _vertices(box, grid)
    cells, row = _split_bricks(points.shape[:-1]) if comm.rank == 0 else _split_bricks((1,) * len(box.min))
    points = points.reshape(-1, len(box.min))[: None if comm.rank == 0 else 0]
    mesh, tags = distribute(comm, points, cells, rows[row])
    regions = {
        name: tuple(index for index, layer in enumerate(box.layers) if layer.material == name)
        for name in {layer.material for layer in box.layers}
    }
    return TaggedMesh(mesh, tags, regions=regions)


def _vertices(box: LayeredBox, grid: Grid) -> tuple[Reals, Integers]:
    """The vertices, shape (nx, [ny,] nz, dim) from the top down, and the layer of each row of bricks."""
    plan = np.stack(np.meshgrid(*grid.horizontal, indexing="ij"))
    x = plan.reshape(len(plan), -1)
    tops = interfaces(box, x)
    heights, rows = [tops[0]], []
    for layer, fractions in enumerate(grid.fractions):
        thickness = tops[layer] - tops[layer + 1]
        if len(fractions) and thickness.min() <= 0:
            where = format_point(x[:, thickness.argmin()])
            raise InputError(f"layers[{layer}] has no thickness at {where}: tops must not touch or cross")
        heights += [tops[layer] - fraction * thickness for fraction in fractions[1:]]
        rows += [layer] * len(fractions[1:])
    heights = [tops[0] + gap for gap in grid.above[::-1]] + heights + [tops[-1] - gap for gap in grid.below]
    rows = rows[:1] * len(grid.above) + rows + rows[-1:] * len(grid.below)
    vertical = np.transpose(heights).reshape(*plan.shape[1:], -1)
    return np.stack(np.broadcast_arrays(*plan[..., None], vertical), axis=-1), np.array(rows)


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
