"""Reads a mesh file into a `TaggedMesh`."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from acel_fenics.errors import InputError, format_point, on_all_ranks, require_positive
from acel_fenics.inputs.meshes.data import MeshData, Tagged
from acel_fenics.inputs.meshes.formats import read_mesh_data
from acel_fenics.mesh.orders import joined
from acel_fenics.mesh.partition import tag_facets
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh, distribute
from acel_fenics.support.arrays import Integers


def read_mesh(
    path: str | Path,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    scale: float = 1.0,
    regions: str | None = None,
    surfaces: str | None = None,
    straight: bool = False,
) -> TaggedMesh:
    """Read a mesh with its regions and surfaces, and share it among the ranks.

    Args:
        path: A file of Gmsh, XDMF, TetGen, PUML, Abaqus or Exodus II, or any other that meshio reads.
        comm: The ranks.
        scale: Metres in one of the file's units.
        regions: The array on the cells that holds them, if the file has several that could.
        surfaces: Likewise, on the facets.
        straight: Use only the corners of cells of higher order.
    """
    path, whole = Path(path), None
    require_positive(scale=scale)
    with on_all_ranks(comm):
        if comm.rank == 0:
            whole = _checked(read_mesh_data(path, {"regions": regions, "surfaces": surfaces}), path)
            whole.cells.corners = whole.cells.corners[:, : whole.points.shape[1] + 1 if straight else None]
            whole = _compact(_with_shared_nodes(whole))
    names = comm.bcast(whole and _emptied(whole))
    data = whole or names

    mesh, cell_tags = distribute(comm, scale * data.points, data.cells.corners, data.cells.tags)
    facet_tags = tag_facets(mesh, comm.bcast(whole and _on_faces(whole))[mesh.topology.original_cell_index])
    groups = data.cells.names, data.facets.names, data.free_surfaces, path.name, data.cells.shared, data.facets.shared
    return TaggedMesh(mesh, cell_tags, facet_tags, *groups)


def _with_shared_nodes(data: MeshData) -> MeshData:
    """A file may repeat the nodes of an edge or a face for each of its cells, which DOLFINx cannot take."""
    cells, count = data.cells.corners, data.points.shape[1] + 1
    if cells.shape[1] > count:
        points, numbers = joined(cells[:, :count], data.points[cells])
        cells[:, count:] = len(data.points) + numbers[:, count:]
        data.points = np.concatenate([data.points, points])
    return data


def _on_faces(data: MeshData) -> Integers:
    """The tag of each face of each cell."""
    dim, facets = data.points.shape[1], data.facets
    faces = data.cells.corners[:, [np.delete(range(dim + 1), face) for face in range(dim + 1)]]
    may_be = np.isin(faces, facets.corners).all(axis=2)
    keys = np.sort(np.concatenate([facets.corners, faces[may_be]]), axis=1)
    of_facets, of_faces = np.split(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), [len(facets.tags)])
    by_key, tags = np.full(len(keys), UNTAGGED, dtype=np.int32), np.full(may_be.shape, UNTAGGED, dtype=np.int32)
    by_key[of_facets] = facets.tags
    tags[may_be] = by_key[of_faces]
    return tags


def _emptied(data: MeshData) -> MeshData:
    """What the other ranks start with."""

    def none(tagged: Tagged) -> Tagged:
        return replace(tagged, corners=tagged.corners[:0], tags=tagged.tags[:0])

    return replace(data, points=data.points[:0], cells=none(data.cells), facets=none(data.facets))


def _checked(data: MeshData, path: Path) -> MeshData:
    """Refuse what would make DOLFINx fail without saying why."""
    ordered = np.sort(data.cells.corners[:, : data.points.shape[1] + 1], axis=1)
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
