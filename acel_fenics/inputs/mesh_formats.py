"""The formats that meshes come in."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np

from acel_fenics.arrays import Integers, Reals
from acel_fenics.errors import InputError
from acel_fenics.inputs.tables import lines_of
from acel_fenics.logs import logger

log = logger(__name__)

_SIMPLICES = {1: "line", 2: "triangle", 3: "tetra"}
_PUML_FACES = np.array([(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)])
_PUML_CODES = {"free_surface": 1, "gravity_surface": 2, "fault": 3, "absorbing": 5}


@dataclass
class MeshData:
    """A whole mesh, as its file gives it: see `TaggedMesh`."""

    points: Reals
    cells: Integers
    regions: Integers
    facets: Integers
    surfaces: Integers
    region_names: dict[str, int] = field(default_factory=dict)
    surface_names: dict[str, int] = field(default_factory=dict)
    free_surfaces: tuple[int, ...] = ()


def _gmsh(path: Path) -> MeshData:
    content = path.read_bytes()
    if b"$EndElements" not in content:
        raise InputError(f"{path} is truncated or is not a Gmsh file: it has no $EndElements")
    data = _from_meshio(meshio.gmsh.read(path), path)
    # meshio keeps only one of a volume and a surface that share a name.
    section, dim = re.search(rb"\$PhysicalNames(.*?)\$EndPhysicalNames", content, re.DOTALL), data.points.shape[1]
    for of_dim, tag, name in re.findall(rb'(\d)\s+(\d+)\s+"(.*)"', section[1] if section else b""):
        names = {dim: data.region_names, dim - 1: data.surface_names}.get(int(of_dim), {})
        names[name.decode(errors="replace")] = int(tag)
    return data


def _xdmf(path: Path) -> MeshData:
    """meshio reads one grid. DOLFINx writes the mesh and each set of tags as grids of their own."""
    grids = ElementTree.parse(path).findall("Domain/Grid")
    if len(grids) == 1:
        return _from_meshio(meshio.xdmf.read(path), path)

    def values(grid: ElementTree.Element, part: str) -> np.ndarray:
        item = grid.find(f"{part}/DataItem")
        if item is None or item.text is None or item.get("Format") != "HDF":
            raise InputError(f"{path}: the grid {grid.get('Name')!r} has no {part} in an HDF5 file")
        name, dataset = item.text.strip().split(":")
        with h5py.File(path.parent / name) as file:
            return file[dataset][:]

    def block(grid: ElementTree.Element) -> tuple[str, np.ndarray]:
        kind = next(grid.iter("Topology")).attrib["TopologyType"].lower().partition("_")[0]
        return {"tetrahedron": "tetra", "polyline": "line", "edge": "line"}.get(kind, kind), values(grid, "Topology")

    tagged = {
        block(grid)[0]: (block(grid)[1], values(grid, "Attribute"))
        for grid in grids
        if grid.find("Attribute") is not None
    }
    kind, cells = block(grids[0])
    if len(tagged.setdefault(kind, (cells, np.zeros(len(cells))))[0]) != len(cells):
        raise InputError(f"{path} has tags for only {len(tagged[kind][0])} of its {len(cells)} cells")
    blocks = [meshio.CellBlock(name, nodes) for name, (nodes, _) in tagged.items()]
    tags = [tags.ravel().astype(int) for _, tags in tagged.values()]
    return _from_meshio(meshio.Mesh(values(grids[0], "Geometry"), blocks, cell_data={"tags": tags}), path)


def _tetgen(path: Path) -> MeshData:
    """With the markers of a ``.face`` file, which meshio does not read."""

    def section(suffix: str) -> tuple[list[int], Reals]:
        file = path.with_suffix(suffix)
        header, *rows = [line.partition("#")[0].split() for _, line in lines_of(file)]
        if len(rows) != int(header[0]) or len(rows[-1]) != len(rows[0]):
            raise InputError(f"{file} is truncated: it announces {header[0]} rows, and has {len(rows)} or part of them")
        return [int(word) for word in header], np.array(rows, dtype=float)

    (_, dim, *_), nodes = section(".node")
    (_, corners, attributes), elements = section(".ele")
    first, faces = int(nodes[0, 0]), np.empty((0, dim + 2), dtype=int)
    if path.with_suffix(".face").exists() and (found := section(".face"))[0][1]:
        faces = found[1].astype(int)
    _note_order(corners > dim + 1, path)
    cells = elements[:, 1 : dim + 2].astype(int) - first
    regions = elements[:, -1].round().astype(int) if attributes else np.zeros(len(cells), int)
    marker = dim + 1 if corners == dim + 1 or faces.shape[1] < 8 else 7
    return MeshData(nodes[:, 1 : dim + 1], cells, regions, faces[:, 1 : dim + 1] - first, faces[:, marker])


def _puml(path: Path) -> MeshData:
    with h5py.File(path) as file:
        points, cells, regions, codes = (file[name][:] for name in ("geometry", "connect", "group", "boundary"))
    if codes.ndim == 1:  # the four faces' codes share one integer
        bits = 2 * codes.dtype.itemsize
        codes = codes.astype(np.int64)[:, None] >> bits * np.arange(4) & (1 << bits) - 1
    cell, face = np.nonzero(codes)
    cells = cells.astype(np.int64)
    facets, first = np.unique(np.sort(cells[cell[:, None], _PUML_FACES[face]], axis=1), axis=0, return_index=True)
    return MeshData(points.astype(float), cells, regions, facets, codes[cell, face][first], {}, _PUML_CODES, (1, 2))


def _from_meshio(raw: meshio.Mesh, path: Path) -> MeshData:
    dim = max((block.dim for block in raw.cells), default=0)
    if dim < 2:
        raise InputError(f"{path} has no triangles or tetrahedra")
    if dim == 2 and raw.points.shape[1] == 3 and np.ptp(raw.points[:, 2]) > 1e-9 * np.ptp(raw.points):
        raise InputError(f"{path} has no tetrahedra, and its triangles do not lie in an x-y plane")
    _note_order(
        any(block.data.shape[1] > dim + 1 and block.type.startswith(_SIMPLICES[dim]) for block in raw.cells), path
    )
    return MeshData(raw.points[:, :dim].astype(float), *_simplices(raw, dim, path), *_simplices(raw, dim - 1, path))


def _simplices(raw: meshio.Mesh, dim: int, path: Path) -> tuple[Integers, Integers]:
    """The corners and the tags of the cells of one dimension."""
    whole = [name for name, arrays in raw.cell_data.items() if all((array % 1 == 0).all() for array in arrays)]
    name = "gmsh:physical" if "gmsh:physical" in whole else next(iter(whole), None)
    corners, tags = [np.empty((0, dim + 1), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for index, block in enumerate(raw.cells):
        if block.dim == dim:
            if not block.type.startswith(_SIMPLICES[dim]):
                raise InputError(f"{path} has {block.type} cells; only triangles and tetrahedra can be used")
            corners.append(block.data[:, : dim + 1].astype(np.int64))
            tags.append(raw.cell_data[name][index].ravel().astype(int) if name else np.zeros(len(block.data), int))
    return np.concatenate(corners), np.concatenate(tags)


def _note_order(is_curved: bool, path: Path) -> None:
    if is_curved:
        log.warning("%s has cells of second or higher order; only their corners are used, so they are straight", path)


READERS: dict[str, Callable[[Path], MeshData]] = {
    ".msh": _gmsh,
    ".xdmf": _xdmf,
    ".ele": _tetgen,
    ".node": _tetgen,
    ".h5": _puml,
}
