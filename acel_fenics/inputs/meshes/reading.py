"""Reads a mesh file into a `TaggedMesh`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics.errors import InputError, format_point, on_all_ranks, require_positive
from acel_fenics.inputs.meshes.data import MeshData, Tagged
from acel_fenics.inputs.meshes.formats import read_mesh_data
from acel_fenics.inputs.meshes.groups import Arrays
from acel_fenics.inputs.meshes.slices import read_slices
from acel_fenics.mesh.distribution import distribute, joined_across
from acel_fenics.mesh.orders import node_places, order_of
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh
from acel_fenics.support.arrays import Integers, Reals, distinct_rows
from acel_fenics.support.routing import Route, evened, fetched, looked_up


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

    Each reads its own part of an XDMF or PUML file whose data is in HDF5. Any other is read by the first.

    Args:
        path: A file of Gmsh, XDMF, TetGen, PUML, Abaqus or Exodus II, or any other that meshio reads.
        comm: The ranks.
        scale: Metres in one of the file's units.
        regions: The array on the cells that holds them, if the file has several that could.
        surfaces: Likewise, on the facets.
        straight: Use only the corners of cells of higher order.
    """
    path, arrays = Path(path), {"regions": regions, "surfaces": surfaces}
    require_positive(scale=scale)
    data = read_slices(path, arrays, comm) or _from_first_rank(path, arrays, comm)
    dim = data.points.shape[1]
    cells, vertices = data.cells.corners, data.cells.corners[:, : dim + 1]
    nodes = fetched(comm, data.points, vertices if straight else cells)
    _require_distinct(path, vertices, nodes[:, : dim + 1], comm)
    if data.moves is not None and not straight:
        nodes = node_places(dim, order_of(dim, data.moves.shape[1]) or 1) @ nodes + data.moves
    # Gaps in the numbering make DOLFINx abort, as do nodes of an edge or a face that each of its cells has anew.
    points, cells = joined_across(comm, nodes, vertices)
    del nodes
    shared = distribute(comm, scale * points, cells, data.cells.tags, _on_faces(data, comm))
    groups: dict[str, Any] = {"regions": data.cells.names, "shared_regions": data.cells.shared}
    groups |= {"surfaces": data.facets.names, "shared_surfaces": data.facets.shared}
    groups |= {**data.groups, **({} if scale == 1 else {"_slabs": ()})}
    return TaggedMesh(*shared, file=path.name, **groups)


def _from_first_rank(path: Path, arrays: Arrays, comm: MPI.Comm) -> MeshData:
    """It reads the whole, and hands the others their parts."""
    whole = None
    with on_all_ranks(comm):
        if comm.rank == 0:
            whole = read_mesh_data(path, arrays)

    def none(tagged: Tagged) -> Tagged:
        return replace(tagged, corners=tagged.corners[:0], tags=tagged.tags[:0])

    def emptied(data: MeshData) -> MeshData:
        faces = None if data.surfaces is None else data.surfaces[:0]
        return replace(data, points=data.points[:0], cells=none(data.cells), facets=none(data.facets), surfaces=faces)

    empty = comm.bcast(whole and emptied(whole))
    data = whole or empty
    (data.points,) = evened(comm, data.points)
    for tagged in (data.cells, data.facets):
        tagged.corners, tagged.tags = evened(comm, tagged.corners, tagged.tags)
    if data.surfaces is not None:
        (data.surfaces,) = evened(comm, data.surfaces)
    return data


def _on_faces(data: MeshData, comm: MPI.Comm) -> Integers:
    """The tag of each face of each cell."""
    if data.surfaces is not None:
        return data.surfaces
    dim, facets = data.points.shape[1], data.facets
    vertices, on_facets = data.cells.corners[:, : dim + 1], np.unique(facets.corners)[:, None]
    used, which = np.unique(vertices, return_inverse=True)
    is_on = looked_up(comm, on_facets, np.ones(len(on_facets), np.int8), used[:, None], 0)[
        which.reshape(vertices.shape)
    ]
    cell, face = np.nonzero(is_on.sum(axis=1, keepdims=True) - is_on == dim)
    asked = np.sort(vertices[cell[:, None], (face[:, None] + 1 + np.arange(dim)) % (dim + 1)], axis=1)
    tags = np.full(vertices.shape, UNTAGGED, dtype=np.int32)
    tags[cell, face] = looked_up(comm, np.sort(facets.corners, axis=1), facets.tags, asked, UNTAGGED)
    return tags


def _require_distinct(path: Path, vertices: Integers, corners: Reals, comm: MPI.Comm) -> None:
    """Refuse what would make DOLFINx fail without saying why."""
    ordered = np.sort(vertices, axis=1)
    route = Route.by_key(comm, ordered)
    which = distinct_rows(route.there(ordered))[1]
    faults = {
        "a flat cell": (np.diff(ordered, axis=1) == 0).any(axis=1),
        "the same cell twice, perhaps in two regions,": route.back(np.bincount(which)[which] > 1),
    }
    with on_all_ranks(comm):
        for fault, is_faulty in faults.items():
            if is_faulty.any():
                raise InputError(f"{path} has {fault} at {format_point(corners[is_faulty.argmax()].mean(axis=0))}")
