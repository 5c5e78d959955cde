"""Refines a simplicial mesh by splitting edges, and cuts a body's surface into it."""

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

    def boundary(self) -> tuple[Integers, Reals]:
        """The faces that only one cell has, and their outward normals, as long as their areas but for a factor."""
        count = self.cells.shape[1]
        faces = np.sort(self.cells[:, [np.delete(range(count), k) for k in range(count)]], axis=-1).reshape(
            -1, count - 1
        )
        order = np.lexsort(faces.T)
        differs = np.diff(faces[order], axis=0, prepend=-1, append=-1).any(axis=1)
        cell, face = np.divmod(order[differs[1:] & differs[:-1]], count)
        corners = self.points[self.cells[cell]]
        frames = np.insert(corners - corners[:, :1], 0, 1, axis=2)
        inward = np.linalg.inv(frames)[np.arange(len(cell)), 1:, face]
        return faces[cell * count + face], -inward * np.abs(np.linalg.det(frames))[:, None]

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


def cut(mesh: Simplices, contains: Callable[[Reals], Mask], region: int, pinned: Integers) -> Simplices:
    """Give the cells inside a body its region, after making faces follow its surface.

    Vertices near the surface move onto it, and the edges that still cross it are split there (isosurface stuffing).
    They then move off it again, by as much as gives the body its true volume under each.

    Args:
        mesh: The mesh.
        contains: Whether each of some positions (dim, n) is in the body.
        region: The body's tag.
        pinned: For each vertex, a bit for each surface that it must stay on; negative if it cannot move.
    """
    ends, _ = mesh.edges()
    side = np.where(contains(mesh.points.T), 1, -1)
    ends = ends[side[ends[:, 0]] != side[ends[:, 1]]]
    fractions = _crossings(mesh.points[ends[:, 0]], mesh.points[ends[:, 1]], side[ends[:, 0]] > 0, contains)
    mesh, is_on = stuff(mesh, ends, fractions, pinned)
    is_free = np.concatenate([pinned, np.bitwise_and(*pinned[ends[~is_on[ends].any(axis=1)]].T)]) == 0
    sides = np.where(is_on, 0, np.pad(side, (0, len(is_on) - len(side))))[mesh.cells].sum(axis=1)
    inside = sides > 0
    inside[sides == 0] = contains(mesh.points[mesh.cells[sides == 0]].mean(axis=1).T)
    points = _centred(mesh, inside, contains, is_free)
    return Simplices(points, mesh.cells, np.where(inside, region, mesh.regions))


def stuff(
    mesh: Simplices, ends: Integers, fractions: Reals, pinned: Integers, twins: Integers | None = None
) -> tuple[Simplices, Mask]:
    """Make faces follow a surface that crosses some edges at these fractions, and tell which vertices are on it.

    `pinned` is as for `cut`. Vertices with the same number in `twins` are all on it, or none is.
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
    is_on[vertex[moves]] = is_on[vertex[share < SNAP / 3]] = True  # one that cannot move counts if it is this close
    if twins is not None:
        is_on = np.isin(twins, twins[is_on])
    crossing = ~is_on[ends].any(axis=1)
    mesh = Simplices(points, mesh.cells, mesh.regions).split(ends[crossing], fractions[crossing])
    return mesh, np.pad(is_on, (0, int(crossing.sum())), constant_values=True)


def _centred(mesh: Simplices, inside: Mask, contains: Callable[[Reals], Mask], is_free: Mask) -> Reals:
    """The points, with the free ones of a body's faces moved so that the gap to its surface has no mean there."""
    faces, outwards = Simplices(mesh.points, mesh.cells[inside], mesh.regions[inside]).boundary()
    faces, outwards = faces[is_free[faces].any(axis=1)], outwards[is_free[faces].any(axis=1)]
    if not len(faces):
        return mesh.points
    dim, areas = faces.shape[1], np.linalg.norm(outwards, axis=1, keepdims=True)
    # One point near each corner, at which the mean of a quadratic gap is exact.
    hats = np.eye(dim) / np.sqrt(dim + 1) + (1 - 1 / np.sqrt(dim + 1)) / dim
    samples = (hats @ mesh.points[faces]).reshape(-1, dim)
    reach = np.repeat(SNAP * np.ptp(mesh.points[faces], axis=1).max(axis=1), dim)
    step = reach[:, None] * np.repeat(outwards / areas, dim, axis=0)
    is_found = contains((samples - step).T) & ~contains((samples + step).T)
    gaps = is_found * reach * (2 * _crossings(samples - step, samples + step, is_found, contains) - 1)
    missing = np.bincount(faces.ravel(), (areas * gaps.reshape(-1, dim) @ hats).ravel(), len(mesh.points))
    growth = np.zeros(mesh.points.shape)
    np.add.at(growth, faces, outwards[:, None])
    moves = growth * (is_free * missing / (growth**2).sum(axis=1).clip(min=1e-300))[:, None]
    near = mesh.cells[moves[mesh.cells].any(axis=(1, 2))]
    volumes = Simplices(mesh.points, near, mesh.regions).volumes()
    while len(crushed := near[Simplices(mesh.points + moves, near, mesh.regions).volumes() / volumes < 0.5]):
        moves[crushed] /= 2
    return mesh.points + moves


def _crossings(start: Reals, end: Reals, starts_inside: Mask, contains: Callable[[Reals], Mask]) -> Reals:
    """How far along each line the surface lies, by bisection."""
    fractions = np.full(len(start), 0.5)
    for halving in range(2, 14):
        still_before = contains((start + fractions[:, None] * (end - start)).T) == starts_inside
        fractions += np.where(still_before, 1, -1) / 2**halving
    return fractions


def _pairs(cells: Integers) -> Integers:
    return np.array(list(combinations(range(cells.shape[1]), 2)))
