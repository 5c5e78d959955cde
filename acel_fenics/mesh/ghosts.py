"""Gives a mesh the ghost cells and periodic joins that DG needs, leaving each cell on its rank."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx.mesh import Mesh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from acel_fenics.errors import InputError, format_point
from acel_fenics.mesh import unlisted
from acel_fenics.mesh.tagged import coordinate_element
from acel_fenics.support.arrays import Integers, Reals


def share(mesh: Mesh, owned: np.ndarray) -> np.ndarray:
    """Extend values on the owned cells, shape (cells, ...), to the ghost cells."""
    if mesh.comm.size == 1:
        return owned.copy()
    width = int(np.prod(owned.shape[1:]))
    vector = dolfinx.la.vector(mesh.topology.index_map(mesh.topology.dim), width, dtype=np.float64)
    vector.array[: owned.size] = owned.ravel()
    vector.scatter_forward()
    return vector.array.reshape(-1, *owned.shape[1:]).astype(owned.dtype)


def cell_facets(mesh: Mesh) -> Integers:
    """The facets of each owned or ghost cell, shape (cells, dim + 1)."""
    dim = mesh.topology.dim
    mesh.topology.create_entities(dim - 1)
    mesh.topology.create_connectivity(dim - 1, dim)
    return mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, dim + 1)


def cell_corners(mesh: Mesh) -> Reals:
    """The coordinates of each owned or ghost cell, shape (cells, dim + 1, dim)."""
    return mesh.geometry.x[:, : mesh.topology.dim].astype(float)[mesh.geometry.dofmaps[0][:, : mesh.topology.dim + 1]]


def bounds(comm: MPI.Comm, points: Reals) -> Reals:
    """The lowest and highest corner of all ranks' points (n, dim), shape (2, dim)."""
    lows = comm.allgather([x.min(initial=np.inf) for x in points.T])
    highs = comm.allgather([x.max(initial=-np.inf) for x in points.T])
    return np.array([np.min(lows, axis=0), np.max(highs, axis=0)], dtype=float)


def with_ghosts(mesh: Mesh, periodic: Sequence[int] = ()) -> tuple[Mesh, Integers]:
    """A mesh of the same cells, straight, with a ghost beyond every face between ranks, joined along `periodic` axes.

    Returns:
        That mesh (the given one, if it will do), and the given mesh's index of each of its owned cells.
    """
    comm, dim = mesh.comm, mesh.topology.dim
    cell_map = mesh.topology.index_map(dim)
    is_straight = mesh.geometry.cmaps[0].degree == 1
    complete = is_straight and mesh.geometry.x.dtype == np.float64 and not _lacks_ghosts(mesh)
    if not periodic and comm.allreduce(complete, MPI.LAND):
        return mesh, np.arange(cell_map.size_local)

    node_map, nodes, x = mesh.geometry.index_map(), mesh.geometry.dofmaps[0], mesh.geometry.x[:, :dim].astype(float)
    if not is_straight:
        node_map, nodes = mesh.topology.index_map(0), mesh.topology.connectivity(dim, 0).array.reshape(-1, dim + 1)
        x = np.zeros((node_map.size_local + node_map.num_ghosts, dim))
        x[nodes] = cell_corners(mesh)
    nodes, points = nodes[: cell_map.size_local], x[: node_map.size_local]
    vertices = node_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
    if periodic:
        _require_three_cells(mesh, periodic)
        vertices = _identify(comm, vertices, points, node_map.local_range[0], periodic)

    # A first pass without ghosts shows which ranks meet at each face.
    joined = create_on_ranks(comm, vertices, points, np.full((len(vertices), 1), comm.rank))
    if comm.size > 1:
        joined = create_on_ranks(comm, vertices, points, _with_facing_ranks(joined))
    origin = joined.topology.original_cell_index[: len(vertices)] - cell_map.local_range[0]
    if periodic:
        joined = _with_own_corners(joined, share(joined, cell_corners(mesh)[origin]))
    return joined, origin


def _lacks_ghosts(mesh: Mesh) -> bool:
    cells_on_facet = np.bincount(cell_facets(mesh).ravel())
    return bool(np.any(cells_on_facet[mesh.topology.interprocess_facets()] < 2))


def create_on_ranks(comm: MPI.Comm, vertices: Integers, points: Reals, ranks: Integers) -> Mesh:
    """Create a mesh that sends each cell to its row of ranks: the owner, then those that ghost it. They may repeat."""
    is_new = np.ones(ranks.shape, dtype=bool)
    for column in range(1, ranks.shape[1]):
        for earlier in range(column):
            is_new[:, column] &= ranks[:, column] != ranks[:, earlier]
    offsets = np.append(0, np.cumsum(is_new.sum(axis=1))).astype(np.int32)
    destinations, element = ranks[is_new].astype(np.int32), coordinate_element(points.shape[1], vertices.shape[1])
    return dolfinx.mesh.create_mesh(
        comm, vertices, element, points, lambda *_: unlisted.destinations(destinations, offsets)
    )


def _with_facing_ranks(mesh: Mesh) -> Integers:
    dim, facets, rank = mesh.topology.dim, cell_facets(mesh), mesh.comm.rank
    sharing = mesh.topology.index_map(dim - 1).index_to_dest_ranks(1)
    origin = mesh.topology.original_cell_index - mesh.topology.index_map(dim).local_range[0]
    ranks = np.full((len(facets), dim + 2), rank)
    for cell, face in np.argwhere(np.isin(facets, mesh.topology.interprocess_facets())):
        ranks[origin[cell], 1 + face] = next((one for one in sharing.links(facets[cell, face]) if one != rank), rank)
    return ranks


def _require_three_cells(mesh: Mesh, axes: Sequence[int]) -> None:
    """With fewer cells in a period, distinct edges would join the same two vertices."""
    period = np.ptp(bounds(mesh.comm, mesh.geometry.x), axis=0)
    for axis in axes:
        widest = np.ptp(cell_corners(mesh)[..., axis], axis=1).max(initial=0)
        if mesh.comm.allreduce(widest, MPI.MAX) > 0.499 * period[axis]:
            raise InputError(f"a periodic mesh needs three or more cells along {'xyz'[axis]}")


def _identify(comm: MPI.Comm, vertices: Integers, points: Reals, first: int, axes: Sequence[int]) -> Integers:
    """Give the vertices that are a period apart one number."""
    low, high = bounds(comm, points)
    tolerance = 1e-8 * np.max(high - low)
    on_side = np.flatnonzero((np.minimum(points - low, high - points)[:, list(axes)] < tolerance).any(axis=1))
    labels = np.concatenate(comm.allgather(first + on_side))
    x = np.concatenate(comm.allgather(points[on_side]))

    pairs = []
    for axis in axes:
        for side, opposite in ((high, low), (low, high)):
            start = np.flatnonzero(np.abs(x[:, axis] - side[axis]) < tolerance)
            shift = (opposite - side) * np.eye(len(low))[axis]
            distance, image = KDTree(x).query(x[start] + shift)
            if distance.max() > tolerance:
                vertex = format_point(x[start[distance.argmax()]])
                raise InputError(f"the mesh is not periodic along {'xyz'[axis]}: nothing faces {vertex}")
            pairs.append(np.stack([start, image]))
    links = np.concatenate(pairs, axis=1)
    _, family = connected_components(coo_array((np.ones(links.shape[1]), links), shape=(len(x),) * 2))
    representative = labels[np.unique(family, return_index=True)[1]][family]

    place = np.searchsorted(labels, vertices).clip(max=len(labels) - 1)
    return np.where(labels[place] == vertices, representative[place], vertices)


def _with_own_corners(mesh: Mesh, corners: Reals) -> Mesh:
    """The same topology, with a geometry in which no two cells share a node."""
    dim = mesh.topology.dim
    cell_map, count = mesh.topology.index_map(dim), dim + 1
    ghosts = (count * cell_map.ghosts[:, None] + np.arange(count)).ravel()
    owners = np.repeat(cell_map.owners, count)
    node_map = dolfinx.common.IndexMap(mesh.comm, count * cell_map.size_local, ghosts, owners, 1)
    nodes = np.arange(count * len(corners), dtype=np.int32)
    geometry = dolfinx.mesh.create_geometry(
        node_map,
        nodes.reshape(-1, count),
        mesh.geometry.cmaps[0],
        corners.reshape(-1, dim),
        node_map.local_to_global(nodes),
    )
    return unlisted.mesh_of(mesh.comm, mesh.topology, geometry, ufl.Mesh(coordinate_element(dim)))
