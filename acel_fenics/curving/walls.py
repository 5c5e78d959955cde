"""The faces that stand for surfaces, and how a vertex or an edge of theirs is kept on those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from acel_fenics.support.arrays import Integers, Mask, Reals

PARALLEL = 0.1  # surfaces that meet at a smaller angle than about twice this constrain as one
SWEEPS = 5  # from one surface to another, for a point on several


@dataclass(frozen=True)
class Surface:
    """With nothing given, it is a plane that its faces already lie in.

    Attributes:
        inside: Whether each of some positions (dim, n) is on the side that its normals point away from.
        distance: Their signed distance from it, if that is known.
        is_curved: Whether its faces must bend.
        is_fixed: Whether they must stay as they are.
    """

    inside: Callable[[Reals], Mask] | None = None
    distance: Callable[[Reals], Reals] | None = None
    is_curved: bool = False
    is_fixed: bool = False


@dataclass(frozen=True)
class Ties:
    """The `numbers` of the surfaces that some vertices or edges are on, padded with -1; and the `normals` there."""

    numbers: Integers
    normals: Reals
    surfaces: Sequence[Surface]

    def __getitem__(self, rows: Integers | Mask) -> "Ties":
        return Ties(self.numbers[rows], self.normals[rows], self.surfaces)

    def are(self, quality: str) -> Mask:
        """Whether each of the `numbers` is of a surface that has it."""
        return np.array([*(bool(getattr(one, quality)) for one in self.surfaces), False])[self.numbers]

    def along(self, moves: Reals) -> Reals:
        """The part of a move of each that leaves none of its surfaces, to first order."""
        across = np.linalg.pinv(self.normals, 1e-6) @ self.normals @ moves[..., None]
        return moves - across[..., 0]

    def projected(self, points: Reals, reach: Reals, halvings: int) -> Reals:
        """Some points (n, count, dim) of each, moved onto its surfaces by at most a `reach`.

        They go to each surface in turn, along the others.
        """
        points, is_sought = points.copy(), self.are("inside")
        ways = np.linalg.pinv(self.normals, PARALLEL).swapaxes(1, 2)
        ways /= np.linalg.norm(ways, axis=-1, keepdims=True).clip(1e-300)
        for sweep in range(SWEEPS):
            is_due = is_sought & ((is_sought.sum(axis=1, keepdims=True) > 1) | (sweep == 0))
            for number in np.unique(self.numbers[is_due]):
                rows, slot = np.nonzero(is_due & (self.numbers == number))
                start = points[rows].reshape(-1, points.shape[-1])
                way = np.repeat(ways[rows, slot] * reach[rows, None], points.shape[1], axis=0)
                found = crossings(self.surfaces[number].inside, start, way, halvings)
                points[rows] += (np.nan_to_num(found)[:, None] * way).reshape(len(rows), *points.shape[1:])
        return points


@dataclass(frozen=True)
class Walls:
    """The `faces` between regions or sheets and on the boundary, with the `numbers` of their `surfaces`.

    Each face has its vertices in rising order, and a normal that is as long as it is large.
    """

    faces: Integers
    numbers: Integers
    normals: Reals
    surfaces: Sequence[Surface]

    def are(self, quality: str) -> Mask:
        """Whether each face's surface has it."""
        return np.array([bool(getattr(one, quality)) for one in self.surfaces])[self.numbers]

    def ties(self, parts: Integers, count: int) -> Ties:
        """Of so many vertices or edges, given the numbers of those that each face has."""
        keys, which = np.unique(
            parts.astype(np.int64) * len(self.surfaces) + self.numbers[:, None], return_inverse=True
        )
        sums = np.zeros((len(keys), self.normals.shape[1]))
        np.add.at(sums, which.reshape(parts.shape), _unit(self.normals)[:, None])
        part, number = np.divmod(keys, len(self.surfaces))
        slot = np.arange(len(keys)) - np.searchsorted(part, part)
        numbers = np.full((count, 1 + slot.max(initial=0)), -1)
        normals = np.zeros((*numbers.shape, sums.shape[1]))
        numbers[part, slot], normals[part, slot] = number, _unit(sums)
        return Ties(numbers, normals, self.surfaces)


def crossings(inside: Any, start: Reals, way: Reals, halvings: int) -> Reals:
    """The share of some outward ways, forth or back, at which each first meets a surface; NaN if it does not."""
    is_inside = inside(start.T)
    way, near, far = np.where(is_inside[:, None], way, -way), np.zeros(len(start)), np.full(len(start), np.nan)
    for share in (1 / 32, 1 / 8, 1 / 3, 2 / 3, 1):
        if len(rows := np.flatnonzero(np.isnan(far))):
            has_passed = inside((start[rows] + share * way[rows]).T) != is_inside[rows]
            far[rows[has_passed]], near[rows[~has_passed]] = share, share
    rows = np.flatnonzero(np.isfinite(far))
    for _ in range(halvings if len(rows) else 0):
        middle = (near[rows] + far[rows]) / 2
        has_passed = inside((start[rows] + middle[:, None] * way[rows]).T) != is_inside[rows]
        far[rows[has_passed]], near[rows[~has_passed]] = middle[has_passed], middle[~has_passed]
    return np.where(is_inside, 1, -1) * (near + far) / 2


def shared(first: Integers, second: Integers) -> Integers:
    """Of two arrays of padded numbers, those of the first that the second has too; -1 for the rest."""
    return np.where((first[..., None] == second[..., None, :]).any(axis=-1), first, -1)


def _unit(vectors: Reals) -> Reals:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)
