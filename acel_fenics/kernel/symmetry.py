"""Splits a dense matrix between the nodes and the quadrature points of a simplex into small blocks.

Renumbering the vertices permutes both and leaves the matrix as it is. So sums and differences over such orbits, which
each renumbering keeps or negates, meet only their own kind. That saves two thirds of the products on a triangle, and
seven eighths on a tetrahedron.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.sparse import bmat, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from acel_fenics.support.arrays import Integers, Reals

Renumbering = tuple[int, ...]
HALF_TURNS: dict[int, list[Renumbering]] = {3: [], 4: [(1, 0, 3, 2), (2, 3, 0, 1)]}
THIRD_TURN = (1, 2, 0, 3)
MIRRORS = [(1, 0, 2, 3), (2, 1, 0, 3), (0, 2, 1, 3)]


@dataclass(frozen=True)
class Factors:
    """A matrix is `fold`, then `blocks` along a diagonal, and then `unfold`. Each list is in the order of its use."""

    fold: list[Reals]
    blocks: list[Reals]
    unfold: list[Reals]

    @classmethod
    def of(cls, matrix: Reals, rows: Reals, columns: Reals) -> "Factors":
        """Given the barycentric points that its rows and its columns stand for."""
        is_symmetric = _is_symmetric(rows) and _is_symmetric(columns)
        left, right = (_folds(points) if is_symmetric else [np.eye(len(points))] for points in (rows, columns))
        inner = np.linalg.inv(product(left)).T @ matrix @ np.linalg.inv(product(right))
        links = csr_array(np.abs(inner) > 1e-11 * np.abs(inner).max())
        count, kinds = connected_components(bmat([[None, links], [links.T, None]]))
        of_rows, of_columns = kinds[: len(rows)], kinds[len(rows) :]
        blocks = [inner[of_rows == kind][:, of_columns == kind] for kind in range(count)]
        left[-1], right[-1] = left[-1][of_rows.argsort(stable=True)], right[-1][of_columns.argsort(stable=True)]
        return cls(right, blocks, [step.T for step in reversed(left)])


def product(steps: list[Reals]) -> Reals:
    """Of matrices that are applied in turn."""
    return reduce(lambda done, step: step @ done, steps)


def _is_symmetric(points: Reals) -> bool:
    images = points[:, MIRRORS[0][: points.shape[1]]], np.roll(points, 1, axis=1)
    return bool(KDTree(points).query(np.concatenate(images))[0].max() < 1e-12)


def _folds(points: Reals) -> list[Reals]:
    """Matrices that each add and subtract values in twos or threes."""
    folding = _Folding(points)
    for turn in HALF_TURNS[points.shape[1]]:
        folding.halve(turn, is_last=False)
    folding.trisect()
    for mirror in MIRRORS:
        folding.halve(mirror, is_last=True)
    return [step for step in folding.steps if np.count_nonzero(step) > len(step)] or folding.steps[:1]


class _Folding:
    """Combinations of the values at some points. Each has a kind: its signs under the renumberings so far."""

    def __init__(self, points: Reals) -> None:
        self._points, self._sums, self.steps = points, np.eye(len(points)), list[Reals]()
        self._kinds, self._is_done = np.zeros(len(points), int), np.zeros(len(points), bool)

    def halve(self, renumbering: Renumbering, is_last: bool) -> None:
        """Into what a renumbering keeps and what it negates, if it turns a combination into one of its kind."""
        images, signs = self._images(renumbering)
        step, is_odd = np.eye(len(images)), (images == np.arange(len(images))) & (signs < 0)
        for own in np.flatnonzero(images > np.arange(len(images))):
            pair = [own, images[own]]
            step[np.ix_(pair, pair)], is_odd[images[own]] = [[1, signs[own]], [1, -signs[own]]], True
        self._kinds, self._is_done = 2 * self._kinds + is_odd, self._is_done | (is_last & (images >= 0))
        self._take(step)

    def trisect(self) -> None:
        """Each three that a third of a turn permutes, in a way that the first mirror permutes in turn."""
        turned, mirrored = self._images(THIRD_TURN)[0], self._images(MIRRORS[0])[0]
        step = np.eye(len(turned))
        for own in np.flatnonzero((turned >= 0) & (turned != np.arange(len(turned)))):
            three = [own, turned[own], turned[turned[own]]]
            if own == min(three, key=lambda one: (mirrored[one] != one, min(one, mirrored[one]))):
                step[np.ix_(three, three)] = [[1, 1, 1], [2, -1, -1], [0, 1, -1]]
        self._take(step)

    def _take(self, step: Reals) -> None:
        self.steps.append(step)
        self._sums = step @ self._sums

    def _images(self, renumbering: Renumbering) -> tuple[Integers, Reals]:
        """Which combination each becomes, or -1 if none of its kind; and with what sign."""
        moved = KDTree(self._points).query(self._points[:, renumbering[: self._points.shape[1]]])[1]
        units = self._sums / np.linalg.norm(self._sums, axis=1, keepdims=True)
        cosines = units[:, moved] @ units.T
        images = np.abs(cosines).argmax(axis=1)
        signs = cosines[np.arange(len(images)), images]
        is_found = (np.abs(signs) > 1 - 1e-9) & (self._kinds[images] == self._kinds) & ~self._is_done
        return np.where(is_found, images, -1), np.sign(signs)
