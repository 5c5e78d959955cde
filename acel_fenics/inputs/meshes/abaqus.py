"""Abaqus's meshes. meshio gives an element set to the wrong cells unless every block has one of its own."""

import re
from pathlib import Path

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.meshes.data import Block, MeshData
from acel_fenics.inputs.text import lines_of, number

_KINDS = {
    r"\w*C3D(4|10)\D*": "tetra",
    r"(\w*C(PS|PE|PEG|AX|2D)|S|STRI|[MR]3D|SFM3D|DS)(3|6|65)\D*": "triangle",
    r"(T[23]D[23]|B[23][123]|R2D2)\D*": "line",
}


def read_abaqus(path: Path) -> MeshData:
    """Of one part. Its element sets are the groups, numbered from 1 in their order."""
    points, elements, sets = dict[int, list[float]](), dict[int, tuple[str, list[int]]](), dict[str, list[int]]()
    seen: set[str] = set()
    for keyword, options, rows in _keywords(path):
        if (
            keyword == "INCLUDE"
            or (keyword in ("INSTANCE", "SYSTEM") and rows)
            or keyword in seen & {"PART", "INSTANCE"}
        ):
            raise InputError(f"{path}: this *{keyword} cannot be followed; write the mesh as one part, in its place")
        seen.add(keyword)
        if keyword == "NODE":
            points |= {int(row[0]): [*(number(cell, path, n) for cell in row[1:4]), 0, 0][:3] for n, row in rows}
        elif keyword == "ELEMENT":
            name = options["TYPE"].upper()
            if (kind := next((kind for known, kind in _KINDS.items() if re.fullmatch(known, name)), None)) is None:
                raise InputError(f"{path} has {name} elements; only triangles and tetrahedra can be used")
            for n, row in rows:
                if len(row) != len(rows[0][1]):
                    raise InputError(
                        f"{path}, line {n}: the element lacks nodes" + "; it is truncated" * (n == rows[-1][0])
                    )
            elements |= {int(row[0]): (kind, [*map(int, row[1:])]) for _, row in rows}
        if keyword in ("ELEMENT", "ELSET") and "ELSET" in options:
            key = next((name for name in sets if name.upper() == options["ELSET"].upper()), options["ELSET"])
            sets.setdefault(key, []).extend(_members(keyword, options, [row for _, row in rows], sets))
    return _assembled(path, points, elements, sets)


def _keywords(path: Path) -> list[tuple[str, dict[str, str], list[tuple[int, list[str]]]]]:
    """Each with its options and its rows."""
    found: list[tuple[str, dict[str, str], list[tuple[int, list[str]]]]] = []
    continues = False
    for n, line in ((n, line.strip()) for n, line in lines_of(path) if not line.startswith("**")):
        cells = [cell.strip() for cell in line.rstrip(",").split(",")]
        if line.startswith("*"):
            pairs = (cell.partition("=") for cell in cells[1:])
            found.append((cells[0][1:].upper(), {key.strip().upper(): text.strip(' "') for key, _, text in pairs}, []))
        elif continues:
            found[-1][2][-1][1].extend(cells)
        elif found:
            found[-1][2].append((n, cells))
        continues = bool(found) and found[-1][0] == "ELEMENT" and line.endswith(",") and not line.startswith("*")
    return found


def _members(keyword: str, options: dict[str, str], rows: list[list[str]], sets: dict[str, list[int]]) -> list[int]:
    if keyword == "ELEMENT":
        return [int(row[0]) for row in rows]
    if "GENERATE" in options:
        return [k for row in rows for k in range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2]))]
    named = {name.upper(): members for name, members in sets.items()}
    return [k for row in rows for cell in row for k in ([int(cell)] if cell.isdecimal() else named[cell.upper()])]


def _assembled(
    path: Path, points: dict[int, list[float]], elements: dict[int, tuple[str, list[int]]], sets: dict[str, list[int]]
) -> MeshData:
    index, names, blocks = {node: k for k, node in enumerate(points)}, dict[int, dict[str, int]](), []
    loose = sorted(elements.keys() - {member for members in sets.values() for member in members})
    for group, (name, members) in enumerate([("", loose), *sets.items()]):
        by_shape: dict[tuple[str, int], list[int]] = {}
        for member in dict.fromkeys(members):
            by_shape.setdefault((elements[member][0], len(elements[member][1])), []).append(member)
        for (kind, _), own in by_shape.items():
            nodes = np.array([[index.get(node, -1) for node in elements[member][1]] for member in own])
            blocks.append(Block(kind, nodes, group or None, np.array(own)))
            names.setdefault(blocks[-1].dim, {}).update({name: group} if group else {})
    return MeshData.of(path, np.array(list(points.values())), blocks, names)
