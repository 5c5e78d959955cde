"""The plan of a box: the horizontal mesh whose vertices are its columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from acel_fenics.mesh.splitting import Simplices
from acel_fenics.support.arrays import Integers, Reals


@dataclass(frozen=True)
class Columns:
    """Horizontal positions (n, dim - 1), the triangles or segments between them, and heights (layers + 1, n)."""

    plan: Reals
    base: Integers
    tops: Reals

    @classmethod
    def of(cls, mesh: Simplices) -> "Columns":
        """From a plan whose points carry their heights."""
        plan, tops = np.split(mesh.points, [mesh.cells.shape[1] - 1], axis=1)
        return cls(plan, mesh.cells, tops.T)

    @property
    def mesh(self) -> Simplices:
        """The plan, with points that carry their heights."""
        return Simplices(np.column_stack([self.plan, self.tops.T]), self.base, np.zeros(len(self.base), dtype=int))

    @property
    def areas(self) -> Reals:
        """Of the triangles, or the lengths of the segments."""
        return np.abs(self.mesh.volumes()) / self.plan.shape[1]

    @property
    def sides(self) -> Reals:
        """The length of each one's edges."""
        corners = self.plan[self.base]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)

    @property
    def widths(self) -> Reals:
        """The length of each segment, or the side of the square whose halves have each triangle's inradius."""
        return self.areas if self.plan.shape[1] == 1 else (4 + 8**0.5) * self.areas / self.sides.sum(axis=1)

    def extruded(self, axis: int, lines: Reals) -> "Columns":
        """Continued unchanged along an axis, from its side at the first of some lines through the others."""
        side = np.flatnonzero(self.plan[:, axis] == lines[0])
        side = side[np.argsort(self.plan[side, -1 - axis])]
        copied = np.tile(side, len(lines) - 1)
        added = self.plan[copied]
        added[:, axis] = np.repeat(lines[1:], len(side))
        strips = split_bricks((len(lines), len(side))[: self.plan.shape[1]])[0]
        numbers = np.concatenate([side, len(self.plan) + np.arange(len(added))])
        return Columns(
            np.concatenate([self.plan, added]),
            np.concatenate([self.base, numbers[strips]]),
            np.concatenate([self.tops, self.tops[:, copied]], axis=1),
        )

    def in_order(self) -> "Columns":
        """Numbered by their coordinates, so that opposite sides that are alike get the same faces."""
        order = np.lexsort(self.plan.T[::-1])
        return Columns(self.plan[order], np.argsort(order)[self.base], self.tops[:, order])


def grid_plan(lines: Sequence[Reals]) -> Simplices:
    """The plan that has these coordinates along each axis."""
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    cells = split_bricks(points.shape[:-1])[0]
    return Simplices(points.reshape(-1, len(lines)), cells, np.zeros(len(cells), dtype=int))


def split_bricks(shape: tuple[int, ...], chosen: slice = slice(None)) -> tuple[Integers, Integers]:
    """Cut the `chosen` bricks of a grid of vertices into simplices, and give the row of each.

    A brick becomes five tetrahedra, mirrored from one brick to the next. They are rounder than the six of the
    usual cut, so they give a smaller error at the same time step.
    """
    dim = len(shape)
    corners = np.array(list(product((0, 1), repeat=dim)))
    even = corners.sum(axis=1) % 2 == 0
    pattern = [[odd, *corners[np.abs(corners - odd).sum(axis=1) == 1]] for odd in corners[~even]]
    if dim == 3:
        pattern.append(list(corners[even]))
    counts = [n - 1 for n in shape]
    bricks = np.transpose(np.unravel_index(np.arange(*chosen.indices(math.prod(counts))), counts))[:, None, None, :]
    vertices = bricks + (np.array(pattern) ^ (bricks % 2))
    cells = np.ravel_multi_index(tuple(np.moveaxis(vertices, -1, 0)), shape).reshape(-1, dim + 1)
    return cells, np.repeat(bricks[:, 0, 0, -1], len(pattern))
