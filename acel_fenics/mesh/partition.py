"""Shares cells among the ranks by what they cost."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.ghosts import cell_facets, create_on_ranks
from acel_fenics.mesh.shares import split
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh
from acel_fenics.support.arrays import Integers, Reals


def imbalance(comm: MPI.Comm, costs: Reals, levels: Integers) -> float:
    """The time that ranks take which wait for each other in every level, over that of an even share."""
    count = 1 + max(comm.allgather(int(levels.max(initial=0))))
    work = np.array(comm.allgather(np.bincount(levels, costs, count)))
    return float(work.max(axis=0).sum() / work.mean(axis=0).sum())


def balanced(cells: Cells, costs: Reals, levels: Integers) -> TaggedMesh:
    """The same mesh, on which each rank has an equal share of every level's costs, and few faces to others."""
    comm, beyond = cells.comm, cells.neighbour
    numbers = cells.mesh.topology.index_map(cells.dim).local_to_global(np.maximum(beyond, 0).astype(np.int32).ravel())
    neighbours = np.where(beyond < 0, -1, numbers.reshape(beyond.shape))
    gathered = [comm.gather(values) for values in (neighbours, cells.centroids, costs, levels)]
    shares = None
    if gathered[0] is not None:
        ranks = split(*map(np.concatenate, gathered), comm.size)  # type: ignore[arg-type, call-arg]
        shares = np.split(ranks, np.cumsum([len(part) for part in gathered[0]])[:-1])
    return _moved(cells, comm.scatter(shares))


def _moved(cells: Cells, ranks: Integers) -> TaggedMesh:
    """Send each owned cell to its rank, and as a ghost to those of its neighbours."""
    comm, dim, geometry = cells.comm, cells.dim, cells.tagged.mesh.geometry
    beyond = np.where(cells.neighbour < 0, ranks[:, None], cells.share(ranks)[cells.neighbour])
    lists = [[rank] for rank in ranks.tolist()]
    for cell in np.flatnonzero((beyond != ranks[:, None]).any(axis=1)):
        lists[cell] += sorted(set(beyond[cell].tolist()) - {ranks[cell]})
    nodes, node_map = geometry.dofmaps[0][cells.origin], geometry.index_map()
    vertices = node_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
    mesh = create_on_ranks(comm, vertices, geometry.x[: node_map.size_local, :dim], lists)

    tags = np.concatenate(comm.allgather(np.column_stack([cells.region, cells.surface])))
    region, surface = np.split(tags[mesh.topology.original_cell_index], [1], axis=1)
    return replace(
        cells.tagged,
        mesh=mesh,
        cell_tags=dolfinx.mesh.meshtags(mesh, dim, np.arange(len(region), dtype=np.int32), region.ravel()),
        facet_tags=tag_facets(mesh, surface),
    )


def tag_facets(mesh: dolfinx.mesh.Mesh, surface: Integers) -> dolfinx.mesh.MeshTags:
    """From the tag of each face of each cell, which may be `UNTAGGED`."""
    facets, first = np.unique(cell_facets(mesh)[surface != UNTAGGED], return_index=True)
    return dolfinx.mesh.meshtags(mesh, mesh.topology.dim - 1, facets, surface[surface != UNTAGGED][first])
