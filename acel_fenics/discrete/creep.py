"""The relaxation mechanisms of every lossy cell.

A stiffness is the sum of a part that gives the pressure, and one that gives none. So is its inverse, the compliance.
Mechanism ``l`` has the compliance ``w_l S(x)`` for each part, where ``S`` is a multiple of that part's unrelaxed one.
One ``w_l`` serves a whole cell, since the shape of a law of loss hardly depends on its size.
"""

import numpy as np

from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.discrete.element import Element
from acel_fenics.problem.constants import Constants
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Integers, Reals


class Creep:
    """For the owned cells.

    Attributes:
        counts: How many mechanisms each has.
    """

    def __init__(self, count: int, element: Element, most: int) -> None:
        self._element, self.counts = element, np.zeros(count, dtype=np.int8)
        self._rates, self._weights = np.zeros((count, most)), np.zeros((count, most, 2))
        self._shares: dict[int, Reals] = {}  # ``S`` over the unrelaxed compliance, where that is not one

    def relax(self, cells: Integers, constants: Constants, mechanisms: Mechanisms) -> Constants:
        """Take on cells' losses at their points, or at one for all, and give their unrelaxed material."""
        assert constants.loss is not None
        fitted, count = mechanisms.fit(constants.loss), len(mechanisms.rates)
        springs, weights = fitted[..., 0], fitted[..., 1:]
        shape, scale = weights[:, 0], np.ones(springs.shape)
        if springs.shape[1] > 1:  # keep each point's compliance at the centre of the band
            centre = mechanisms.responses(np.array([mechanisms.centre]))[1:, 0]
            shape = np.einsum("p,cpkl->ckl", self._element.weights, weights)
            mean = (shape @ centre.imag)[:, None]
            np.divide(weights @ centre.imag, mean, out=scale, where=mean < 0)
            springs = np.maximum(springs + (weights - scale[..., None] * shape[:, None]) @ centre.real, springs / 2)
            self._shares.update(zip(cells.tolist(), scale * springs[:, :1] / springs, strict=True))
        self.counts[cells] = count * constants.loss.values.any(axis=(1, 2))
        self._rates[cells, :count] = mechanisms.rates
        self._weights[cells, :count] = (shape / springs[:, 0, :, None]).swapaxes(1, 2)
        return constants.scaled(1 / springs, self._element.dim)

    def rates(self, cells: Integers) -> Reals:
        """In 1/s, of cells that have as many; shape (cells, count)."""
        return self._rates[cells, : self.counts[cells[0]]]

    def weights(self, cells: Integers) -> Reals:
        """``w`` of the bulk and of shear, shape (cells, count, 2)."""
        return self._weights[cells, : self.counts[cells[0]]]

    def greatest_rates(self) -> Reals:
        """A bound on the fastest decay in each cell."""
        return (self._rates * (self.counts > 0)[:, None]).max(axis=1, initial=0) + (
            self._rates * self._weights.max(axis=2, initial=0)
        ).sum(axis=1)

    def compliances(self, cells: Integers, constants: Constants) -> tuple[Reals, Reals]:
        """``S`` of cells of one class, given their unrelaxed material at their points or at one.

        Returns:
            The normal strain for a unit trace of stress (cells, points), and the matrix of the rest, (..., n, n).
        """
        dim, shares = self._element.dim, np.ones((*constants.density.shape, 2))
        if shares.shape[1] > 1:
            shares = np.array([self._shares.get(cell, shares[0]) for cell in cells.tolist()])
        if constants.symmetry == Symmetry.FLUID:
            return shares[..., 0] / constants.values[..., 1], np.zeros((*shares.shape[:2], 1, 1))
        stiffness = constants.stiffness(dim)
        bulk = 1 / stiffness[..., :dim, :dim].sum(axis=(-1, -2))
        if constants.symmetry == Symmetry.ISOTROPIC:
            shear = np.eye(stiffness.shape[-1])
            shear[:dim, :dim] = (np.eye(dim) - 1 / dim) / 2
            shear = shear / constants.values[..., 2, None, None]
        else:
            shear = np.linalg.inv(stiffness)
            shear[..., :dim, :dim] -= bulk[..., None, None]
        return shares[..., 0] * bulk, shares[..., 1, None, None] * shear

    def matrices(self, cells: Integers, constants: Constants) -> Reals:
        """Each mechanism's whole compliance, shape (cells, points or 1, count, n, n)."""
        (bulk, shear), weights = self.compliances(cells, constants), self.weights(cells)[:, None]
        found, dim = weights[..., 1, None, None] * shear[:, :, None], self._element.dim
        found[..., :dim, :dim] += (weights[..., 0] * bulk[..., None])[..., None, None]
        return found
