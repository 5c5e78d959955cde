"""Bends the edges and the faces of walls onto their curved surfaces.

Each bend is a polynomial in the barycentric coordinates of its own edge or face, which vanishes on all faces that lack
that. So a cell's map is as smooth as the surface, and keeps the method's order. The bends leave a gap that is
orthogonal to low powers, so a region keeps its volume even where its surface is rough.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import basix
import numpy as np

from acel_fenics.curving.cutting import HALVINGS
from acel_fenics.curving.walls import Ties, Walls, crossings
from acel_fenics.discrete.element import barycentric
from acel_fenics.mesh.bends import Bends
from acel_fenics.mesh.orders import node_places
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.support.arrays import Integers, Mask, Reals

ORDER = 4
REACH = 0.35  # of an edge: a surface is sought no further from it
SQUEEZED = 0.2  # of its straight volume: where a cell would have less, its bends are eased
EASING = 0.75
UPRIGHT = 0.3  # of the way to the middle of its cell: how far a push takes a vertex sideways
PUSHES, PUSHED = 6, 0.5  # tries to make room for the bends first, and the share of its volume that a cell must keep


@dataclass(frozen=True)
class _Bent:
    """Edges or faces, by their rising `vertices`, and the `coefficients` (n, count, dim) of their `_basis`."""

    vertices: Integers
    coefficients: Reals

    def held_by(self, simplices: Integers) -> Iterator[tuple[Integers, Integers, Integers]]:
        """For each place in some simplices: those that have one there, which it is, and where its vertices are."""
        size = self.vertices.shape[1]
        for slots in np.array([*combinations(range(simplices.shape[1]), size)]).reshape(-1, size):
            rows = np.flatnonzero(np.isin(simplices[:, slots], self.vertices).all(axis=1))
            own = slots[np.argsort(simplices[rows][:, slots], axis=1)]
            keys = np.concatenate([self.vertices, simplices[rows[:, None], own]])
            known, sought = np.split(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), [len(self.vertices)])
            which = np.full(len(keys), -1)
            which[known] = np.arange(len(known))
            is_found = which[sought] >= 0
            yield rows[is_found], which[sought[is_found]], own[is_found]

    def moves(self, simplices: Integers, places: Reals) -> Reals:
        """What they give at some barycentric places in simplices, shape (n, places, dim)."""
        found = np.zeros((len(simplices), len(places), self.coefficients.shape[-1]))
        for rows, which, slots in self.held_by(simplices):
            found[rows] += _basis(places[:, slots].swapaxes(0, 1)) @ self.coefficients[which]
        return found


@dataclass(frozen=True)
class Bending:
    """The `nodes` of a mesh's cells, or None if all are straight; and what is left between walls and surfaces.

    Attributes:
        gaps: The root mean square on each wall; zero on a plane.
    """

    nodes: Reals | None
    gaps: Reals

    @classmethod
    def of(cls, mesh: Simplices, walls: Walls) -> "Bending":
        dim, is_curved, places = mesh.points.shape[1], walls.are("is_curved"), node_places(mesh.points.shape[1], ORDER)
        if not is_curved.any():
            return cls(None, _gaps(mesh, walls, []))
        bent = [_bent_edges(mesh, walls, is_curved)]
        if dim == 3:
            ties = Ties(walls.numbers[:, None], _units(walls)[:, None], walls.surfaces)[is_curved]
            bent.append(_fitted(mesh, walls.faces[is_curved], ties, bent))
        near = np.flatnonzero(np.isin(mesh.cells, bent[0].vertices).sum(axis=1) > 1)
        mesh, squeezed = _with_room(mesh, walls, bent, near)
        while len(squeezed):
            for one in bent:
                one.coefficients[np.concatenate([which for _, which, _ in one.held_by(mesh.cells[squeezed])])] *= EASING
            pending = near[np.isin(mesh.cells[near], mesh.cells[squeezed]).sum(axis=1) > 1]
            squeezed = pending[_squeezes(mesh.points, mesh.cells[pending], bent) > 0]
        nodes = places @ mesh.points[mesh.cells]
        nodes[near] += _moves(mesh.cells[near], bent)
        return cls(nodes, _gaps(mesh, walls, bent))


def _moves(cells: Integers, bent: list[_Bent]) -> Reals:
    """Of their nodes."""
    return np.sum([one.moves(cells, node_places(cells.shape[1] - 1, ORDER)) for one in bent], axis=0)


def _squeezes(points: Reals, cells: Integers, bent: list[_Bent]) -> Reals:
    """How far the least volume in each is below `SQUEEZED`."""
    numbers = np.arange(len(cells))
    return np.maximum(SQUEEZED - Bends(points[cells], ORDER, numbers, _moves(cells, bent)).least_volumes(numbers), 0)


def _with_room(mesh: Simplices, walls: Walls, bent: list[_Bent], near: Integers) -> tuple[Simplices, Integers]:
    """The mesh with room for its bends, and the cells that are squeezed still.

    A cell that leans far over its face is flat at a corner once that face is bent. So its free vertices are moved the
    way that the face bulges, and over it.
    """
    points, cells, volumes = mesh.points.copy(), mesh.cells[near], mesh.volumes()
    squeezes, ties = _squeezes(points, cells, bent), walls.ties(walls.faces, len(points))
    is_free = ~(ties.are("is_fixed") | ties.are("inside")).any(axis=1)
    for _ in range(PUSHES):
        if not len(tight := cells[squeezes > 0]):
            break
        moves, pushes = _moves(tight, bent), np.zeros_like(points)
        bulges = moves[np.arange(len(tight)), np.linalg.norm(moves, axis=-1).argmax(axis=1)]
        ways = bulges / np.linalg.norm(bulges, axis=1, keepdims=True)
        inwards = points[tight].mean(axis=1, keepdims=True) - points[tight]
        pushes[tight] = bulges[:, None] + UPRIGHT * (inwards - inwards @ ways[..., None] * ways[:, None])
        pushed = np.flatnonzero(pushes.any(axis=1))
        pushes[pushed] = ties[pushed].along(pushes[pushed]) * is_free[pushed, None]
        if not (touched := pushes.any(axis=1)[cells].any(axis=1)).any():
            break
        least = 0.1 * np.linalg.norm(bulges, axis=1).min()
        gains = squeezes[touched] - _squeezes(points + pushes, cells[touched], bent)
        pushes[np.bincount(cells[touched].ravel(), gains.repeat(cells.shape[1]), len(points)) <= 0] = 0
        while len(crushed := mesh.cells[replace(mesh, points=points + pushes).volumes() / volumes < PUSHED]):
            pushes[crushed] *= 0.5 * (np.linalg.norm(pushes[crushed], axis=-1, keepdims=True) > least)
        points += pushes
        squeezes[touched] = _squeezes(points, cells[touched], bent)
    return replace(mesh, points=points), near[squeezes > 0]


def _bent_edges(mesh: Simplices, walls: Walls, is_curved: Mask) -> _Bent:
    count, pairs = len(mesh.points), [*combinations(range(walls.faces.shape[1]), 2)]
    keys, of_faces = np.unique(walls.faces[:, pairs].astype(np.int64) @ [count, 1], return_inverse=True)
    chosen = np.unique((of_faces := of_faces.reshape(len(walls.faces), -1))[is_curved])
    return _fitted(mesh, np.column_stack(np.divmod(keys[chosen], count)), walls.ties(of_faces, len(keys))[chosen], [])


def _fitted(mesh: Simplices, vertices: Integers, ties: Ties, earlier: list[_Bent]) -> _Bent:
    """The bends of some edges or faces, on top of some that they have from their edges."""
    (places, weights), corners = _rule(vertices.shape[1]), mesh.points[vertices]
    start = places @ corners + sum(one.moves(vertices, places) for one in earlier)
    moves = ties.projected(start, REACH * np.linalg.norm(np.ptp(corners, axis=1), axis=1), HALVINGS) - start
    basis = _basis(places)
    moments = (basis / places.prod(axis=1, keepdims=True)).T * weights
    return _Bent(vertices, np.linalg.solve(moments @ basis, moments) @ moves)


def _gaps(mesh: Simplices, walls: Walls, bent: list[_Bent]) -> Reals:
    (places, weights), gaps = _rule(walls.faces.shape[1]), np.zeros(len(walls.faces))
    for number in np.unique(walls.numbers[walls.are("inside")]):
        faces = walls.faces[chosen := walls.numbers == number]
        start = places @ mesh.points[faces] + sum(one.moves(faces, places) for one in bent)
        reach = REACH * np.linalg.norm(np.ptp(mesh.points[faces], axis=1), axis=1, keepdims=True)
        way = np.repeat(reach * _units(walls)[chosen], len(places), axis=0)
        shares = crossings(walls.surfaces[number].inside, start.reshape(way.shape), way, 10)
        gaps[chosen] = np.sqrt((reach * np.nan_to_num(shares, nan=0.3).reshape(len(faces), -1)) ** 2 @ weights)
    return gaps


def _basis(places: Reals) -> Reals:
    """Of an edge's or a face's bends, at barycentric coordinates (..., vertices) that need not add up to 1."""
    bubble, across = places.prod(axis=-1, keepdims=True), places[..., 1:] - places[..., :1]
    if places.shape[-1] == 2:
        return bubble * across ** np.arange(ORDER - 1)
    return bubble * np.concatenate([np.ones_like(bubble), across], axis=-1)


def _rule(vertices: int) -> tuple[Reals, Reals]:
    cell, degree = (basix.CellType.interval, 15) if vertices == 2 else (basix.CellType.triangle, 8)
    points, weights = map(np.asarray, basix.make_quadrature(cell, degree))
    return barycentric(points), weights / weights.sum()


def _units(walls: Walls) -> Reals:
    return walls.normals / np.linalg.norm(walls.normals, axis=1, keepdims=True)
