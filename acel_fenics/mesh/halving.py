"""Halves every edge of a mesh, and keeps its tags. DOLFINx cannot carry tags over where there are ghost cells."""

from dataclasses import replace

import numpy as np

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.orders import joined, node_places, order_of, shape_functions
from acel_fenics.mesh.partition import tag_facets
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh, distribute
from acel_fenics.support.arrays import Integers, Reals


def halved(cells: Cells) -> TaggedMesh:
    """The finer mesh, whose cells are the same on any number of ranks."""
    comm, dim, bends = cells.comm, cells.dim, cells.bends
    own = cells.vertices(), bends.nodes(np.arange(cells.count)), cells.region, cells.surface
    gathered = [comm.gather(values) or () for values in own]
    fine, surface = Simplices(np.empty((0, dim)), np.empty((0, dim + 1), int), np.empty(0, int)), None
    if comm.rank == 0:
        fine, surface = _split(*map(np.concatenate, gathered))
    mesh, cell_tags = distribute(comm, fine.points, fine.cells, fine.regions)
    facet_tags = tag_facets(mesh, comm.bcast(surface)[mesh.topology.original_cell_index])
    return replace(cells.tagged, mesh=mesh, cell_tags=cell_tags, facet_tags=facet_tags)


def _split(numbers: Integers, nodes: Reals, region: Integers, surface: Integers) -> tuple[Simplices, Integers]:
    """The new cells, and the tags of their faces."""
    count, size, dim = (corners := nodes[:, : numbers.shape[1]]).shape
    _, first, vertices = np.unique(numbers, return_index=True, return_inverse=True)
    coarse = Simplices(corners.reshape(-1, dim)[first], vertices.reshape(count, size), np.arange(count))
    ends, _ = coarse.edges()
    # The longest edges go first, which keeps the cells in shape. Places break ties, so periodic faces still match.
    start, end = coarse.points[ends.T]
    keys = np.array([*(start + end).T, -np.linalg.norm(end - start, axis=1)], dtype=np.float32)
    fine = coarse.split(ends[np.lexsort(keys)], np.full(len(ends), 0.5))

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
        fine = Simplices(*joined(fine.cells, moved), fine.regions)
    return replace(fine, regions=region[fine.regions]), tags
