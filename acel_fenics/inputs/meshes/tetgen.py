"""TetGen's meshes, with the markers of a ``.face`` file, which meshio does not read."""

from pathlib import Path

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.meshes.data import SIMPLICES, Block, MeshData
from acel_fenics.inputs.text import is_number, lines_of
from acel_fenics.support.arrays import Reals


def read_tetgen(path: Path) -> MeshData:
    """The last attribute of an element is its region."""
    (_, dim, *_), nodes = _section(path.with_suffix(".node"))
    (_, corners, *attributes), elements = _section(path.with_suffix(".ele"))
    first, regions = int(nodes[0, 0]), elements[:, -1].round().astype(int) if any(attributes) else None
    cells = elements[:, 1 : corners + 1].astype(int) - first
    blocks = [Block(SIMPLICES[dim], cells, regions, np.arange(len(cells)))]
    if path.with_suffix(".face").exists() and (found := _section(path.with_suffix(".face")))[0][1] and len(found[1]):
        faces = found[1].astype(int)
        marker = dim + 1 if corners == dim + 1 or faces.shape[1] < 8 else 7
        blocks.append(Block(SIMPLICES[dim - 1], faces[:, 1 : dim + 1] - first, faces[:, marker]))
    return MeshData.of(path, nodes[:, 1 : dim + 1], blocks)


def _section(file: Path) -> tuple[list[int], Reals]:
    """The header, and as many rows as it announces. Any text may follow them."""
    header, *rows = [line.partition("#")[0].replace(",", " ").split() for _, line in lines_of(file)]
    count = int(header[0])
    if len(rows) < count or (count and len(rows[count - 1]) < len(rows[0])):
        raise InputError(f"{file} is truncated: it announces {count} rows, and has {len(rows)} or part of them")
    if any(len(row) == len(rows[0]) and all(map(is_number, row)) for row in rows[count : count + 1]):
        raise InputError(f"{file} announces {count} rows, but has more")
    return [int(word) for word in header], np.array(rows[:count], dtype=float)
