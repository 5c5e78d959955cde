"""Reads a mesh file into a `TaggedMesh`."""

import contextlib
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np

from acel_fenics.arrays import Integers, Reals
from acel_fenics.errors import InputError, on_all_ranks, unknown
from acel_fenics.mesh.tagged import TaggedMesh, distribute

_READERS = {".msh": meshio.gmsh.read, ".xdmf": meshio.xdmf.read}
_SIMPLICES = {1: "line", 2: "triangle", 3: "tetra"}


@dataclass
class MeshData:
    """A whole mesh, as its file gives it."""

    points: Reals
    cells: Integers
    regions: Integers
    facets: Integers
    surfaces: Integers
    region_names: dict[str, int] = field(default_factory=dict)
    surface_names: dict[str, int] = field(default_factory=dict)


def read_mesh(path: str | Path, comm: MPI.Comm = MPI.COMM_WORLD) -> TaggedMesh:
    """Read a Gmsh or XDMF mesh, with its regions and surfaces, and share it among the ranks."""
    data = None
    with on_all_ranks(comm):
        if comm.rank == 0:
            data = _read(Path(path))
    dim, regions, surfaces = comm.bcast(data and (data.points.shape[1], data.region_names, data.surface_names))
    if data is None:
        none = np.empty(0, dtype=np.int32)
        data = MeshData(np.empty((0, dim)), none.reshape(0, dim + 1), none, none.reshape(0, dim), none)

    mesh, cell_tags = distribute(comm, data.points, data.cells, data.regions)
    mesh.topology.create_entities(dim - 1)
    tagged = data.facets.astype(np.int64), data.surfaces.astype(np.int32)
    facets, values = dolfinx.io.distribute_entity_data(mesh, dim - 1, *tagged)
    mesh.topology.create_connectivity(dim - 1, dim)
    facet_tags = dolfinx.mesh.meshtags_from_entities(mesh, dim - 1, dolfinx.graph.adjacencylist(facets), values)
    return TaggedMesh(mesh, cell_tags, facet_tags, regions, surfaces)


def _read(path: Path) -> MeshData:
    if path.suffix.lower() not in _READERS:
        raise unknown("type of mesh file", path.suffix, _READERS)
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            raw = _READERS[path.suffix.lower()](path)
    except Exception as error:
        raise InputError(f"{path} is truncated or is not a mesh file ({error!r})") from None

    dim = max((block.dim for block in raw.cells), default=0)
    if dim < 2:
        raise InputError(f"{path} has no triangles or tetrahedra")
    if dim == 2 and raw.points.shape[1] == 3 and np.ptp(raw.points[:, 2]) > 1e-9 * np.ptp(raw.points):
        raise InputError(f"{path} has no tetrahedra, and its triangles do not lie in an x-y plane")
    names = _physical_names(path) if path.suffix.lower() == ".msh" else {}
    cells, facets = _simplices(raw, dim, path), _simplices(raw, dim - 1, path)
    return MeshData(raw.points[:, :dim].astype(float), *cells, *facets, names.get(dim, {}), names.get(dim - 1, {}))


def _simplices(raw: meshio.Mesh, dim: int, path: Path) -> tuple[Integers, Integers]:
    """The corners and the tags of the cells of one dimension."""
    integer_data = [name for name, arrays in raw.cell_data.items() if arrays[0].dtype.kind in "iu"]
    name = "gmsh:physical" if "gmsh:physical" in integer_data else next(iter(integer_data), None)
    corners, tags = [np.empty((0, dim + 1), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for index, block in enumerate(raw.cells):
        if block.dim == dim:
            if not block.type.startswith(_SIMPLICES[dim]):
                raise InputError(f"{path} has {block.type} cells; only triangles and tetrahedra can be used")
            corners.append(block.data[:, : dim + 1].astype(np.int64))
            tags.append(raw.cell_data[name][index].ravel() if name else np.zeros(len(block.data), dtype=int))
    return np.concatenate(corners), np.concatenate(tags)


def _physical_names(path: Path) -> dict[int, dict[str, int]]:
    """Gmsh's names by dimension. meshio keeps only one of a volume and a surface that share a name."""
    section = re.search(rb"\$PhysicalNames(.*?)\$EndPhysicalNames", path.read_bytes(), re.DOTALL)
    names: dict[int, dict[str, int]] = {}
    for dim, tag, name in re.findall(rb'(\d)\s+(\d+)\s+"(.*)"', section[1] if section else b""):
        names.setdefault(int(dim), {})[name.decode(errors="replace")] = int(tag)
    return names
