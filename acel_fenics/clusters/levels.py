"""Puts each cell in a cluster: level ``k`` steps ``2^k`` times as far as level 0."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.costs import cell_costs
from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.space import Space
from acel_fenics.mesh.cells import Cells
from acel_fenics.support.arrays import Integers, Mask, Reals

BINS = 16  # in a doubling of the step
CLUSTER_COST = 5e3  # of the blocks that a cluster leaves part empty, in the units of `cell_costs`
FINER_COST, COARSER_COST = 0.9, 0.3  # for each unknown of the waves, in a cell that borders on such a cluster
NEAR_COST = 3  # in plain steps: the two stages and four predictors that a cell near a point source takes besides
WORTHWHILE = 1.03  # a further cluster must gain this much


@dataclass(frozen=True)
class Clustering:
    """The clusters that give the shortest run.

    Attributes:
        levels: Of the owned cells.
        count: The number of levels.
        scale: The time scale of level 0. No cell's own is shorter than its level's.
        cost: Of a unit of that time.
        gain: The cost with one cluster over that with these, if the borders and the calls cost nothing.
        ideal_gain: Likewise, if every cell took its own step.
    """

    levels: Integers
    count: int
    scale: float
    cost: float
    gain: float
    ideal_gain: float

    @classmethod
    def of(cls, space: Space, scales: Reals, tied: Mask, most: int, longest: float) -> "Clustering":
        """Find them.

        Args:
            space: The discretisation.
            scales: Each cell's own time scale.
            tied: Cells near a point source, which must be on the level of their neighbours.
            most: Clusters.
            longest: No level's scale is to be longer.
        """
        comm, costs = space.comm, costs_of_steps(space, tied)
        shortest = comm.allreduce(scales.min(initial=np.inf), MPI.MIN)
        # The nudge keeps a ratio of exactly two, as of rock to water, off the edge of a bin.
        bins = np.floor(BINS * np.log2(scales / shortest) + 0.1).astype(int).clip(max=BINS * most)
        bins = _smoothed(space.cells, bins, tied)
        around = space.cells.share(bins)[space.cells.beyond()]
        waves = space.element.size * np.array([field_count(space.dim, False), field_count(space.dim, True)])
        of_cells = np.column_stack([costs, waves[space.media.is_fluid[: len(bins)].astype(int)]])
        own = _totals(np.column_stack([bins, around.min(axis=1), around.max(axis=1)]), of_cells)
        kinds, weights = _totals(*map(np.concatenate, zip(*comm.allgather(own), strict=True)))
        last = int(kinds[:, 0].max())

        def work(lowered: int, count: int, overheads: bool) -> float:
            level, lowest, highest = np.minimum((kinds.T + lowered) // BINS, count - 1)
            borders = weights[:, 1] * (FINER_COST * (lowest < level) + COARSER_COST * (highest > level))
            calls = CLUSTER_COST * (2 - 2 * 0.5**count)
            total = (weights[:, 0] + overheads * borders) @ 0.5**level + overheads * calls
            return total * 2 ** (lowered / BINS) / shortest

        # A shorter step on level 0 can move many cells up a level, which is then a gain.
        best = (0, 1)
        for count in range(2, most + 1):
            options = [
                (lowered, count)
                for lowered in range(BINS)
                if last + lowered >= BINS * (count - 1) and shortest * 2 ** (count - 1 - lowered / BINS) <= longest
            ]
            option = min(options, key=lambda pair: work(pair[0], pair[1], True), default=best)
            if WORTHWHILE * work(*option, True) < work(*best, True):
                best = option
        (lowered, count), together = best, work(0, 1, False)
        return cls(
            np.minimum((bins + lowered) // BINS, count - 1),
            count,
            shortest / 2 ** (lowered / BINS),
            work(*best, True),
            together / work(*best, False),
            together / comm.allreduce((costs / scales).sum()),
        )


def costs_of_steps(space: Space, near_points: Mask) -> Reals:
    """Of a step of each owned cell."""
    return cell_costs(space, ader=True) * (1 + NEAR_COST * near_points)


def _smoothed(cells: Cells, bins: Integers, tied: Mask) -> Integers:
    """Lower bins until neighbours are at most a doubling apart, and alike if either is tied."""
    beyond = cells.beyond()
    rise = BINS * ~(tied[:, None] | cells.share(tied)[beyond])
    while cells.anywhere((lowered := (cells.share(bins)[beyond] + rise).min(axis=1)) < bins):
        bins = np.minimum(bins, lowered)
    return bins


def _totals(kinds: Integers, weights: Reals) -> tuple[Integers, Reals]:
    """The distinct rows of `kinds`, and the sum of each one's rows of `weights`."""
    _, first, which = np.unique(kinds @ (1 << np.array([0, 16, 32])), return_index=True, return_inverse=True)
    return kinds[first], np.column_stack([np.bincount(which, column) for column in weights.T])
