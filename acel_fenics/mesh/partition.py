"""Shares cells among the ranks by what they cost."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pymetis
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array, csr_array

from acel_fenics.arrays import Integers, Reals
from acel_fenics.mesh.cells import UNTAGGED, Cells
from acel_fenics.mesh.ghosts import cell_facets, create_on_ranks
from acel_fenics.mesh.tagged import TaggedMesh

FEWEST = 16  # cells of a stratum for each rank; one with fewer joins the next


def imbalance(comm: MPI.Comm, costs: Reals, strata: Integers) -> float:
    """The time that ranks take which wait for each other in every stratum, over that of an even share."""
    count = 1 + max(comm.allgather(int(strata.max(initial=0))))
    work = np.array(comm.allgather(np.bincount(strata, costs, count)))
    return float(work.max(axis=0).sum() / work.mean(axis=0).sum())


def balanced(cells: Cells, costs: Reals, strata: Integers) -> TaggedMesh:
    """The same mesh, on which each rank has an equal share of every stratum's costs, and few faces to others."""
    comm, beyond = cells.comm, cells.neighbour
    numbers = cells.mesh.topology.index_map(cells.dim).local_to_global(np.maximum(beyond, 0).astype(np.int32).ravel())
    gathered = [
        comm.gather(values) for values in (np.where(beyond < 0, -1, numbers.reshape(beyond.shape)), costs, strata)
    ]
    shares = None
    if gathered[0] is not None:
        ranks = split(*map(np.concatenate, gathered), comm.size)  # type: ignore[arg-type, call-arg]
        shares = np.split(ranks, np.cumsum([len(part) for part in gathered[0]])[:-1])
    return _moved(cells, comm.scatter(shares))


def split(neighbours: Integers, costs: Reals, strata: Integers, parts: int) -> Integers:
    """The part of each cell, given its neighbours (-1 for none).

    METIS cuts each stratum, and each piece goes to the part that it touches most.
    """
    cell, face = np.nonzero(neighbours >= 0)
    graph = csr_array((np.ones(len(cell)), (cell, neighbours[cell, face])), shape=(len(costs),) * 2)
    part, waiting = np.full(len(costs), -1), np.zeros(len(costs), dtype=bool)
    for stratum in (present := np.unique(strata)):
        waiting |= strata == stratum
        if waiting.sum() < FEWEST * parts and stratum < present[-1]:
            continue
        members = np.flatnonzero(waiting)
        pieces = _cut(graph[members][:, members], costs[members], parts)
        own, other = graph[members].nonzero()
        placed = part[other] >= 0
        contact = coo_array((np.ones(placed.sum()), (pieces[own[placed]], part[other[placed]])), shape=(parts, parts))
        part[members], waiting[:] = linear_sum_assignment(contact.toarray(), maximize=True)[1][pieces], False
    return part


def _cut(graph: csr_array, costs: Reals, parts: int) -> Integers:
    if len(costs) < FEWEST * parts:
        return np.arange(len(costs)) * parts // len(costs)
    weights = np.ceil(100 * costs / costs.max()).astype(np.int64)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    return np.array(pymetis.part_graph(parts, adjacency, vweights=weights, recursive=True).vertex_part)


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
    facets, first = np.unique(cell_facets(mesh)[surface != UNTAGGED], return_index=True)
    return replace(
        cells.tagged,
        mesh=mesh,
        cell_tags=dolfinx.mesh.meshtags(mesh, dim, np.arange(len(region), dtype=np.int32), region.ravel()),
        facet_tags=dolfinx.mesh.meshtags(mesh, dim - 1, facets, surface[surface != UNTAGGED][first]),
    )
