"""Refines a simplicial mesh by splitting edges, and makes its faces follow a surface."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from acel_fenics.support.arrays import Integers, Mask, Reals

SNAP = 0.3  # a vertex that is within this share of an edge from a surface moves onto it


@dataclass(frozen=True)
class Simplices:
    """A whole mesh: points (n, dim), cells (m, dim + 1), and the region of each cell.

    Any further columns of the points hold values at them, which splits and moves interpolate.
    """

    points: Reals
    cells: Integers
    regions: Integers

    def edges(self) -> tuple[Integers, Integers]:
        """The two ends of each distinct edge, and the edges of each cell."""
        ends = np.sort(self.cells[:, _pairs(self.cells)], axis=-1).astype(np.int64)
        keys, of_cell = np.unique(ends[..., 0] * len(self.points) + ends[..., 1], return_inverse=True)
        return np.column_stack(np.divmod(keys, len(self.points))), of_cell.reshape(len(self.cells), -1)

    def volumes(self) -> Reals:
        """Signed, and times the factorial of the dimension."""
        points = self.points[:, : self.cells.shape[1] - 1]
        return np.linalg.det(points[self.cells[:, 1:]] - points[self.cells[:, :1]])

    def faces(self) -> tuple[Integers, Integers, Integers]:
        """Each distinct one, with its vertices rising; its two cells, or one and -1; and the first's other vertex."""
        count = self.cells.shape[1]
        faces = np.sort(self.cells[:, [np.delete(range(count), k) for k in range(count)]], axis=-1).reshape(
            -1, count - 1
        )
        order = np.lexsort(faces.T)
        differs = np.diff(faces[order], axis=0, prepend=-1, append=-1).any(axis=1)
        first = np.flatnonzero(differs[:-1])
        second = np.where(differs[first + 1], -1, order[np.minimum(first + 1, len(order) - 1)])
        return faces[order[first]], np.column_stack([order[first], second]) // count, self.cells.ravel()[order[first]]

    def boundary(self) -> tuple[Integers, Reals]:
        """The faces that only one cell has, and their outward normals, as long as their areas but for a factor."""
        faces, sides, opposite = self.faces()
        faces, cell, opposite = (values[sides[:, 1] < 0] for values in (faces, sides[:, 0], opposite))
        face = (self.cells[cell] == opposite[:, None]).argmax(axis=1)
        corners = self.points[self.cells[cell]]
        frames = np.insert(corners - corners[:, :1], 0, 1, axis=2)
        inward = np.linalg.inv(frames)[np.arange(len(cell)), 1:, face]
        return faces, -inward * np.abs(np.linalg.det(frames))[:, None]

    def on_upper_boundary(self) -> Mask:
        """Which vertices are on a boundary face that looks up."""
        faces, outwards = self.boundary()
        return np.isin(np.arange(len(self.points)), faces[outwards[:, -1] > 1e-3 * np.linalg.norm(outwards, axis=1)])

    def split(self, ends: Integers, fractions: Reals) -> "Simplices":
        """Put a new vertex on some edges. Every cell takes them in the order given, so that faces still match."""
        count, cells, regions = len(self.points), self.cells.astype(np.int64), self.regions
        added = self.points[ends[:, 0]] + fractions[:, None] * (self.points[ends[:, 1]] - self.points[ends[:, 0]])
        total, pairs = count + len(ends), _pairs(cells)
        keys = ends[:, 0] * total + ends[:, 1]
        sorting = np.argsort(keys)
        done_cells, done_regions = [], []
        while len(cells) and len(ends):
            own = np.sort(cells[:, pairs], axis=-1) @ [total, 1]
            place = sorting[np.searchsorted(keys, own, sorter=sorting).clip(max=len(keys) - 1)]
            place = np.where(keys[place] == own, place, len(keys))
            edge, pending = place.argmin(axis=1), place.min(axis=1) < len(keys)
            done_cells.append(cells[~pending])
            done_regions.append(regions[~pending])
            halves = np.stack([cells[pending]] * 2)
            for end, half in enumerate(halves):
                half[np.arange(len(half)), pairs[edge[pending], end]] = count + place.min(axis=1)[pending]
            cells, regions = halves.reshape(-1, cells.shape[1]), np.tile(regions[pending], 2)
        return Simplices(
            np.concatenate([self.points, added]),
            np.concatenate([*done_cells, cells]),
            np.concatenate([*done_regions, regions]),
        )


def refine(mesh: Simplices, longest_allowed: Callable[[Simplices], Reals], check: Callable[[int], None]) -> Simplices:
    """Bisect longest edges until no cell's exceeds what it is allowed. `check` sees each new number of cells."""
    while (finer := bisect(mesh, longest_allowed(mesh))) is not mesh:
        mesh = finer
        check(len(mesh.cells))
    return mesh


def bisect(mesh: Simplices, allowed: Reals) -> Simplices:
    """Bisect the longest edge of each cell in which it is longer than `allowed`; `mesh` itself if there is none."""
    ends, of_cell = mesh.edges()
    lengths = np.linalg.norm(mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]], axis=1)
    rank = np.argsort(np.argsort(-lengths.astype(np.float32), kind="stable"))  # round-off must not break ties
    longest = of_cell[np.arange(len(of_cell)), rank[of_cell].argmin(axis=1)]
    marked = np.zeros(len(ends), dtype=bool)
    marked[longest[lengths[longest] > allowed]] = True
    if not marked.any():
        return mesh
    # A cell that is split at all is split on its longest edge first, which keeps its halves in shape.
    while not marked[needed := longest[marked[of_cell].any(axis=1)]].all():
        marked[needed] = True
    chosen = np.flatnonzero(marked)[np.argsort(rank[marked])]
    return mesh.split(ends[chosen], np.full(len(chosen), 0.5))


def stuff(
    mesh: Simplices,
    ends: Integers,
    fractions: Reals,
    pinned: Integers,
    twins: Integers | None = None,
    close: float = SNAP / 3,
) -> tuple[Simplices, Mask]:
    """Make faces follow a surface that crosses some edges at these fractions, and tell which vertices are on it.

    Vertices near it move onto it, and the edges that still cross it are split there (isosurface stuffing). `pinned` has
    for each vertex a bit for each surface that it must stay on, and is negative if it cannot move. One that cannot
    still counts if it is as `close` as that. Vertices with the same number in `twins` are all on it, or none is.
    """
    # Each vertex takes the nearest crossing along an edge that keeps it on its surfaces.
    vertex, other, share = (
        np.concatenate(ends.T),
        np.concatenate(ends.T[::-1]),
        np.concatenate([fractions, 1 - fractions]),
    )
    can_move = (pinned[vertex] >= 0) & (pinned[vertex] & ~pinned[other].clip(min=0) == 0)
    free = np.flatnonzero((share < SNAP) & can_move)
    free = free[np.argsort(share[free], kind="stable")]
    moves = free[np.unique(vertex[free], return_index=True)[1]]
    volumes = mesh.volumes()
    while True:
        points = mesh.points.copy()
        points[vertex[moves]] += share[moves, None] * (mesh.points[other[moves]] - mesh.points[vertex[moves]])
        crushed = mesh.cells[Simplices(points, mesh.cells, mesh.regions).volumes() / volumes < 0.3]
        if not len(crushed):
            break
        moves = moves[~np.isin(vertex[moves], crushed)]
    is_on = np.zeros(len(points), dtype=bool)
    is_on[vertex[moves]] = is_on[vertex[share < close]] = True
    if twins is not None:
        is_on = np.isin(twins, twins[is_on])
    crossing = ~is_on[ends].any(axis=1)
    mesh = Simplices(points, mesh.cells, mesh.regions).split(ends[crossing], fractions[crossing])
    return mesh, np.pad(is_on, (0, int(crossing.sum())), constant_values=True)


def _pairs(cells: Integers) -> Integers:
    return np.array(list(combinations(range(cells.shape[1]), 2)))
