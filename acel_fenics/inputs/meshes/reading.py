"""Reads a mesh file into a `TaggedMesh`."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

from acel_fenics.errors import InputError, format_point, on_all_ranks, require_positive
from acel_fenics.inputs.meshes.data import MeshData, Tagged
from acel_fenics.inputs.meshes.formats import read_mesh_data
from acel_fenics.mesh.tagged import TaggedMesh, distribute


def read_mesh(
    path: str | Path,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    scale: float = 1.0,
    regions: str | None = None,
    surfaces: str | None = None,
) -> TaggedMesh:
    """Read a mesh with its regions and surfaces, and share it among the ranks.

    Args:
        path: A file of Gmsh, XDMF, TetGen, PUML, Abaqus or Exodus II, or any other that meshio reads.
        comm: The ranks.
        scale: Metres in one of the file's units.
        regions: The array on the cells that holds them, if the file has several that could.
        surfaces: Likewise, on the facets.
    """
    path, whole = Path(path), None
    require_positive(scale=scale)
    with on_all_ranks(comm):
        if comm.rank == 0:
            whole = _compact(_checked(read_mesh_data(path, {"regions": regions, "surfaces": surfaces}), path))
    names = comm.bcast(whole and _emptied(whole))
    data, dim = whole or names, names.points.shape[1]

    mesh, cell_tags = distribute(comm, scale * data.points, data.cells.corners, data.cells.tags)
    mesh.topology.create_entities(dim - 1)
    tagged = data.facets.corners.astype(np.int64), data.facets.tags.astype(np.int32)
    facets, values = dolfinx.io.distribute_entity_data(mesh, dim - 1, *tagged)
    mesh.topology.create_connectivity(dim - 1, dim)
    facet_tags = dolfinx.mesh.meshtags_from_entities(mesh, dim - 1, dolfinx.graph.adjacencylist(facets), values)
    groups = data.cells.names, data.facets.names, data.free_surfaces, path.name, data.cells.shared, data.facets.shared
    return TaggedMesh(mesh, cell_tags, facet_tags, *groups)


def _emptied(data: MeshData) -> MeshData:
    """What the other ranks start with."""

    def none(tagged: Tagged) -> Tagged:
        return replace(tagged, corners=tagged.corners[:0], tags=tagged.tags[:0])

    return replace(data, points=data.points[:0], cells=none(data.cells), facets=none(data.facets))


def _checked(data: MeshData, path: Path) -> MeshData:
    """Refuse what would make DOLFINx fail without saying why."""
    ordered = np.sort(data.cells.corners, axis=1)
    order = np.lexsort(ordered.T)
    faults = {
        "a flat cell": np.flatnonzero((np.diff(ordered, axis=1) == 0).any(axis=1)),
        "the same cell twice, perhaps in two regions,": order[1:][(np.diff(ordered[order], axis=0) == 0).all(axis=1)],
    }
    for fault, cells in faults.items():
        if len(cells):
            raise InputError(f"{path} has {fault} at {format_point(data.points[ordered[cells[0]]].mean(axis=0))}")
    return data


def _compact(data: MeshData) -> MeshData:
    """Drop the points that no cell uses, and facets on them: gaps in the numbering make DOLFINx abort."""
    used, corners = np.unique(data.cells.corners, return_inverse=True)
    kept = np.isin(data.facets.corners, used).all(axis=1)
    facets = replace(data.facets, corners=np.searchsorted(used, data.facets.corners[kept]), tags=data.facets.tags[kept])
    cells = replace(data.cells, corners=corners.reshape(data.cells.corners.shape))
    return replace(data, points=data.points[used], cells=cells, facets=facets)
