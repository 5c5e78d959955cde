"""Halves every edge of a mesh, and keeps its tags. DOLFINx cannot carry tags over where there are ghost cells."""

from dataclasses import replace

import dolfinx
import numpy as np

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.ghosts import cell_facets
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh, distribute
from acel_fenics.support.arrays import Integers, Reals


def halved(cells: Cells) -> TaggedMesh:
    """The finer mesh, whose cells are the same on any number of ranks."""
    comm, dim, geometry = cells.comm, cells.dim, cells.tagged.mesh.geometry
    nodes = geometry.index_map().local_to_global(geometry.dofmaps[0][cells.origin].ravel())
    gathered = [comm.gather(values) or () for values in (nodes, cells.corners, cells.region, cells.surface)]
    fine, surface = Simplices(np.empty((0, dim)), np.empty((0, dim + 1), int), np.empty(0, int)), None
    if comm.rank == 0:
        fine, surface = _split(*map(np.concatenate, gathered))
    mesh, cell_tags = distribute(comm, fine.points, fine.cells, fine.regions)
    surface = comm.bcast(surface)[mesh.topology.original_cell_index]
    facets, first = np.unique(cell_facets(mesh)[surface != UNTAGGED], return_index=True)
    facet_tags = dolfinx.mesh.meshtags(mesh, dim - 1, facets, surface[surface != UNTAGGED][first])
    return replace(cells.tagged, mesh=mesh, cell_tags=cell_tags, facet_tags=facet_tags)


def _split(nodes: Integers, corners: Reals, region: Integers, surface: Integers) -> tuple[Simplices, Integers]:
    """The new cells, and the tags of their faces."""
    count, size, dim = corners.shape
    _, first, vertices = np.unique(nodes, return_index=True, return_inverse=True)
    coarse = Simplices(corners.reshape(-1, dim)[first], vertices.reshape(count, size), np.arange(count))
    ends, _ = coarse.edges()
    # The longest edges go first, which keeps the cells in shape. Places break ties, so periodic faces still match.
    start, end = coarse.points[ends.T]
    keys = np.array([*(start + end).T, -np.linalg.norm(end - start, axis=1)], dtype=np.float32)
    fine = coarse.split(ends[np.lexsort(keys)], np.full(len(ends), 0.5))

    parent = corners[fine.regions]
    inner = (fine.points[fine.cells] - parent[:, :1]) @ np.linalg.inv(parent[:, 1:] - parent[:, :1])
    is_off = np.concatenate([1 - inner.sum(axis=2, keepdims=True), inner], axis=2) > 0.25  # by vertex and old face
    lies_in = is_off & (is_off.sum(axis=1, keepdims=True) == 1)  # the face opposite the only vertex that is off it
    tags = np.where(lies_in, surface[fine.regions][:, None], UNTAGGED).max(axis=2)
    return replace(fine, regions=region[fine.regions]), tags
