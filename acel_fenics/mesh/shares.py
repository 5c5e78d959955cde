"""Divides a graph of cells into parts of equal cost."""

from itertools import product

import numpy as np
import pymetis
from scipy.sparse import csr_array

from acel_fenics.support.arrays import Integers, Mask, Reals

FEWEST = 16  # cells for each part; with fewer, METIS may leave a part empty


def split(neighbours: Integers, centroids: Reals, costs: Reals, levels: Integers, parts: int) -> Integers:
    """The part of each cell, so that all parts have an equal share of every level's costs.

    METIS balances one weight only, and levels that it cuts one by one share few of their borders. So several levels
    are halved together, again and again, by parallel planes.

    Args:
        neighbours: Of each cell, with -1 for none.
        centroids: Of the cells.
        costs: Of a step of each.
        levels: A cell steps half as often as one on the level before.
        parts: Their number.
    """
    cell, face = np.nonzero(neighbours >= 0)
    pairs = np.stack([cell, neighbours[cell, face]])
    if np.ptp(levels) or len(costs) < FEWEST * parts:
        return _bisect(pairs[:, pairs[0] < pairs[1]], centroids, costs, levels, parts)
    graph = csr_array((np.ones(len(cell)), tuple(pairs)), shape=(len(costs),) * 2)
    weights = np.ceil(100 * costs / costs.max()).astype(np.int64)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    return np.array(pymetis.part_graph(parts, adjacency, vweights=weights, recursive=True).vertex_part)


def _bisect(pairs: Integers, centroids: Reals, costs: Reals, levels: Integers, parts: int) -> Integers:
    part = np.zeros(len(costs), dtype=int)
    if parts == 1:
        return part
    first, traffic = parts // 2, 0.5 ** levels[pairs].min(axis=0)
    members = [np.flatnonzero(levels == level) for level in np.unique(levels)]
    options = (_lowest(centroids @ normal, costs, members, first / parts) for normal in _normals(centroids.shape[1]))
    is_low = min(options, key=lambda low: traffic @ (low[pairs[0]] != low[pairs[1]]))
    for side, start, count in ((is_low, 0, first), (~is_low, first, parts - first)):
        inside = (np.cumsum(side) - 1)[pairs[:, side[pairs].all(axis=0)]]
        part[side] = start + _bisect(inside, centroids[side], costs[side], levels[side], count)
    return part


def _lowest(heights: Reals, costs: Reals, members: list[Integers], share: float) -> Mask:
    """The lowest cells of each level, up to a share of its costs."""
    is_low = np.zeros(len(costs), dtype=bool)
    for cells in members:
        order = cells[np.argsort(heights[cells])]
        total = np.cumsum(costs[order])
        is_low[order] = total - costs[order] / 2 < share * total[-1]
    return is_low


def _normals(dim: int) -> Reals:
    """The axes and diagonals, tilted a little so that a lattice's cells do not tie."""
    steps = [step for step in product((-1, 0, 1), repeat=dim) if step > (0,) * dim]
    return np.array(steps) + np.geomspace(1e-3, 1e-5, dim)
