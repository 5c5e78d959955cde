"""Cuts a body's surfaces into a mesh, and puts the vertices of all walls on theirs."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from acel_fenics.curving.surfaces import Surfaces
from acel_fenics.curving.walls import Walls, shared
from acel_fenics.mesh.splitting import Simplices, stuff
from acel_fenics.support.arrays import Integers, Reals

HALVINGS = 26  # of the way to a surface
CLOSE = 0.03  # of an edge: a gap that is thinner than this is closed
CRUSHED = 0.2  # of its volume: no cell is left with less for a vertex to reach its surface


def cut(mesh: Simplices, surfaces: Surfaces, body: int, region: int) -> Simplices:
    """Give the cells inside a body its region. Further columns of the points are interpolated.

    Its surfaces are cut one after the other, each a little beyond its edges. Vertices stay on those that came before.
    """
    own, dim, width = [surfaces[number] for number in surfaces.of_bodies[body]], *_widths(mesh)
    pinned = _pinned(surfaces.walls(_plain(mesh)), len(mesh.points))
    for index, surface in enumerate(own):
        assert surface.inside is not None
        x, (ends, _) = mesh.points[:, :dim], mesh.edges()
        side, longest = np.where(surface.inside(x.T), 1.0, -1.0), longest_edges(mesh)
        ends = ends[side[ends[:, 0]] != side[ends[:, 1]]]
        for other in (one.distance for one in own if one.distance and one is not surface):
            ends = ends[(other(x[ends.ravel()].T).reshape(-1, 2) < 1.5 * longest[ends]).any(axis=1)]
        fractions, (start, end) = np.full(len(ends), 0.5), x[ends.T]
        for halving in range(2, HALVINGS + 8 if len(ends) else 0):
            is_before = surface.inside((start + fractions[:, None] * (end - start)).T) == (side[ends[:, 0]] > 0)
            fractions += np.where(is_before, 1, -1) / 2**halving
        mesh, is_on = stuff(
            replace(mesh, points=np.column_stack([mesh.points, side])), ends, fractions, pinned, close=CLOSE
        )
        mesh.points[is_on, -1] = 0
        added = np.bitwise_and(*pinned[ends[~is_on[ends].any(axis=1)]].T)
        pinned = np.concatenate([pinned, added]) | is_on.astype(np.int64) << index
    sides, centres = mesh.points[mesh.cells, width:].sum(axis=1), mesh.points[mesh.cells, :dim].mean(axis=1)
    for surface, column in zip(own, sides.T, strict=True):
        if (is_unsure := np.abs(column) < 1e-9).any() and surface.inside:
            column[is_unsure] = surface.inside(centres[is_unsure].T)
    return Simplices(mesh.points[:, :width], mesh.cells, np.where((sides > 0).all(axis=1), region, mesh.regions))


def without_chords(mesh: Simplices, surfaces: Surfaces) -> Simplices:
    """With a vertex in each edge that has both ends on a curved surface, but is not in it.

    Such an edge leaves a cell with two faces on the surface, which would be flat once those are bent.
    """
    walls, (ends, _), count = surfaces.walls(_plain(mesh)), mesh.edges(), len(mesh.points)
    ties = walls.ties(walls.faces, count)
    curved = np.where(ties.are("is_curved"), ties.numbers, -1)
    ends = ends[(curved[ends] >= 0).any(axis=2).all(axis=1)]
    both, pairs = shared(curved[ends[:, 0]], curved[ends[:, 1]]), [*combinations(range(walls.faces.shape[1]), 2)]
    in_walls = (walls.faces[:, pairs].astype(np.int64) @ [count, 1]) * len(walls.surfaces) + walls.numbers[:, None]
    is_chord = (both >= 0) & ~np.isin((ends @ [count, 1])[:, None] * len(walls.surfaces) + both, in_walls)
    return mesh.split(chords := ends[is_chord.any(axis=1)], np.full(len(chords), 0.5))


def on_surfaces(mesh: Simplices, surfaces: Surfaces) -> Simplices:
    """With the vertices of its walls on their surfaces, as far as that crushes no cell."""
    plain = _plain(mesh)
    walls, moves = surfaces.walls(plain), np.zeros_like(mesh.points)
    ties = walls.ties(walls.faces, len(plain.points))
    rows = np.flatnonzero(ties.are("inside").any(axis=1))
    found = ties[rows].projected(plain.points[rows, None], 0.3 * longest_edges(mesh)[rows], HALVINGS + 6)
    moves[rows, : found.shape[-1]] = found[:, 0] - plain.points[rows]
    near = mesh.cells[moves.any(axis=1)[mesh.cells].any(axis=1)]
    volumes = Simplices(mesh.points, near, mesh.regions).volumes()
    while len(crushed := near[Simplices(mesh.points + moves, near, mesh.regions).volumes() / volumes < CRUSHED]):
        moves[crushed] /= 2
    return replace(mesh, points=mesh.points + moves)


def longest_edges(mesh: Simplices) -> Reals:
    """That of any cell at each vertex."""
    corners, longest = _plain(mesh).points[mesh.cells], np.zeros(len(mesh.points))
    first, second = np.triu_indices(mesh.cells.shape[1], 1)
    lengths = np.linalg.norm(corners[:, first] - corners[:, second], axis=-1)
    np.maximum.at(longest, mesh.cells, lengths.max(axis=1, keepdims=True))
    return longest


def _pinned(walls: Walls, count: int) -> Integers:
    """As `stuff` takes it, with the first bits left for the body's own surfaces."""
    bits, pinned = 8 + np.unique(walls.numbers, return_inverse=True)[1] % 53, np.zeros(count, dtype=np.int64)
    np.bitwise_or.at(pinned, walls.faces, np.left_shift(1, bits, dtype=np.int64)[:, None])
    return pinned


def _plain(mesh: Simplices) -> Simplices:
    return replace(mesh, points=mesh.points[:, : _widths(mesh)[0]])


def _widths(mesh: Simplices) -> tuple[int, int]:
    """The dimension, and the columns of the points."""
    return mesh.cells.shape[1] - 1, mesh.points.shape[1]
