"""Makes a DOLFINx mesh with ghosts and tags from cells that lie on any ranks."""

from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from acel_fenics.mesh import unlisted
from acel_fenics.mesh.ghosts import cell_facets, create_on_ranks
from acel_fenics.mesh.orders import node_keys
from acel_fenics.mesh.shares import Graph, split
from acel_fenics.mesh.tagged import UNTAGGED, coordinate_element
from acel_fenics.support.arrays import Integers, Reals, bits
from acel_fenics.support.routing import evened, fetched, numbered, starts

# Regions differ in cost, so few ranks take an equal share of each, which mostly spares sharing the cells out again.
# For more, columns through the layers would have many more faces than blocks have.
FEW_RANKS, FEW_REGIONS = 8, 6


class Shared(NamedTuple):
    """The first attributes of a `TaggedMesh`."""

    mesh: Mesh
    cell_tags: MeshTags
    facet_tags: MeshTags | None


def distribute(
    comm: MPI.Comm, points: Reals, cells: Integers, regions: Integers, surfaces: Integers | None = None
) -> Shared:
    """Partition a mesh. The ranks hold its rows one after the other, and any may hold none.

    Args:
        comm: The ranks.
        points: All that any cell uses, and no other.
        cells: Their numbers in the whole mesh.
        regions: The tag of each cell.
        surfaces: That of each face of each cell, if any has one.
    """
    dim, width = points.shape[1], comm.allreduce(cells.shape[1], MPI.MAX)
    tags = np.column_stack([regions, *([] if surfaces is None else [surfaces])]).astype(np.int32)
    cells = cells.astype(np.int64, copy=False).reshape(-1, width)
    if comm.size == 1:
        return _with_tags(dolfinx.mesh.create_mesh(comm, cells, coordinate_element(dim, width), points), tags)
    (points,), (cells, tags) = evened(comm, points), evened(comm, cells, tags)
    return placed(comm, points, cells, tags, _destinations(comm, points, cells[:, : dim + 1], tags[:, 0]))


def placed(comm: MPI.Comm, points: Reals, cells: Integers, tags: Integers, ranks: Integers) -> Shared:
    """With each cell sent to its row of `ranks`: its own, and then its neighbours'. Its `tags` are as those above."""
    return _with_tags(create_on_ranks(comm, cells, points, ranks), tags)


def joined_across(comm: MPI.Comm, nodes: Reals, vertices: Integers | None = None) -> tuple[Reals, Integers]:
    """The points and the cells for `distribute`, from the nodes (cells, count, dim) of each rank's cells.

    Corners are one if their `vertices` have the same number, or without those if they have the same place.
    """
    count, size, dim = nodes.shape
    corners = nodes[:, : dim + 1].reshape(-1, dim)
    keys = bits(corners) if vertices is None else vertices.reshape(-1, 1).astype(np.int64)
    numbers, points = numbered(comm, keys, corners)
    if size > dim + 1:
        numbers, points = numbered(comm, node_keys(numbers.reshape(count, dim + 1), size), nodes.reshape(-1, dim))
    return points, numbers.reshape(count, size)


def _destinations(comm: MPI.Comm, points: Reals, cells: Integers, regions: Integers) -> Integers:
    corners, count = fetched(comm, points, cells), len(cells)
    centroids = sum(corners.swapaxes(0, 1)) / cells.shape[1]
    del corners
    beyond, first = unlisted.neighbours(comm, cells), starts(comm, count)[comm.rank]
    beyond = np.where(beyond < 0, first + np.arange(count)[:, None], beyond)
    is_far, local = (beyond < first) | (beyond >= first + count), beyond - first
    far, which = np.unique(beyond[is_far], return_inverse=True)
    local[is_far] = count + which

    known = np.unique(np.concatenate(comm.allgather(np.unique(regions)[: FEW_REGIONS + 1])))
    classes = np.searchsorted(known, regions) * (comm.size <= FEW_RANKS and len(known) <= FEW_REGIONS)
    cell, face = np.nonzero(beyond > first + np.arange(count)[:, None])
    centroids, classes = (np.concatenate([own, fetched(comm, own, far)]) for own in (centroids, classes))
    costs = (np.arange(len(classes)) < count).astype(float)
    graph = Graph(np.stack([cell, local[cell, face]]), np.ones(len(cell)), centroids, costs, classes)
    ranks = split(comm, graph, comm.size)[:count]
    return np.column_stack([ranks, np.concatenate([ranks, fetched(comm, ranks, far)])[local]])


def _with_tags(mesh: Mesh, tags: Integers) -> Shared:
    dim, tags = mesh.topology.dim, fetched(mesh.comm, tags, mesh.topology.original_cell_index)
    regions = dolfinx.mesh.meshtags(mesh, dim, np.arange(len(tags), dtype=np.int32), tags[:, 0].copy())
    if tags.shape[1] == 1:
        return Shared(mesh, regions, None)
    is_tagged = tags[:, 1:] != UNTAGGED
    order = np.argsort(values := tags[:, 1:][is_tagged])  # the lower holds where two sides differ
    facets, first = np.unique(cell_facets(mesh)[is_tagged][order], return_index=True)
    return Shared(mesh, regions, dolfinx.mesh.meshtags(mesh, dim - 1, facets, values[order][first]))
