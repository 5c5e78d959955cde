"""The flux matrices of a mesh's faces, in the most compact form that holds them."""

from functools import cache

import numpy as np

from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.kernel.variant import FluxForm
from acel_fenics.operators.flux_matrix import FluxMatrix, SideValues
from acel_fenics.support.arrays import Integers, Reals


class FaceTable:
    """Evaluates the flux and the boundary conditions of a space."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._matrix = cache(lambda is_fluid, condition: FluxMatrix(space.flux, space.dim, is_fluid, condition))

    def compact(self, cells: Integers, is_fluid: bool) -> dict[FluxForm, tuple[Integers, Reals]]:
        """Sort cells of one medium by the form that their faces need.

        Returns:
            For each form, its cells and their coefficients, shape (cells, dim + 1, count).
        """
        dim, faces = self._space.dim, self._space.dim + 1
        cell, face = np.repeat(cells, faces), np.tile(np.arange(faces), len(cells))
        normals = self._space.cells.normals(cell, face)
        inner = self._side(cell, normals)
        dense = self._evaluate(cell, face, normals, inner, is_fluid)
        along = normals[:, :, None] * normals[:, None, :]
        if is_fluid:  # only the normal part of v* strains a fluid
            dense[:, 0] = (along @ dense[:, 0].reshape(-1, dim, 2 * dim)).reshape(-1, dim, 2, dim)

        blocks = dense.swapaxes(2, 3).reshape(-1, 4, dim * dim)
        projector, identity = along.reshape(-1, dim * dim, 1), np.eye(dim).ravel()
        normal = (blocks @ projector)[..., 0]
        tangential = (blocks @ identity - normal) / (dim - 1)
        excess = normal - tangential
        remainder = blocks - tangential[..., None] * identity - excess[..., None] * projector.swapaxes(1, 2)

        units = inner.impedance[:, None] ** np.array([0, 1, -1, 0])  # these make the four blocks pure numbers
        tolerance = 1e-13 * (np.abs(blocks).max(axis=2) * units).max(axis=1, keepdims=True) / units
        splits = (np.abs(remainder).max(axis=2) <= tolerance).reshape(len(cells), -1).all(axis=1)
        only_normal = is_fluid & splits & (np.abs(tangential) <= tolerance).reshape(len(cells), -1).all(axis=1)
        forms = {
            FluxForm.NORMAL: (only_normal, normal),
            FluxForm.SPLIT: (splits & ~only_normal, np.concatenate([tangential, excess], axis=1)),
            FluxForm.DENSE: (~splits, dense),
        }
        return {
            form: (cells[chosen], values.reshape(len(cells), faces, -1)[chosen])
            for form, (chosen, values) in forms.items()
            if chosen.any()
        }

    def _evaluate(self, cell: Integers, face: Integers, normals: Reals, inner: SideValues, is_fluid: bool) -> Reals:
        neighbour, conditions = self._space.cells.neighbour[cell, face], self._space.conditions[cell, face]
        outer = self._side(np.where(neighbour < 0, cell, neighbour), normals)
        dense = np.empty((len(cell), 2, self._space.dim, 2, self._space.dim))
        for condition in np.unique(conditions):
            chosen = conditions == condition
            sides = (SideValues(*(value[chosen] for value in vars(side).values())) for side in (inner, outer))
            dense[chosen] = self._matrix(is_fluid, Condition(condition))(normals[chosen], *sides)
        return dense

    def _side(self, cells: Integers, normals: Reals) -> SideValues:
        return SideValues(self._space.media.density(cells), *self._space.media.impedances(cells, normals))
