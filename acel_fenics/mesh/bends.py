"""How far each curved cell is from the straight one with the same corners."""

from collections.abc import Iterator

import basix
import numpy as np
from dolfinx.mesh import Mesh
from scipy.spatial import KDTree

from acel_fenics.mesh.orders import node_places, shape_functions
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks

STRAIGHT = 1e-6  # of the length of an edge: a node that is nearer to its straight place has only been rounded
NEWTON_STEPS = 12


class Bends:
    """For some cells.

    Attributes:
        order: Of their geometry.
        is_curved: Whether each is.
    """

    def __init__(
        self, corners: Reals, order: int = 1, curved: Integers | None = None, moves: Reals | None = None
    ) -> None:
        self._corners, self.order, self._dim = corners, order, corners.shape[-1]
        self._curved = np.empty(0, int) if curved is None else curved
        self.is_curved: Mask = np.isin(np.arange(len(corners)), self._curved)
        self._rows = np.where(self.is_curved, np.cumsum(self.is_curved), 0)
        none = np.zeros((1, len(node_places(self._dim, order)), self._dim))
        self._moves = none if moves is None else np.concatenate([none, moves])

    @classmethod
    def of(cls, mesh: Mesh, cells: Integers, corners: Reals) -> "Bends":
        """Those of some of a mesh's."""
        geometry, dim = mesh.geometry, corners.shape[-1]
        if (order := geometry.cmaps[0].degree) == 1:
            return cls(corners)
        places, eps = node_places(dim, order), np.finfo(geometry.x.dtype).eps
        variant = basix.LagrangeVariant(int(geometry.cmaps[0].variant))
        own = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), order, variant)
        to_even, curved, moves = own.tabulate(0, places[:, 1:].copy())[0, ..., 0], [np.empty(0, int)], []
        first, second = np.triu_indices(dim + 1, 1)
        for part in chunks(len(cells), 4096):
            nodes = geometry.x[geometry.dofmaps[0][cells[part]], :dim].astype(float)
            moved = to_even @ (nodes - nodes[:, :1]) - places @ (corners[part] - corners[part, :1])
            # The limit is that of the node's own edge or face, so that all its cells agree.
            lengths = np.linalg.norm(corners[part][:, first] - corners[part][:, second], axis=-1)
            limit = STRAIGHT * lengths @ (4 * places[:, first] * places[:, second]).T
            moved *= (np.linalg.norm(moved, axis=-1) > limit + 16 * eps * np.abs(nodes).max(axis=-1))[..., None]
            moved[:, : dim + 1] = 0
            curved.append(part.start + np.flatnonzero(is_curved := moved.any(axis=(1, 2))))
            moves.append(moved[is_curved])
        return cls(corners, order, np.concatenate(curved), np.concatenate(moves) if moves else None)

    def moves(self, cells: Integers) -> Reals:
        """Of some cells' nodes, shape (cells, nodes, dim)."""
        return self._moves[self._rows[cells]]

    def nodes(self, cells: Integers) -> Reals:
        """Where those are."""
        return node_places(self._dim, self.order) @ self._corners[cells] + self.moves(cells)

    def positions(self, cells: Integers, barycentric: Reals) -> Reals:
        """Of the same points in each of some cells, shape (cells, points, dim)."""
        found = barycentric @ self._corners[cells]
        if (is_curved := self.is_curved[cells]).any():
            found[is_curved] += shape_functions(self._dim, self.order, barycentric)[0] @ self.moves(cells[is_curved])
        return found

    def metric(self, cells: Integers, barycentric: Reals) -> tuple[Reals, Reals]:
        """At those: the volume over the straight cell's, and that times the gradients of the barycentric coordinates.

        Returns:
            Shapes (cells, points) and (cells, points, dim + 1, dim).
        """
        slopes, edges = shape_functions(self._dim, self.order, barycentric)[1:], self._edges(cells)
        tangents = edges[:, None] + slopes.swapaxes(0, 1) @ self.moves(cells)[:, None]
        if self._dim == 2:
            across = tangents[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
        else:
            across = np.cross(tangents[..., [1, 2, 0], :], tangents[..., [2, 0, 1], :])
        across /= np.linalg.det(edges)[:, None, None, None]
        volumes = (across[..., 0, :] * tangents[..., 0, :]).sum(axis=-1)
        return volumes, np.concatenate([-across.sum(axis=-2, keepdims=True), across], axis=-2)

    def least_volumes(self, cells: Integers) -> Reals:
        """The least of the first of the `metric` in each, at points that are three times as dense as the nodes."""
        places = node_places(self._dim, min(3 * self.order, 10))
        parts = (self.metric(cells[part], places)[0].min(axis=1) for part in chunks(len(cells), 256))
        return np.concatenate([np.empty(0), *parts])

    def at(self, cells: Integers, barycentric: Reals) -> tuple[Reals, Reals]:
        """The position of one point in each of some cells, and its derivatives by the last `dim` coordinates."""
        moved = np.einsum("acn,cnd->cad", shape_functions(self._dim, self.order, barycentric), self.moves(cells))
        edges = self._edges(cells)
        return self._corners[cells, 0] + (barycentric[:, None, 1:] @ edges)[:, 0] + moved[:, 0], edges + moved[:, 1:]

    def pulled_back(self, cells: Integers, points: Reals) -> Reals:
        """The barycentric coordinates of a point for each of some cells; NaN if it is far outside."""
        found = np.full((len(cells), self._dim + 1), 1 / (self._dim + 1))
        for _ in range(NEWTON_STEPS):
            position, tangents = self.at(cells, found)
            step = np.linalg.solve(tangents.swapaxes(1, 2), (points - position)[..., None])[..., 0]
            found[:, 1:] = (found[:, 1:] + step).clip(-0.1, 1.1)
            found[:, 1:] /= np.maximum(found[:, 1:].sum(axis=1, keepdims=True) / 1.1, 1)
            found[:, 0] = 1 - found[:, 1:].sum(axis=1)
        return np.where(np.abs(step).max(axis=1, keepdims=True, initial=0) < 1e-6, found, np.nan)

    def near(self, points: Reals, among: Integers | None = None) -> Iterator[tuple[Integers, Integers]]:
        """In chunks: each curved cell that may hold any of some points, with the index of that point.

        Points with one coordinate less stand for vertical lines.
        """
        among, tree = self._curved if among is None else among, KDTree(points)
        for part in chunks(len(among), 4096):
            nodes = self.nodes(among[part])[..., : points.shape[1]]
            low, high = nodes.min(axis=1), nodes.max(axis=1)
            centres, reach = (
                (low + high) / 2,
                0.5 * (high - low)
                + 0.1 * np.abs(self.moves(among[part])).max(axis=(1, 2))[:, None]
                + 0.01 * (high - low),
            )
            found = tree.query_ball_point(centres, np.linalg.norm(reach, axis=1))
            row, index = np.repeat(np.arange(len(found)), [*map(len, found)]), np.concatenate(found).astype(int)
            is_near = (np.abs(points[index] - centres[row]) <= reach[row]).all(axis=1)
            row, index = row[is_near], index[is_near]
            yield from ((among[part][row[some]], index[some]) for some in chunks(len(row), 8192))

    def _edges(self, cells: Integers) -> Reals:
        return self._corners[cells, 1:] - self._corners[cells, :1]
