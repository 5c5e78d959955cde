"""What absorbing faces add to a gradient. Their traction is ``-W v``, with the impedance of the cell's material."""

from dataclasses import replace
from functools import cache

import basix
import numpy as np

from acel_fenics.adjoint.coefficients import products
from acel_fenics.adjoint.sources import Sampling
from acel_fenics.adjoint.stretching import Stretching
from acel_fenics.discrete.element import Element, barycentric
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.problem import voigt
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Integers, Reals


class AbsorbingFaces:
    """Adds up ``v' v`` over some `faces` of some `rows` of a group, with the velocity that the flux gives them."""

    def __init__(self, space: Space, group: Group, rows: Integers, faces: Integers, sampling: Sampling) -> None:
        self._space, self._count, self._rows, self._faces = space, len(group.cells), rows, faces
        self._cells = group.cells[rows]
        self._stretching = Stretching(space, replace(group, cells=self._cells), sampling, on_faces=True)
        self._to_points = _on_faces(space.dim, space.element.degree)[faces]
        normals = space.cells.normals(self._cells, faces)
        tractions = normals[..., None] if group.is_fluid else voigt.traction_operator(normals)
        moved = np.linalg.pinv(space.media.impedances(self._cells, normals)[1], rtol=1e-6, hermitian=True) @ tractions
        self._to_velocity = np.dstack([np.tile(np.eye(space.dim), (len(rows), 1, 1)), -moved]).astype(np.float32) / 2
        self._sums = np.zeros((len(rows), space.dim, space.dim))

    @classmethod
    def of(cls, space: Space, group: Group, sampling: Sampling) -> "AbsorbingFaces | None":
        """Those of a group, if it has any that waves reach: none do behind a PML."""
        rows, faces = np.nonzero(space.conditions[group.cells] == Condition.ABSORBING)
        is_reached = np.abs(space.cells.normals(group.cells[rows], faces)[:, group.axes]).sum(axis=1) < 0.99
        return cls(space, group, rows[is_reached], faces[is_reached], sampling) if is_reached.any() else None

    def add(self, forward: Reals, adjoint: Reals) -> None:
        """The next product of the group's fields (cells, fields, nodes)."""
        ours, theirs = (self._to_velocity @ waves[self._rows] @ self._to_points for waves in (forward, adjoint))
        self._sums += self._stretching(theirs) @ ours.swapaxes(1, 2)

    def derivatives(self, symmetry: Symmetry) -> Reals:
        """By the density and the spring's compliance of each of the group's cells, through ``W = sqrt(rho n.C.n)``."""
        cells, media, dim = self._space.cells, self._space.media, self._space.dim
        areas = dim * cells.volume[self._cells] * np.linalg.norm(cells.gradients[self._cells, self._faces], axis=-1)
        density, stiffness = media.density(self._cells), media.stiffness(self._cells)
        normals = cells.normals(self._cells, self._faces)
        squares = voigt.christoffel(stiffness, normals)
        moduli, axes = np.linalg.eigh(squares)
        roots = np.sqrt(density[:, None] * np.where(moduli > 1e-12 * moduli[:, -1:], moduli, 0))
        turned = axes.swapaxes(1, 2) @ (self._sums + self._sums.swapaxes(1, 2)) @ axes * areas[:, None, None] / 2
        pairs = roots[:, :, None] + roots[:, None]
        by_square = axes @ np.divide(turned, pairs, out=np.zeros_like(turned), where=pairs > 0) @ axes.swapaxes(1, 2)
        stresses = (stiffness @ voigt.traction_operator(normals).swapaxes(1, 2))[
            :, : 1 if symmetry == Symmetry.FLUID else None
        ]
        by_compliance = density * products(stresses @ by_square, stresses, symmetry, dim).sum(axis=-1)
        found = np.zeros((self._count, 1 + len(by_compliance)))
        np.add.at(found, self._rows, np.column_stack([-(by_square * squares).sum(axis=(1, 2)), by_compliance.T]))
        return found.T


@cache
def _on_faces(dim: int, degree: int) -> Reals:
    """The basis at each face's quadrature points, times the roots of their weights; shape (faces, nodes, points)."""
    points, weights = map(
        np.asarray, basix.make_quadrature((basix.CellType.interval, basix.CellType.triangle)[dim - 2], 2 * degree)
    )
    element, roots = Element(dim, degree), np.sqrt(weights / weights.sum())
    values = [element.tabulate(np.insert(barycentric(points), face, 0, axis=1)).T * roots for face in range(dim + 1)]
    return np.array(values, dtype=np.float32)
