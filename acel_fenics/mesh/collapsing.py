"""Coarsens a simplicial mesh by collapsing edges, without changing the shape of any region."""

import numpy as np

from acel_fenics.mesh.splitting import Simplices
from acel_fenics.support.arrays import Integers, Mask, Reals, spans

TRIED = 5  # of a vertex's edges, the shortest first
SLOWER = 1.1  # the factor by which a collapse may shorten the time step of the cells round it


def coarsen(mesh: Simplices, parts: Integers, spare: Mask, longest: Reals) -> Simplices:
    """Remove vertices wherever that makes the cells cheaper to step.

    Args:
        mesh: The mesh.
        parts: A label for each cell. What the cells of each fill stays as it is.
        spare: The vertices that may go.
        longest: For each vertex, the longest edge that may take its place.
    """
    points, cells, regions = mesh.points, mesh.cells.copy(), mesh.regions
    is_inverted = mesh.volumes() < 0
    cells[is_inverted, :2] = cells[is_inverted, 1::-1]
    # If a sum of the parts' volumes with unrelated weights stays the same, so does each.
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 2, parts.max() + 1)[parts]
    rank, pending = rng.permutation(len(points)), spare.copy()
    while pending.any():
        # Those that go together share no cell.
        ranks = np.where(pending, rank, len(rank))
        around = ranks[cells]
        waits = np.zeros(len(points), dtype=bool)
        waits[cells[around > around.min(axis=1, keepdims=True)]] = True
        chosen = pending & ~waits
        cell, corner = np.nonzero(chosen[cells])
        order = np.argsort(cells[cell, corner], kind="stable")
        vertex, target = _best_collapses(points, cells[cell[order]], corner[order], weights[cell[order]], longest)

        renamed = np.arange(len(points))
        renamed[vertex] = target
        is_changed = (renamed[cells] != cells).any(axis=1)
        pending[cells[is_changed]] = True
        pending &= spare & ~chosen
        cells = renamed[cells]
        is_left = np.diff(np.sort(cells, axis=1), axis=1).all(axis=1)
        cells, regions, weights = cells[is_left], regions[is_left], weights[is_left]
    used, numbers = np.unique(cells, return_inverse=True)
    return Simplices(points[used], numbers.reshape(cells.shape), regions)


def _best_collapses(
    points: Reals, stars: Integers, corner: Integers, weights: Reals, longest: Reals
) -> tuple[Integers, Integers]:
    """The vertices that can go and the neighbour that each joins, from the cells round one after another."""
    centre = stars[np.arange(len(stars)), corner]
    vertices, starts, sizes = np.unique(centre, return_index=True, return_counts=True)
    volumes, rates = volumes_and_rates(points[stars])

    edges = np.unique(
        (np.repeat(np.arange(len(vertices)), sizes)[:, None] * len(points) + stars)[stars != centre[:, None]]
    )
    star, target = np.divmod(edges, len(points))
    order = np.lexsort((np.linalg.norm(points[target] - points[vertices[star]], axis=1).astype(np.float32), star))
    order = order[np.arange(len(order)) - np.searchsorted(star, star) < TRIED]
    star, target = star[order], target[order]

    member, trial = spans(starts[star], sizes[star]), np.repeat(np.arange(len(star)), sizes[star])
    survives = (stars[member] != target[trial, None]).all(axis=1)
    member, trial = member[survives], trial[survives]
    corners = points[stars[member]]
    corners[np.arange(len(member)), corner[member]] = points[target[trial]]
    new_volumes, new_rates = volumes_and_rates(corners)
    is_bad = (
        (new_volumes <= 0)
        | (new_rates > SLOWER * np.maximum.reduceat(rates, starts)[star[trial]])
        | (np.linalg.norm(corners - points[target[trial], None], axis=-1).max(axis=1) > longest[centre[member]])
    )
    filled = (
        np.bincount(trial, weights[member] * new_volumes, len(star)) / np.add.reduceat(weights * volumes, starts)[star]
    )
    cost = np.bincount(trial, new_rates, len(star)) / np.add.reduceat(rates, starts)[star]
    good = np.flatnonzero((np.bincount(trial, is_bad, len(star)) == 0) & (np.abs(filled - 1) < 1e-10) & (cost < 1))
    good = good[np.argsort(cost[good].astype(np.float32), kind="stable")]
    best = good[np.unique(star[good], return_index=True)[1]]
    return vertices[star[best]], target[best]


def volumes_and_rates(corners: Reals) -> tuple[Reals, Reals]:
    """Each cell's signed volume, and its surface over that, which sets its time step; both but for a factor."""
    x = np.ascontiguousarray(corners.transpose(2, 1, 0))  # NumPy is slow along short axes
    edges = x[:, 1:] - x[:, :1]
    if len(x) == 2:
        normals = edges[::-1, ::-1] * [[[1], [-1]], [[-1], [1]]]
    else:
        a, b = edges[:, [1, 2, 0]], edges[:, [2, 0, 1]]
        normals = np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])
    volumes = (normals[:, 0] * edges[:, 0]).sum(axis=0)
    surface = np.sqrt((normals**2).sum(axis=0)).sum(axis=0) + np.sqrt((normals.sum(axis=1) ** 2).sum(axis=0))
    return volumes, surface / np.maximum(np.abs(volumes), 1e-100 * surface + 1e-300)
