"""Reads a mesh file into a `TaggedMesh`."""

import contextlib
import io
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

from acel_fenics.errors import InputError, format_point, on_all_ranks, require_positive, unknown
from acel_fenics.inputs.mesh_formats import READERS, MeshData
from acel_fenics.mesh.tagged import TaggedMesh, distribute


def read_mesh(path: str | Path, comm: MPI.Comm = MPI.COMM_WORLD, *, scale: float = 1.0) -> TaggedMesh:
    """Read a mesh with its regions and surfaces, and share it among the ranks.

    Args:
        path: A Gmsh (``.msh``), XDMF, TetGen (``.ele`` or ``.node``) or PUML (``.h5``) file.
        comm: The ranks.
        scale: Metres in one of the file's units.
    """
    path, data = Path(path), None
    require_positive(scale=scale)
    with on_all_ranks(comm):
        if comm.rank == 0:
            data = _compact(_checked(_read(path), path))
    dim, names = comm.bcast(
        data and (data.points.shape[1], (data.region_names, data.surface_names, data.free_surfaces))
    )
    if data is None:
        none = np.empty(0, dtype=np.int32)
        data = MeshData(np.empty((0, dim)), none.reshape(0, dim + 1), none, none.reshape(0, dim), none)

    mesh, cell_tags = distribute(comm, scale * data.points, data.cells, data.regions)
    mesh.topology.create_entities(dim - 1)
    tagged = data.facets.astype(np.int64), data.surfaces.astype(np.int32)
    facets, values = dolfinx.io.distribute_entity_data(mesh, dim - 1, *tagged)
    mesh.topology.create_connectivity(dim - 1, dim)
    facet_tags = dolfinx.mesh.meshtags_from_entities(mesh, dim - 1, dolfinx.graph.adjacencylist(facets), values)
    return TaggedMesh(mesh, cell_tags, facet_tags, names[0], names[1], names[2], path.name)


def _read(path: Path) -> MeshData:
    if path.suffix.lower() not in READERS:
        raise unknown("type of mesh file", path.suffix, READERS)
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return READERS[path.suffix.lower()](path)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is truncated or is not a mesh file ({error!r})") from None


def _checked(data: MeshData, path: Path) -> MeshData:
    """Refuse what would make DOLFINx fail without saying why."""
    if (
        not len(data.cells)
        or data.cells.min() < 0
        or data.cells.max() >= len(data.points)
        or not np.isfinite(data.points).all()
    ):
        raise InputError(f"{path} is truncated or damaged: its cells name vertices that it does not have")
    ordered = np.sort(data.cells, axis=1)
    order = np.lexsort(ordered.T)
    faults = {
        "a flat cell": np.flatnonzero((np.diff(ordered, axis=1) == 0).any(axis=1)),
        "the same cell twice, perhaps in two regions,": order[1:][(np.diff(ordered[order], axis=0) == 0).all(axis=1)],
    }
    for fault, cells in faults.items():
        if len(cells):
            raise InputError(f"{path} has {fault} at {format_point(data.points[data.cells[cells[0]]].mean(axis=0))}")
    return data


def _compact(data: MeshData) -> MeshData:
    """Drop the points that no cell uses, and facets on them: gaps in the numbering make DOLFINx abort."""
    used, cells = np.unique(data.cells, return_inverse=True)
    kept = np.isin(data.facets, used).all(axis=1)
    facets = np.searchsorted(used, data.facets[kept])
    return replace(
        data,
        points=data.points[used],
        cells=cells.reshape(data.cells.shape),
        facets=facets,
        surfaces=data.surfaces[kept],
    )
