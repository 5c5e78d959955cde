"""A whole mesh as its file gives it, and its groups as one tag for each entity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.mesh.orders import in_order
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

SIMPLICES = {1: "line", 2: "triangle", 3: "tetra"}
_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2}


class Block(NamedTuple):
    """Elements of one kind, by meshio's name for it. One in several groups is listed once for each.

    Attributes:
        groups: One number, or one for each; None for elements in no group.
        entities: Likewise. Elements with the same corners are one only if this is the same too.
    """

    kind: str
    nodes: Integers
    groups: Integers | int | None = None
    entities: Integers | int = 0

    @property
    def dim(self) -> int:
        """Of its elements."""
        return _DIMENSIONS.get(self.kind.rstrip("0123456789"), 3)


@dataclass
class Tagged:
    """Cells or facets.

    Attributes:
        corners: Their vertices, and after those any further nodes of a cell.
        tags: Of each: its group, or a number of its own for each set of several.
        shared: The groups of each such number.
        names: Of groups.
    """

    corners: Integers
    tags: Integers
    shared: dict[int, tuple[int, ...]] = field(default_factory=dict)
    names: dict[str, int] = field(default_factory=dict)


@dataclass
class MeshData:
    """See `TaggedMesh`."""

    points: Reals
    cells: Tagged
    facets: Tagged
    free_surfaces: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, path: Path, points: Reals, blocks: Sequence[Block], names: Mapping[int, dict[str, int]] | None = None
    ) -> "MeshData":
        """From the elements of the two highest dimensions. `names` are those of the groups, by dimension."""
        blocks = [block for block in blocks if len(block.nodes)]
        if (dim := max((block.dim for block in blocks), default=0)) < 2:
            raise InputError(f"{path} has no triangles or tetrahedra")
        for block in blocks:
            if block.dim >= dim - 1 and not block.kind.startswith(SIMPLICES[block.dim]):
                raise InputError(f"{path} has {block.kind} cells; only triangles and tetrahedra can be used")
        widths = {block.nodes.shape[1] for block in blocks if block.dim == dim}
        cells = _merged(
            [block for block in blocks if block.dim == dim], dim, min(widths) if len(widths) == 1 else dim + 1
        )
        tagged = [block._replace(entities=0) for block in blocks if block.dim == dim - 1 and block.groups is not None]
        facets = _merged(tagged, dim - 1, dim)
        cells.names, facets.names = ((names or {}).get(own, {}) for own in (dim, dim - 1))
        if cells.corners.min() < 0 or cells.corners.max() >= len(points):
            raise InputError(f"{path} is damaged: its cells name vertices that it does not have")
        points = _in_plane(path, np.asarray(points, float), cells.corners, dim)
        if (ordered := in_order(points, cells.corners) if max(widths) > dim + 1 else cells.corners) is None or len(
            widths
        ) > 1:
            log.warning("%s has incomplete cells of higher order, or mixes orders; all are taken as straight", path)
        cells.corners = cells.corners[:, : dim + 1] if ordered is None else ordered
        return cls(points, cells, facets)


def _merged(blocks: Sequence[Block], dim: int, width: int) -> Tagged:
    """With each element once, in the file's order. A cell that is twice in one group stays, to be refused."""

    def column(values: list[Integers | int]) -> Integers:
        rows = [np.broadcast_to(own, len(block.nodes)) for own, block in zip(values, blocks, strict=True)]
        return np.concatenate([np.empty(0, np.int64), *rows]).astype(np.int64)

    corners = np.concatenate([np.empty((0, width), np.int64), *(b.nodes[:, :width].astype(np.int64) for b in blocks)])
    groups = column([0 if block.groups is None else block.groups for block in blocks])
    keys = np.column_stack([np.sort(corners[:, : dim + 1], axis=1), column([block.entities for block in blocks])])
    order = np.lexsort(keys.T)  # it is stable, so an element's groups stay in their order
    starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=-1).any(axis=1))
    sizes, is_kept = np.diff(starts, append=len(order)), np.ones(len(order), dtype=bool)
    numbers: dict[tuple[int, ...], int] = {}
    tags, free = groups.copy(), int(groups.max(initial=0)) + 1
    for size in np.unique(sizes[sizes > 1]):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        sets, which = np.unique(groups[rows], axis=0, return_inverse=True)
        for index, own in enumerate(tuple(dict.fromkeys(found)) for found in sets.tolist()):
            if len(own) > 1:
                chosen = rows[which.ravel() == index]
                tags[chosen[:, 0]], is_kept[chosen[:, 1:]] = numbers.setdefault(own, free + len(numbers)), False
    return Tagged(corners[is_kept], tags[is_kept], {tag: own for own, tag in numbers.items()})


def _in_plane(path: Path, points: Reals, cells: Integers, dim: int) -> Reals:
    """Triangles may lie in any plane of two axes. The later of those is then the vertical."""
    if not np.isfinite(used := points[np.unique(cells)]).all():
        raise InputError(f"{path} is damaged: a vertex has a coordinate that is not finite")
    if points.shape[1] <= dim:
        return points
    if not len(flat := np.flatnonzero(np.ptp(used, axis=0) <= 1e-9 * np.ptp(used, axis=0).max())):
        raise InputError(f"{path} has no tetrahedra, and its triangles do not lie in a plane of two axes")
    return np.delete(points, flat[-1], axis=1)
