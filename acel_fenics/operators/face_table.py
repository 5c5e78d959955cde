"""The flux matrices of a mesh's faces, in the most compact form that holds them."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.kernel.variant import FluxForm
from acel_fenics.operators.flux_matrix import SideValues, flux_matrix
from acel_fenics.problem import voigt
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Integers, Reals, chunks, distinct_rows


class FaceTable:
    """Evaluates the flux and the boundary conditions of a space."""

    def __init__(self, space: Space) -> None:
        self._space = space

    def of_straight(self, cells: Integers, is_fluid: bool) -> Iterator[tuple[FluxForm, Integers, Reals]]:
        """In pieces, what `compact` gives for some straight cells. Many that are alike are evaluated once."""
        space, media = self._space, self._space.media
        beyond = space.cells.beyond(cells)
        keys = np.column_stack([media.kinds[cells], 8 * media.kinds[beyond] + space.conditions[cells]])
        first, which = distinct_rows(keys)
        is_isotropic = (media.symmetry[np.column_stack([cells[first], beyond[first]])] != Symmetry.ANISOTROPIC).all(1)
        # Between isotropic cells a flux is mostly the same whichever way a face is turned. Probes tell whether it is.
        probes, is_done = _probes(space.dim), np.zeros(len(cells), dtype=bool)
        common = np.flatnonzero(is_isotropic & (np.bincount(which) > len(probes)))
        for kinds in (common[rows] for rows in chunks(len(common), 128)):
            normals = np.tile(probes, (len(kinds), space.dim + 1, 1, 1))
            for form, piece in self.compact(cells[first[kinds]], is_fluid, normals).items():
                if form != FluxForm.DENSE:
                    members, values = _spread(cells[first], which, *piece)
                    is_done[members] = True
                    yield form, cells[members], values
        cells, keys = cells[~is_done], keys[~is_done]
        for rows in chunks(len(cells), 2**15):
            normals = space.cells.normals(cells[rows, None], np.arange(space.dim + 1)).reshape(len(keys[rows]), -1)
            first, which = distinct_rows(np.hstack([keys[rows], np.round(2.0**46 * normals).astype(np.int64)]))
            for some in chunks(len(first), 2048):
                for form, piece in self.compact(cells[rows][first[some]], is_fluid).items():
                    members, values = _spread(cells[rows][first], which, *piece)
                    yield form, cells[rows][members], values

    def compact(
        self, cells: Integers, is_fluid: bool, curved: Reals | None = None
    ) -> dict[FluxForm, tuple[Integers, Reals]]:
        """Sort cells of one medium by the form that their faces need.

        Curved ones come with the normals at their faces' points, shape (cells, dim + 1, points, dim).

        Returns:
            For each form, its cells and their coefficients, shape (cells, dim + 1, count). Only a dense matrix on a
            curved face is given at each point.
        """
        dim, faces, points = self._space.dim, self._space.dim + 1, 1 if curved is None else curved.shape[2]
        cell, face = np.repeat(cells, faces * points), np.tile(np.arange(faces).repeat(points), len(cells))
        straight = self._space.cells.normals(cell, face)
        normals = straight if curved is None else curved.reshape(-1, dim)
        inner = self._side(cell, straight, normals)
        dense = self._evaluate(cell, face, straight, normals, inner, is_fluid)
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
        misses = np.abs(remainder).max(axis=2)
        if curved is not None:
            for part in (normal, tangential):
                misses = np.maximum(misses, np.abs(part - part[::points].repeat(points, axis=0)))
        splits = (misses <= tolerance).reshape(len(cells), -1).all(axis=1)
        only_normal = is_fluid & splits & (np.abs(tangential) <= tolerance).reshape(len(cells), -1).all(axis=1)
        forms = {
            FluxForm.NORMAL: (only_normal, normal[::points]),
            FluxForm.SPLIT: (splits & ~only_normal, np.hstack([tangential, excess])[::points]),
            FluxForm.DENSE: (~splits, dense),
        }
        return {
            form: (cells[chosen], values.reshape(len(cells), faces, -1)[chosen])
            for form, (chosen, values) in forms.items()
            if chosen.any()
        }

    def loads(self, cells: Integers, face: int, is_fluid: bool, jumps: Reals) -> Reals:
        """The rates of momentum and strain that a straight face of some cells of one medium gives for known jumps.

        Those are of the velocity and the traction, with the shape (cells, points, 2 dim).
        """
        normals, dim = self._space.cells.normals(cells, faces := np.full(len(cells), face)), self._space.dim
        flux = self._evaluate(cells, faces, normals, normals, self._side(cells, normals, normals), is_fluid)
        corrections = jumps @ flux.reshape(-1, 2 * dim, 2 * dim).swapaxes(1, 2)
        strains = corrections[..., :dim] @ (normals[..., None] if is_fluid else voigt.traction_operator(normals))
        return np.concatenate([corrections[..., dim:], strains], axis=-1)

    def _evaluate(
        self, cell: Integers, face: Integers, straight: Reals, normals: Reals, inner: SideValues, is_fluid: bool
    ) -> Reals:
        neighbour, conditions = self._space.cells.neighbour[cell, face], self._space.conditions[cell, face]
        outer = self._side(np.where(neighbour < 0, cell, neighbour), straight, normals)
        dense = np.empty((len(cell), 2, self._space.dim, 2, self._space.dim))
        for condition in np.unique(conditions):
            chosen = conditions == condition
            sides = (SideValues(*(value[chosen] for value in vars(side).values())) for side in (inner, outer))
            dense[chosen] = flux_matrix(self._space, is_fluid, Condition(condition))(normals[chosen], *sides)
        return dense

    def _side(self, cells: Integers, straight: Reals, normals: Reals) -> SideValues:
        media = self._space.media
        scalar, matrix = media.impedances(cells, straight)
        if normals is not straight:
            turned, before = (n[:, :, None] * n[:, None, :] for n in (normals, straight))
            matrix += media.normal_excess(cells)[:, None, None] * (turned - before)
        return SideValues(media.density(cells), scalar, matrix)


@cache
def _probes(dim: int) -> Reals:
    """Unit vectors both ways along the axes, and in between."""
    directions = np.vstack([np.eye(dim), voigt.sample_directions(dim, 4)])
    return np.vstack([directions, -directions])


def _spread(firsts: Integers, which: Integers, some: Integers, values: Reals) -> tuple[Integers, Reals]:
    """From the values of `some` of the first cells of each kind, the places of all such cells and their values."""
    rows, order = np.full(len(firsts), -1), np.argsort(firsts)
    rows[order[np.searchsorted(firsts, some, sorter=order)]] = np.arange(len(some))
    members = np.flatnonzero(rows[which] >= 0)
    return members, values[rows[which[members]]]
