"""Keeps what a material does between a cell's quadrature points from aliasing onto them.

Where it is rough, its values there are a random sample, which is wrong to first order. So they are taken from its
projection on the cell's polynomials. That is of the moduli's logarithms, whose mean lies midway between the bounds
on that of fine layers, and keeps them positive. In a fluid it is of the compressibility, whose mean is exact.
"""

from functools import cache

import numpy as np

from acel_fenics.discrete.element import Element, exponents
from acel_fenics.problem.constants import Constants
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Mask, Reals

FINER = {2: 12, 3: 6}  # than the cells' own, the degree of the rule that sees what lies between their points
CLIPS = 6
ROUGH = 1e-4  # the share of a material in a cell's two highest degrees, below which its own points will do


class Smoothing:
    """For the cells of one element.

    Attributes:
        points: Of the finer rule.
        weights: Likewise.
        fit: The matrix from values at those to the nearest polynomial's coefficients.
    """

    def __init__(self, element: Element) -> None:
        self._element, self._dim = element, element.dim
        self.points, self.weights = element.quadrature(2 * element.degree + FINER[element.dim])
        self.fit = np.linalg.solve(element.mass, element.tabulate(self.points).T * self.weights)
        lower = np.prod(element.points[:, None] ** [*exponents(element.dim + 1, max(element.degree - 2, 0))], axis=-1)
        root = np.sqrt(element.weights)[:, None]
        basis = np.linalg.qr(root * lower)[0]
        self._highest = (np.eye(len(root)) - basis @ basis.T) * root.T

    def is_rough(self, constants: Constants) -> Mask:
        """Whether each cell is, from its material at its own points."""
        values = constants.values
        scales = np.abs(values[:, :1]).copy()
        scales[..., 1:] = scales[..., 1:].max(axis=-1, keepdims=True)
        shares = values / scales
        if loss := constants.loss:
            shares = np.dstack([shares, loss.values / (loss.values.max(axis=(1, 2), keepdims=True) + 1e-300)])
        return (np.linalg.norm(self._highest @ shares, axis=1) > ROUGH).any(axis=-1)

    def __call__(self, fine: Constants) -> Reals:
        """The values at the cells' own points, from those (cells, points, count) at the finer rule's."""
        smooth = self.projected(np.concatenate([fine.values[..., :1], self._unbounded(fine)], axis=-1))
        return np.concatenate([smooth[..., :1], self._moduli(fine.symmetry, smooth[..., 1:])], axis=-1)

    def projected(self, fine: Reals) -> Reals:
        """Likewise for any numbers as they are. They keep their mean and their range."""
        smooth = self._element.at_points @ self.fit @ fine
        low, high, mean = fine.min(axis=1), fine.max(axis=1), self.weights @ fine
        for _ in range(CLIPS):  # cutting off an overshoot must leave the mean as it is
            smooth = (smooth + (mean - self._element.weights @ smooth)[:, None]).clip(low[:, None], high[:, None])
        return smooth

    def _unbounded(self, constants: Constants) -> Reals:
        """Numbers that stand for the moduli, and give an admissible material whatever they are."""
        moduli = constants.values[..., 1:]
        if constants.symmetry != Symmetry.ANISOTROPIC:
            return np.log(moduli @ _TO_BULK_AND_SHEAR) if constants.symmetry == Symmetry.ISOTROPIC else 1 / moduli
        root = np.linalg.cholesky(constants.stiffness(self._dim))
        diagonal = np.diagonal(root, axis1=-2, axis2=-1)
        below = (root / diagonal[..., None, :])[(..., *np.tril_indices(root.shape[-1], -1))]
        return np.concatenate([np.log(diagonal), below], axis=-1)

    def _moduli(self, symmetry: Symmetry, free: Reals) -> Reals:
        """The inverse of `_unbounded`."""
        if symmetry != Symmetry.ANISOTROPIC:
            return np.exp(free) @ np.linalg.inv(_TO_BULK_AND_SHEAR) if symmetry == Symmetry.ISOTROPIC else 1 / free
        size = self._dim * (self._dim + 1) // 2
        root = np.tile(np.eye(size), (*free.shape[:-1], 1, 1))
        root[(..., *np.tril_indices(size, -1))] = free[..., size:]
        root *= np.exp(free[..., None, :size])
        return (root @ root.swapaxes(-1, -2))[(..., *np.triu_indices(size))]


_TO_BULK_AND_SHEAR = np.array([[1, 0], [2 / 3, 1]])


@cache
def smoothing(dim: int, degree: int) -> Smoothing:
    """That of a degree."""
    return Smoothing(Element(dim, degree))
