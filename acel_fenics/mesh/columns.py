"""Meshes layers with relief, column by column, so that they may thin out to nothing."""

import numpy as np

from acel_fenics.support.arrays import Integers, Reals, spans


def zip_columns(
    plan: Reals, base: Integers, tops: Reals, fractions: list[Reals]
) -> tuple[Reals, Integers, Integers, Integers]:
    """Fill the prisms under a horizontal mesh with simplices.

    A front sweeps down, one vertex of one column at a time; each move leaves a simplex in every prism around that
    column. As all prisms see the moves in one order, their faces match, however many vertices each column has.

    Args:
        plan: The horizontal positions of the columns, shape (dim - 1, n).
        base: Any of the triangles (or segments) between them.
        tops: The top of each layer and the bottom of the last, shape (layers + 1, n).
        fractions: For each layer, the depths of its vertices from 0 to 1 where it is thickest.

    Returns:
        The points, the cells, and the layer and the prism of each cell.
    """
    corners = base.shape[1]
    thickest, (used, local) = -np.diff(tops, axis=0).min(axis=1), np.unique(base, return_inverse=True)
    plan, base, tops, count = plan[:, used], local.reshape(base.shape), tops[:, used], len(used)
    columns, heights, order, layers = [np.arange(count)], [tops[0]], [np.full(count, -1.0)], [np.zeros(count, int)]
    for layer, cuts in enumerate(fractions):
        thickness = tops[layer] - tops[layer + 1]
        if not (len(cuts) and thickness.any()):
            continue
        rows = np.ceil((len(cuts) - 1) * thickness / thickest[layer] - 1e-6).clip(min=thickness > 0).astype(int)
        column = np.repeat(np.arange(count), rows)
        row = spans(0, rows)
        depth = np.interp((row + 1) / rows[column], np.linspace(0, 1, len(cuts)), cuts)
        columns.append(column)
        heights.append((1 - depth) * tops[layer, column] + depth * tops[layer + 1, column])
        order.append(layer + (row + 0.5) / rows[column])
        layers.append(np.full(len(column), layer))

    # Number the vertices column by column, from the top down.
    column, height, when, layer_of = map(np.concatenate, (columns, heights, order, layers))
    sorting = np.lexsort((when, column))
    column, height, when, layer_of = column[sorting], height[sorting], when[sorting], layer_of[sorting]
    first = np.searchsorted(column, np.arange(count))
    moves = np.bincount(column) - 1

    # Every prism's moves, in order, with the corner that each advances.
    corner_moves = moves[base].ravel()
    prism, corner = np.divmod(np.repeat(np.arange(base.size), corner_moves), corners)
    target = spans(first[base].ravel() + 1, corner_moves)
    sorting = np.lexsort((column[target], when[target], prism))
    prism, corner, target = prism[sorting], corner[sorting], target[sorting]
    advanced = corner[:, None] == np.arange(corners)
    before = np.cumsum(advanced, axis=0) - advanced
    front = first[base[prism]] + before - before[np.searchsorted(prism, prism)]
    return np.column_stack([plan.T[column], height]), np.column_stack([front, target]), layer_of[target], prism
