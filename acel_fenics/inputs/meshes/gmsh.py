"""Gmsh's meshes. meshio keeps only one group of an entity of version 4.1, and fails on some valid files of it."""

import re
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.failures import quiet_meshio
from acel_fenics.inputs.meshes.data import Block, MeshData
from acel_fenics.inputs.text import read_text
from acel_fenics.support.arrays import Integers, Reals

_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_USED = ("MeshFormat", "PhysicalNames", "Entities", "PartitionedEntities", "Nodes", "Elements")


def read_gmsh(path: Path) -> MeshData:
    """Of version 2 or 4, in ASCII or binary. Views and other sections are passed over."""
    sections = _sections(path)
    version, is_binary, size = sections["MeshFormat"].split()[:3]
    names: dict[int, dict[str, int]] = {}
    for dim, tag, name in re.findall(rb'(\d)\s+(\d+)\s+"(.*)"', sections.get("PhysicalNames", b"")):
        names.setdefault(int(dim), {})[name.decode(errors="replace")] = int(tag)
    if version != b"4.1":
        return MeshData.of(path, *_by_meshio(sections), names)
    order = ">" if sections["MeshFormat"].rstrip(b"\r\n").endswith(b"\0\0\0\1") else "<"
    parts = {
        name: _Numbers(body, order if int(is_binary) else None, int(size))
        for name, body in sections.items()
        if name in _USED[2:]
    }
    groups: dict[tuple[int, int], list[int]] = {}
    for name in (name for name in ("Entities", "PartitionedEntities") if name in parts):
        groups |= _entities(parts[name], name != "Entities")
    numbers, points = _nodes(parts["Nodes"])
    return MeshData.of(path, points, _elements(parts["Elements"], numbers, groups), names)


def _sections(path: Path) -> dict[str, bytes]:
    content, found, place = path.read_bytes(), dict[str, bytes](), 0
    if b"\0" in content[:4] or re.search(rb"\$MeshFormat\r\d", content[:99]):  # text that was saved anew
        content = read_text(path).encode()
    while start := re.compile(rb"\$(\w+)[ \t]*\r?\n").search(content, place):
        if (end := content.find(b"$End" + start[1], start.end())) < 0:
            if start[1].decode() in _USED:
                raise InputError(f"{path} is truncated: it has no $End{start[1].decode()}")
            break
        found.setdefault(start[1].decode(), content[start.end() : end])
        place = end + 4
    for name in (name for name in ("MeshFormat", "Nodes", "Elements") if name not in found):
        raise InputError(f"{path} has no section ${name}" + ", and may be truncated" * (name == "Elements"))
    return {name: body for name, body in found.items() if name in _USED}


def _by_meshio(sections: dict[str, bytes]) -> tuple[Reals, list[Block]]:
    """Version 2 lists an element once for each of its groups."""
    with tempfile.TemporaryDirectory() as folder:
        parts = (b"$%b\n%b$End%b\n" % (name.encode(), body, name.encode()) for name, body in sections.items())
        Path(folder, "plain.msh").write_bytes(b"".join(parts))
        with quiet_meshio():
            raw = meshio.gmsh.read(Path(folder, "plain.msh"))
    entities = raw.cell_data.get("gmsh:geometrical", [0] * len(raw.cells))
    groups = raw.cell_data.get("gmsh:physical", entities)
    return raw.points, [
        Block(one.type, one.data, *tags) for one, *tags in zip(raw.cells, groups, entities, strict=True)
    ]


class _Numbers:
    """Those of a section, in turn. `order` is that of the bytes, or None for text."""

    def __init__(self, body: bytes, order: str | None, size: int) -> None:
        self._body: Any = body if order else np.array(body.split(), dtype=float)
        self._order, self._place = order, 0
        self._types = {"int": f"{order}i4", "size": f"{order}i{size}", "real": f"{order}f8"}

    def take(self, kind: str, count: int) -> Any:
        if self._order:
            found = np.frombuffer(self._body, self._types[kind], count, self._place)
        elif len(found := self._body[self._place : self._place + count]) < count:
            raise ValueError("a section holds fewer numbers than it announces")
        self._place += found.nbytes if self._order else count
        return found.astype(float if kind == "real" else np.int64)

    def counted(self, width: int = 1) -> list[int]:
        """A list of tags that follows its length."""
        return self.take("int", width * self.take("size", 1)[0]).tolist()


def _entities(numbers: _Numbers, is_partitioned: bool) -> dict[tuple[int, int], list[int]]:
    """The groups of each, by its dimension and tag."""
    if is_partitioned:
        numbers.take("size", 1), numbers.counted(2)
    groups = {}
    for dim, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            tag, *parent = numbers.take("int", 1 + 2 * is_partitioned).tolist()
            if is_partitioned:
                numbers.counted()
            numbers.take("real", 6 if dim else 3)
            own = [abs(group) for group in numbers.counted()]
            groups[dim, tag] = own if parent[:1] in ([], [dim]) else []  # a face between partitions is in none
            if dim:
                numbers.counted()
    return groups


def _nodes(numbers: _Numbers) -> tuple[Integers, Reals]:
    tags, points = [], []
    for _ in range(numbers.take("size", 4)[0]):
        (dim, _, is_parametric), (count,) = numbers.take("int", 3), numbers.take("size", 1)
        tags.append(numbers.take("size", count))
        width = 3 + dim * is_parametric
        points.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _elements(numbers: _Numbers, nodes: Integers, groups: dict[tuple[int, int], list[int]]) -> list[Block]:
    """Without any groups, the entities stand for them."""
    blocks, order, has_groups = list[Block](), np.argsort(nodes), any(groups.values())
    for _ in range(numbers.take("size", 4)[0]):
        (dim, entity, code), (count,) = numbers.take("int", 3).tolist(), numbers.take("size", 1)
        kind = meshio.gmsh.gmsh_to_meshio_type[code]
        width = _CORNERS.get(kind) or int(re.sub(r"\D", "", kind))
        tags = numbers.take("size", count * (1 + width)).reshape(count, 1 + width)[:, 1:]
        own = order[np.searchsorted(nodes, tags, sorter=order).clip(max=len(nodes) - 1)]
        found: list[Any] = groups.get((dim, entity)) or [None if has_groups else entity]
        blocks += [Block(kind, np.where(nodes[own] == tags, own, -1), group, entity) for group in found]
    return blocks
