"""A mesh as its file gives it, and its groups as one tag for each entity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.mesh.ghosts import bounds
from acel_fenics.mesh.orders import node_order
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.support.logs import logger
from acel_fenics.support.routing import fetched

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
    """The ranks hold its rows one after the other. See `TaggedMesh`.

    Attributes:
        surfaces: The tag of each face of each cell, if the file has those in place of `facets`.
        moves: Of the cells' nodes from their straight places, if the file has those in place of the nodes.
        groups: Attributes of the `TaggedMesh` that go before those of the cells and the facets.
    """

    points: Reals
    cells: Tagged
    facets: Tagged
    surfaces: Integers | None = None
    moves: Reals | None = None
    groups: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, path: Path, points: Reals, blocks: Sequence[Block], names: Mapping[int, dict[str, int]] | None = None
    ) -> "MeshData":
        """From the elements of the two highest dimensions. `names` are those of the groups, by dimension."""
        blocks = [block for block in blocks if len(block.nodes)]
        if (dim := max((block.dim for block in blocks), default=0)) < 2:
            raise InputError(f"{path} has no triangles or tetrahedra")
        for block in blocks:
            if block.dim >= dim - 1:
                require_simplices(path, block.kind, block.dim)
        widths = {block.nodes.shape[1] for block in blocks if block.dim == dim}
        cells = _merged(
            [block for block in blocks if block.dim == dim], dim, min(widths) if len(widths) == 1 else dim + 1
        )
        tagged = [block._replace(entities=0) for block in blocks if block.dim == dim - 1 and block.groups is not None]
        facets = _merged(tagged, dim - 1, dim)
        cells.names, facets.names = ((names or {}).get(own, {}) for own in (dim, dim - 1))
        if len(widths) > 1:
            log.warning("%s mixes orders of cells; all are taken as straight", path)
        return cls(points, cells, facets).settled(path, dim)

    def settled(self, path: Path, dim: int, comm: MPI.Comm = MPI.COMM_SELF) -> "MeshData":
        """Checked, with `dim` coordinates, and with the nodes of its cells in our order."""
        cells, count = self.cells.corners.astype(np.int64, copy=False), comm.allreduce(len(self.points))
        if comm.allreduce(bool(cells.min(initial=0) < 0 or cells.max(initial=0) >= count), MPI.LOR):
            raise InputError(f"{path} is damaged: its cells name vertices that it does not have")
        points = np.asarray(self.points, float)
        self.points, self.cells.corners = (
            points[:, _axes(path, fetched(comm, points, np.unique(cells)), dim, comm)],
            cells,
        )
        if cells.shape[1] > dim + 1:
            some = np.concatenate(
                comm.allgather(fetched(comm, self.points, cells[:: 1 + comm.size * len(cells) // 1000]))
            )
            if (order := node_order(some)) is None:
                log.warning("%s has incomplete cells of higher order; all are taken as straight", path)
            self.cells.corners = cells[:, : dim + 1] if order is None else cells[:, order]
        return self


def require_simplices(path: Path, kind: str, dim: int) -> None:
    """By meshio's name for them."""
    if not kind.startswith(SIMPLICES[dim]):
        raise InputError(f"{path} has {kind} cells; only triangles and tetrahedra can be used")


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


def _axes(path: Path, used: Reals, dim: int, comm: MPI.Comm) -> Integers:
    """Triangles may lie in any plane of two axes. The later of those is then the vertical."""
    if not comm.allreduce(bool(np.isfinite(used).all()), MPI.LAND):
        raise InputError(f"{path} is damaged: a vertex has a coordinate that is not finite")
    widths, axes = np.ptp(bounds(comm, used), axis=0), np.arange(used.shape[1])
    if len(axes) <= dim:
        return axes
    if not len(flat := np.flatnonzero(widths <= 1e-9 * widths.max())):
        raise InputError(f"{path} has no tetrahedra, and its triangles do not lie in a plane of two axes")
    return np.delete(axes, flat[-1])
