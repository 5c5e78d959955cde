"""The error from a material that changes inside cells more sharply than their polynomials can follow.

Where they miss a share ``e`` of a modulus, they take a mean of it that is off by up to ``e^2``. To first order, a cell
of volume ``V`` then adds ``k^2 V e^2`` times the wave to a trace, spread on the way there and on. The Fresnel zones
cancel in turn, which leaves half of the first, and its own phases leave ``2/pi`` of that. A wave that is trapped
between the top and a contrast at a depth ``H`` does not spread downwards. It feels ``1/(k H)`` of the contrast, shared
among ``k H/pi`` modes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.accuracy.scope import Scope
from acel_fenics.discrete.element import Element
from acel_fenics.mesh.splitting import Simplices, bisect
from acel_fenics.problem.constants import Constants
from acel_fenics.support.arrays import Integers, Reals, chunks

PROBE, SMOOTH = 2, 1e-5  # a cell in which this low degree leaves so small an e^2 needs no closer look
FINER = {2: 12, 3: 4}  # than the cells' own, the degree of the rule that judges them
MISPLACED = 0.1  # times e: about what the points of that rule miss of the mean across a jump
FINEST = 1 / 200  # the cell that is still split, in wavelengths and for a tolerance of 1%
MOST_GROWTH, FEW_CELLS = {2: 10, 3: 3}, 20_000  # what can be afforded: so many times the cells, or else this many


@dataclass(frozen=True)
class Contrasts:
    """A model's, for cells of a degree.

    Attributes:
        sample: The material of a region at positions (dim, n); None if it is the same everywhere.
        scope: It must have a spectrum.
        degree: Of the polynomials.
        launched: The speed of the slowest wave at any source. By Snell's law, what it sends is no slower elsewhere.
        top: The height of the domain's.
        has_jumps: Whether the model has true jumps. No quadrature places those exactly, so they err to first order.
    """

    sample: Callable[[int, Reals], Constants | None]
    scope: Scope
    degree: int
    launched: float
    top: float
    has_jumps: bool = False

    def error(self, mesh: Simplices) -> float:
        """In the traces."""
        return float(self._parts(mesh.points[mesh.cells], mesh.regions)[:, [0, 2]].sum())

    def follow(self, mesh: Simplices, check_count: Callable[[int], None]) -> tuple[Simplices, float]:
        """Split the cells that add most for their cost until the model's share is met; and give what is left."""
        budget, known = self.scope.budget, dict[tuple[int, ...], Reals]()
        most = max(MOST_GROWTH[mesh.points.shape[1]] * len(mesh.cells), FEW_CELLS)
        while True:
            keys = list(map(tuple, mesh.cells.tolist()))
            new = np.array([index for index, key in enumerate(keys) if key not in known])
            found = self._parts(mesh.points[mesh.cells[new]], mesh.regions[new])
            known.update(zip((keys[index] for index in new), found, strict=True))
            parts, wavelengths, of_jumps, crossing = np.transpose([known[key] for key in keys])
            error, parts = parts.sum(), parts * (wavelengths > FINEST * budget.tolerance / 0.01)
            if error <= budget.model or parts.sum() < 0.3 * error or len(keys) >= most:
                return mesh, float(error + of_jumps.sum())  # splits gain too little on those to chase them
            # A split takes up to two thirds off a cell's part, so make no more than would meet the share.
            worth = parts * crossing  # a split costs more in a cell that takes more steps
            order = np.argsort(-worth, kind="stable")
            count = np.searchsorted(
                np.cumsum(parts[order]), min(0.5 * parts.sum(), 1.5 * (error - 0.97 * budget.model))
            )
            mesh = bisect(mesh, np.where(worth >= 0.999 * worth[order[count]], 0, np.inf))
            check_count(len(mesh.cells))

    def _parts(self, corners: Reals, regions: Integers) -> Reals:
        """For each cell: its part of the error, its size in wavelengths, what a jump adds, and the time to cross it."""
        scope, dim, spectrum = self.scope, corners.shape[-1], self.scope.spectra[-1]
        missed, slow, fast = self._unfollowed(corners, regions, PROBE).T
        is_rough, missed = missed > SMOOTH, np.zeros(len(corners))
        missed[is_rough] = self._unfollowed(corners[is_rough], regions[is_rough], self.degree)[:, 0]
        k = (spectrum.share @ spectrum.omega**4) ** 0.25 / np.clip(self.launched, slow, fast)
        bricks = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) * k**dim

        ends = scope.sources, scope.receivers if len(scope.receivers) else scope.sources
        there, back = (k * KDTree(points).query(corners.mean(axis=1))[0] for points in ends)
        offset = np.minimum(there + back, k * KDTree(ends[0]).query(ends[1])[0].max())
        spreading = ((1 + offset) / (8 * np.pi * (1 + there) * (1 + back))) ** ((dim - 1) / 2)
        in_phase = 1 / (np.pi + there + back - offset)
        depth = np.maximum(k * (self.top - corners[..., -1].mean(axis=1)), np.pi / 2)
        guided = (offset > 2 * depth) * spreading ** ((dim - 2) / 2) / depth / np.maximum(depth / np.pi, 1)
        felt = bricks / math.factorial(dim) * in_phase * np.maximum(spreading, np.pi * guided)
        misplaced = self.has_jumps * MISPLACED * np.sqrt(missed)
        return np.column_stack(
            [felt * missed, bricks ** (1 / dim) / (2 * np.pi), felt * misplaced, bricks ** (1 / dim) / (k * fast)]
        )

    def _unfollowed(self, corners: Reals, regions: Integers, degree: int) -> Reals:
        """For each cell, the means of ``e^2`` and of the slowest and the fastest speed."""
        dim, found = corners.shape[-1], np.tile([0.0, 1.0, 1.0], (len(corners), 1))
        element = Element(dim, degree)
        points, weights = element.quadrature(2 * degree + FINER[dim])
        basis = element.tabulate(points)
        projection = np.linalg.solve(element.mass, basis.T * weights)
        for region in np.unique(regions):
            members = np.flatnonzero(regions == region)
            for cells in (members[part] for part in chunks(len(members), 256)):
                if (constants := self.sample(region, (points @ corners[cells]).reshape(-1, dim).T)) is None:
                    break
                speeds = constants.speed_range(dim, directions=6)
                logs = np.log([constants.density * speed**2 for speed in (1, *speeds)]).reshape(3, len(cells), -1)
                found[cells, 0] = ((logs - logs @ projection.T @ basis.T) ** 2 @ weights).max(axis=0)
                found[cells, 1:] = np.reshape(speeds, (2, len(cells), -1)).mean(axis=-1).T
        return found
