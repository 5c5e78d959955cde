"""Divides cells into parts of equal cost, by halving them again and again. Each rank handles its own cells alone."""

from itertools import product
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from acel_fenics.support.arrays import Integers, Reals

FEWEST = 100  # cells of a class for each part: a message takes about as long as a few tens of cells' steps
BINS, ROUNDS = 128, 4  # of the histograms that place a plane


class Graph(NamedTuple):
    """This rank's cells, and after those the cells of other ranks that they touch.

    Attributes:
        pairs: Of neighbours, shape (2, n). Each is on one rank alone.
        traffic: What it costs to part each pair.
        centroids: Of the cells.
        costs: Of this rank's; zero for the others.
        classes: From 0 on. Each is to be shared equally; one that is too small for that, together with the next.
    """

    pairs: Integers
    traffic: Reals
    centroids: Reals
    costs: Reals
    classes: Integers


def split(comm: MPI.Comm, graph: Graph, parts: int) -> Integers:
    """The part of each cell.

    The graph partitioners of DOLFINx and PETSc's PT-Scotch balance one weight only, and classes that are cut one by
    one share few of their borders. So all are halved together, by parallel planes.
    """
    pairs, traffic, centroids, costs, classes = graph
    classes = _merged(comm, classes, costs > 0, parts)
    count, normals = comm.allreduce(int(classes.max(initial=0)), MPI.MAX) + 1, _normals(centroids.shape[1])
    piece, sizes = np.zeros(len(costs), dtype=np.int64), np.array([parts])  # each piece is yet to be so many parts
    while (sizes > 1).any():
        groups, shares, of_pairs = piece * count + classes, np.repeat(sizes // 2 / sizes, count), piece[pairs[0]]
        is_high, least = np.zeros(len(costs), dtype=bool), np.full(len(sizes), np.inf)
        for normal in normals:
            heights = centroids @ normal
            above = heights >= _quantiles(comm, heights, costs, groups, shares)[groups]
            parted = np.flatnonzero(above[pairs[0]] != above[pairs[1]])
            cuts = _total(comm, np.bincount(of_pairs[parted], traffic[parted], len(sizes)))
            np.copyto(is_high, above, where=(cuts < least)[piece])
            least = np.minimum(least, cuts)
        halves = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
        piece = (np.cumsum(halves > 0) - 1)[2 * piece + (is_high | (sizes == 1)[piece])]
        sizes, is_whole = halves[halves > 0], piece[pairs[0]] == piece[pairs[1]]
        pairs, traffic = pairs[:, is_whole], traffic[is_whole]
    return piece


def joint_classes(sizes: Integers, parts: int) -> Integers:
    """For classes of these sizes, the number of the set of them that is shared as one."""
    joint, number, held = np.zeros(len(sizes), dtype=int), 0, 0
    for index, size in enumerate(sizes):
        if held >= FEWEST * parts and sizes[index:].sum() >= FEWEST * parts:
            number, held = number + 1, 0
        joint[index], held = number, held + size
    return joint


def _merged(comm: MPI.Comm, classes: Integers, is_own: np.ndarray, parts: int) -> Integers:
    count = comm.allreduce(int(classes.max(initial=0)), MPI.MAX) + 1
    return joint_classes(_total(comm, np.bincount(classes[is_own], minlength=count)), parts)[classes]


def _quantiles(comm: MPI.Comm, heights: Reals, costs: Reals, groups: Integers, shares: Reals) -> Reals:
    """For each group, the height below which its cells have that share of its costs."""
    ends = np.array([-heights.min(initial=np.inf), heights.max(initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
    rows, low, width, wanted = np.arange(len(shares)), np.full(len(shares), -ends[0]), 1.001 * ends.sum() or 1, None
    for _ in range(ROUNDS):
        width /= BINS
        bins = ((heights - low[groups]) / width).astype(np.int64).clip(0, BINS - 1)
        held = _total(comm, np.bincount(groups * BINS + bins, costs, len(rows) * BINS)).reshape(-1, BINS)
        below = np.cumsum(held, axis=1)
        wanted = shares * below[:, -1] if wanted is None else wanted
        chosen = (below < wanted[:, None]).sum(axis=1).clip(max=BINS - 1)
        low, wanted = low + width * chosen, wanted - (below - held)[rows, chosen]
        kept = np.flatnonzero(bins == chosen[groups])
        heights, costs, groups = heights[kept], costs[kept], groups[kept]
    return low + width * (wanted > held[rows, chosen] / 2)


def _total(comm: MPI.Comm, values: np.ndarray) -> Reals:
    values = values.astype(float)
    comm.Allreduce(MPI.IN_PLACE, values)
    return values


def _normals(dim: int) -> Reals:
    """The axes and diagonals, tilted a little so that a lattice's cells do not tie."""
    steps = [step for step in product((-1, 0, 1), repeat=dim) if step > (0,) * dim]
    return np.array(steps) + np.geomspace(3e-3, 1e-4, dim)
