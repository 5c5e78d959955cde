"""Halves every edge of a mesh, and keeps its tags. DOLFINx cannot carry tags over where there are ghost cells."""

from dataclasses import replace

import numpy as np

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import distribute, joined_across
from acel_fenics.mesh.orders import node_places, order_of, shape_functions
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.support.routing import numbered


def halved(cells: Cells) -> TaggedMesh:
    """The finer mesh, whose cells are the same on any number of ranks."""
    own = cells.vertices(), cells.bends.nodes(np.arange(cells.count)), cells.region, cells.surface
    nodes, parents, regions, surfaces = _split(*own)
    vertices = numbered(cells.comm, parents.reshape(-1, 2), np.zeros(parents.size // 2, np.int8))[0]
    mesh = distribute(cells.comm, *joined_across(cells.comm, nodes, vertices), regions, surfaces)
    return replace(cells.tagged, **mesh._asdict())


def _split(numbers: Integers, nodes: Reals, region: Integers, surface: Integers) -> tuple[np.ndarray, ...]:
    """The new cells' nodes, the two old vertices that each corner lies between, and the tags of cells and faces."""
    count, size, dim = (corners := nodes[:, : numbers.shape[1]]).shape
    if not count:
        return nodes, np.empty((0, size, 2), np.int64), region, surface
    labels, first, vertices = np.unique(numbers, return_index=True, return_inverse=True)
    coarse = Simplices(corners.reshape(-1, dim)[first], vertices.reshape(count, size), np.arange(count))
    ends, _ = coarse.edges()
    # The longest edges go first, which keeps the cells in shape. Places break ties, so periodic faces still match.
    start, end = coarse.points[ends.T]
    keys = np.array([*(start + end).T, -np.linalg.norm(end - start, axis=1)], dtype=np.float32)
    ends = ends[np.lexsort([*(start + end).T, *keys])]
    fine = coarse.split(ends, np.full(len(ends), 0.5))
    parents, moved = labels[np.vstack([np.arange(len(labels)).repeat(2).reshape(-1, 2), ends])], fine.points[fine.cells]

    parent = corners[fine.regions]
    inner = (fine.points[fine.cells] - parent[:, :1]) @ np.linalg.inv(parent[:, 1:] - parent[:, :1])
    is_off = (
        inner := np.concatenate([1 - inner.sum(axis=2, keepdims=True), inner], axis=2)
    ) > 0.25  # by vertex and old face
    lies_in = is_off & (is_off.sum(axis=1, keepdims=True) == 1)  # the face opposite the only vertex that is off it
    tags = np.where(lies_in, surface[fine.regions][:, None], UNTAGGED).max(axis=2)
    if (order := order_of(dim, nodes.shape[1]) or 1) > 1:
        kinds, which = np.unique(np.round(2 * inner).reshape(len(inner), -1) / 2, axis=0, return_inverse=True)
        moved = np.empty((len(inner), *nodes.shape[1:]))
        for index, kind in enumerate(kinds):
            values = shape_functions(dim, order, node_places(dim, order) @ kind.reshape(size, size))[0]
            moved[which == index] = values @ nodes[fine.regions[which == index]]
    return moved, parents[fine.cells], region[fine.regions], tags
