"""Tells the format of a mesh, and reads those whose groups are arrays on the cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.inputs.failures import quiet_meshio, reading
from acel_fenics.inputs.meshes.abaqus import read_abaqus
from acel_fenics.inputs.meshes.data import Block, MeshData
from acel_fenics.inputs.meshes.exodus import read_exodus
from acel_fenics.inputs.meshes.gmsh import read_gmsh
from acel_fenics.inputs.meshes.tetgen import read_tetgen
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

_PUML_FACES = np.array([(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)])
_PUML_CODES = {"free_surface": 1, "gravity_surface": 2, "fault": 3, "absorbing": 5}
_NAMES_GROUPS = re.compile(r"(?i)region|material|physical|group|marker|subdomain|lithology|facies|entityid|:ref$")
Arrays = Mapping[str, str | None]  # the names that the user gave for the arrays of "regions" and "surfaces"


def read_mesh_data(path: Path, arrays: Arrays) -> MeshData:
    """Tell the format from the suffix."""
    suffix, known = path.suffix.lower(), {*_WITH_GROUPS, *meshio.extension_to_filetypes}
    if suffix not in known and "".join(path.suffixes[-2:]) not in known:
        raise unknown("type of mesh file", path.suffix, known)
    with reading(path, "a mesh"):
        if suffix in _WITH_GROUPS and not (suffix == ".msh" and _is_fluent(path)):
            for key in (key for key, name in arrays.items() if name):
                raise InputError(f"{key}: a {suffix} file has groups, and no arrays to choose from")
            return _WITH_GROUPS[suffix](path)
        if suffix in (".xdmf", ".xmf") and len(grids := ElementTree.parse(path).findall("Domain/Grid")) > 1:
            return _dolfinx_xdmf(path, grids, arrays)
        if (
            suffix == ".vtu"
            and b"</VTKFile>" not in path.read_bytes()[-200:]
            and b"<VTKFile" in path.read_bytes()[:500]
        ):
            raise InputError(f"{path} is truncated: it has no </VTKFile>")
        with quiet_meshio():
            raw = meshio.xdmf.read(path) if suffix in (".xdmf", ".xmf") else meshio.read(path)
        if {"group", "boundary"} <= raw.cell_data.keys() and [block.type for block in raw.cells] == ["tetra"]:
            regions = raw.cell_data[arrays["regions"] or "group"][0].ravel()
            return _with_codes(path, raw.points, raw.cells[0].data, regions, raw.cell_data["boundary"][0])
        return _from_meshio(path, raw, arrays)


def _is_fluent(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(64).lstrip().startswith(b"(")


def _from_meshio(path: Path, raw: meshio.Mesh, arrays: Arrays) -> MeshData:
    """The groups are those of an array of whole numbers, or else the sets of cells."""
    blocks = [
        Block(block.type.lower().removeprefix("vtk_lagrange_").replace("tetrahedron", "tetra"), block.data)
        for block in raw.cells
    ]
    dim, found, names = max((block.dim for block in blocks), default=0), [], dict[int, dict[str, int]]()
    regions = None
    for own, key in ((dim, "regions"), (dim - 1, "surfaces")):
        if not (indices := [k for k, block in enumerate(blocks) if block.dim == own]):
            continue
        data = {
            name: np.concatenate([np.reshape(parts[k], (len(parts[k]), -1)) for k in indices])
            for name, parts in raw.cell_data.items()
        }
        whole = {name: values for name, values in data.items() if values.shape[1] == 1 and (values % 1 == 0).all()}
        name = _chosen(path, key, whole, arrays[key], regions)
        regions = regions or name
        for k in indices:
            numbers = np.arange(len(blocks[k].nodes))
            sets = {} if name else {label: parts[k] for label, parts in raw.cell_sets.items() if parts[k] is not None}
            for group, (label, members) in enumerate(sets.items(), 1):
                found.append(Block(blocks[k].kind, blocks[k].nodes[members], group, numbers[members]))
                names.setdefault(own, {}).update({label: group} if len(members) else {})
            rest = np.setdiff1d(numbers, np.concatenate([numbers[:0], *sets.values()]))
            tags = raw.cell_data[name][k].ravel().astype(int) if name else None
            found.append(Block(blocks[k].kind, blocks[k].nodes[rest], tags, rest))
    return MeshData.of(path, raw.points, found, names)


def _chosen(
    path: Path, key: str, arrays: Mapping[str, Integers], given: str | None, usual: str | None = None
) -> str | None:
    """The array that holds the groups: the given one, the only one that divides the cells, or one named like that."""
    if given is not None:
        if given not in arrays:
            raise unknown(f"array of whole numbers for the {key} of {path}:", given, arrays)
        return given
    dividing = {name: values for name, values in arrays.items() if np.ptp(values)}
    if "gmsh:physical" in arrays:
        return "gmsh:physical"
    if usual in (dividing or arrays):  # the facets' tags mostly share the cells' array
        return usual
    named = [name for name in arrays if _NAMES_GROUPS.search(name)]
    options = named or list(dividing or arrays)
    if any(not np.array_equal(arrays[name], arrays[options[0]]) for name in options) and dividing:
        raise InputError(f"{path} has several arrays that could hold its {key}: set {key} to one of {list(arrays)}")
    if len(arrays) > 1:
        log.info("the %s of %s are those of its array %r", key, path, options[0])
    return next(iter(options), None)


def _dolfinx_xdmf(path: Path, grids: Sequence[ElementTree.Element], arrays: Arrays) -> MeshData:
    """DOLFINx writes the mesh and each set of tags as grids of their own."""

    def values(grid: ElementTree.Element, part: str) -> np.ndarray:
        item = grid.find(f"{part}/DataItem")
        if item is None or item.text is None or item.get("Format") != "HDF":
            raise InputError(f"{path}: the grid {grid.get('Name')!r} has no {part} in an HDF5 file")
        name, dataset = item.text.strip().split(":")
        with h5py.File(path.parent / name) as file:
            return file[dataset][:]

    def block(grid: ElementTree.Element) -> Block:
        kind = next(grid.iter("Topology")).attrib["TopologyType"].lower().partition("_")[0]
        kinds = {
            "tetrahedron": "tetra",
            "polyline": "line",
            "edge": "line",
            "polyvertex": "vertex",
            "quadrilateral": "quad",
        }
        tags = values(grid, "Attribute").ravel().astype(int) if grid.find("Attribute") is not None else None
        return Block(kinds.get(kind, kind), nodes := values(grid, "Topology"), tags, np.arange(len(nodes)))

    mesh = block(grids[0])
    tagged = {grid.get("Name", ""): block(grid) for grid in grids if grid.find("Attribute") is not None}
    blocks = {mesh.dim: mesh}
    for dim, key in ((mesh.dim, "regions"), (mesh.dim - 1, "surfaces")):
        own = {name: np.asarray(one.groups) for name, one in tagged.items() if one.dim == dim}
        if (name := _chosen(path, key, own, arrays[key])) is not None:
            blocks[dim] = tagged[name]
    if len(blocks[mesh.dim].nodes) != len(mesh.nodes):
        raise InputError(f"{path} has tags for only {len(blocks[mesh.dim].nodes)} of its {len(mesh.nodes)} cells")
    return MeshData.of(path, values(grids[0], "Geometry"), list(blocks.values()))


def _puml(path: Path) -> MeshData:
    with h5py.File(path) as file:
        names = ("geometry", "connect", "group", "boundary")
        if missing := [name for name in names if name not in file]:
            raise InputError(f"{path} has no {missing[0]!r}, so it is not a PUML mesh; of XDMF, give the .xdmf file")
        return _with_codes(path, *(file[name][:] for name in names))


def _with_codes(path: Path, points: Reals, cells: Integers, regions: Integers, codes: Integers) -> MeshData:
    """SeisSol's mesh, with a code for each face of each cell."""
    if codes.size == len(cells):  # the four share one integer
        bits = 2 * codes.dtype.itemsize
        codes = codes.astype(np.int64).reshape(-1, 1) >> bits * np.arange(4) & (1 << bits) - 1
    (cell, face), cells = np.nonzero(codes), cells.astype(np.int64)
    facets, first = np.unique(np.sort(cells[cell[:, None], _PUML_FACES[face]], axis=1), axis=0, return_index=True)
    blocks = [
        Block("tetra", cells, regions, np.arange(len(cells))),
        Block("triangle", facets, codes[cell, face][first]),
    ]
    data = MeshData.of(path, points, blocks, {2: dict(_PUML_CODES)})
    data.free_surfaces = (1, 2)
    return data


_WITH_GROUPS: dict[str, Callable[[Path], MeshData]] = {
    ".msh": read_gmsh,
    ".h5": _puml,
    ".inp": read_abaqus,
    **dict.fromkeys((".ele", ".node"), read_tetgen),
    **dict.fromkeys((".e", ".exo", ".ex2", ".g"), read_exodus),
}
