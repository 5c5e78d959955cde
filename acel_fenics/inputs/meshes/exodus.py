"""Exodus II meshes. meshio drops the numbers and names of their blocks, and their side sets."""

from pathlib import Path
from typing import Any

import numpy as np

from acel_fenics.inputs.meshes.data import SIMPLICES, Block, MeshData

_SIDES = {2: np.array([(0, 1), (1, 2), (2, 0)]), 3: np.array([(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)])}
_KINDS = {"TET": "tetra", "TRI": "triangle", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line"}
_KINDS |= {"QUA": "quad", "SHE": "quad", "SPH": "vertex"}


def read_exodus(path: Path) -> MeshData:
    """Its blocks are the regions, and its side sets the surfaces."""
    import netCDF4

    with netCDF4.Dataset(path) as data:
        data.set_auto_mask(False)
        held = data.variables
        points = (
            held["coord"][:].T
            if "coord" in held
            else np.transpose([held[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in held])
        )
        blocks, names = [], dict[int, dict[str, int]]()
        for k, group, name in _groups(held, "eb", "connect"):
            kind = held[f"connect{k}"].elem_type.upper()
            blocks.append(Block(_KINDS.get(kind[:3], kind.lower()), held[f"connect{k}"][:] - 1, group, k))
            names.setdefault(blocks[-1].dim, {}).update({name: group} if name else {})
        dim = max(block.dim for block in blocks)
        padded = [np.resize(block.nodes.T, (dim + 1, len(block.nodes))).T for block in blocks]
        has_simplices = all(block.kind == SIMPLICES.get(dim) for block in blocks if block.dim == dim)
        for k, group, name in _groups(held, "ss", "elem_ss") if has_simplices and dim > 1 else ():
            # A triangle in space has its two faces as its first sides.
            first = 3 if dim == 2 and len(data.dimensions["num_dim"]) == 3 and held[f"side_ss{k}"][:].min() > 2 else 1
            cells, sides = (
                np.concatenate(padded)[held[f"elem_ss{k}"][:] - 1],
                _SIDES[dim][held[f"side_ss{k}"][:] - first],
            )
            blocks.append(Block(SIMPLICES[dim - 1], np.take_along_axis(cells, sides, axis=1), group))
            names.setdefault(dim - 1, {}).update({name: group} if name else {})
    return MeshData.of(path, points, blocks, names)


def _groups(held: Any, prefix: str, array: str) -> list[tuple[int, int, str]]:
    """The place in the file, the number and the name of each block or set that is not empty."""
    numbers = held[f"{prefix}_prop1"][:].tolist() if f"{prefix}_prop1" in held else []
    texts = (
        [row.tobytes().partition(b"\0")[0].decode().strip() for row in held[f"{prefix}_names"][:]]
        if f"{prefix}_names" in held
        else []
    )
    found = zip(numbers, texts or [""] * len(numbers), strict=True)
    return [(k, number, name) for k, (number, name) in enumerate(found, 1) if f"{array}{k}" in held]
