"""Tells the format of a mesh that one rank reads whole, and reads those that meshio knows."""

from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.inputs.failures import quiet_meshio, reading
from acel_fenics.inputs.meshes.abaqus import read_abaqus
from acel_fenics.inputs.meshes.data import Block, MeshData, Tagged
from acel_fenics.inputs.meshes.exodus import read_exodus
from acel_fenics.inputs.meshes.gmsh import read_gmsh
from acel_fenics.inputs.meshes.groups import PUML_GROUPS, Arrays, chosen_array, puml_surfaces
from acel_fenics.inputs.meshes.tetgen import read_tetgen


def read_mesh_data(path: Path, arrays: Arrays) -> MeshData:
    """Tell the format from the suffix."""
    suffix, known = path.suffix.lower(), {".h5", *_WITH_GROUPS, *meshio.extension_to_filetypes}
    if suffix not in known and "".join(path.suffixes[-2:]) not in known:
        raise unknown("type of mesh file", path.suffix, known)
    with reading(path, "a mesh"):
        if suffix in _WITH_GROUPS and not (suffix == ".msh" and _is_fluent(path)):
            for key in (key for key, name in arrays.items() if name):
                raise InputError(f"{key}: a {suffix} file has groups, and no arrays to choose from")
            return _WITH_GROUPS[suffix](path)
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
            data = MeshData(raw.points, Tagged(raw.cells[0].data, regions), Tagged(np.empty((0, 3), int), regions[:0]))
            data.surfaces, data.groups = puml_surfaces(raw.cell_data["boundary"][0]), dict(PUML_GROUPS)
            return data.settled(path, 3)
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
        name = chosen_array(path, key, whole, arrays[key], regions)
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


_WITH_GROUPS: dict[str, Callable[[Path], MeshData]] = {
    ".msh": read_gmsh,
    ".inp": read_abaqus,
    **dict.fromkeys((".ele", ".node"), read_tetgen),
    **dict.fromkeys((".e", ".exo", ".ex2", ".g"), read_exodus),
}
