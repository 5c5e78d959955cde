"""The numbers that the equations are linear in: the density, and the compliance of the spring and of each mechanism.

A compliance is one number in a fluid. In an isotropic solid it is the normal strain for a unit trace of stress, and
``1/mu``. In any other it is its upper triangle.
"""

import numpy as np

from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.problem.constants import Constants
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Reals


def compliance_size(symmetry: Symmetry, dim: int) -> int:
    """The numbers in one."""
    return (1, 2, {2: 6, 3: 21}[dim])[symmetry]


def coefficients(constants: Constants, mechanisms: Mechanisms | None, dim: int) -> Reals:
    """Those of a material at its points, shape (count, ...)."""
    bulk, shear = _parts(constants, dim)
    if mechanisms is None or constants.loss is None:
        return np.concatenate([constants.density[None], bulk + shear])
    fitted = np.moveaxis(mechanisms.fit(constants.loss), (-2, -1), (0, 1))[:, :, None]
    compliances = fitted[0] * bulk + fitted[1] * shear
    return np.concatenate([constants.density[None], compliances.reshape(-1, *constants.density.shape)])


def sizes(found: Reals, symmetry: Symmetry, dim: int) -> Reals:
    """What a relative change of each of the `coefficients` is relative to, where cells average their logarithms."""
    count = compliance_size(symmetry, dim)
    spring = found[1 : 1 + count]
    if symmetry == Symmetry.ANISOTROPIC:
        rows, columns = np.triu_indices({2: 3, 3: 6}[dim])
        spring = np.broadcast_to(spring[rows == columns].sum(axis=0), spring.shape)
    ones = np.ones_like(found[:1])
    return ones if symmetry == Symmetry.FLUID else np.concatenate([ones, *[spring] * (len(found) // count)])


def products(first: Reals, second: Reals, symmetry: Symmetry, dim: int) -> Reals:
    """The derivatives of ``first:J:second`` by the numbers of ``J``, for stresses (cells, components, points)."""
    if symmetry == Symmetry.FLUID:
        return (first * second).swapaxes(0, 1)
    first, second = first.swapaxes(0, 1), second.swapaxes(0, 1)
    if symmetry == Symmetry.ISOTROPIC:
        traces = sum(first[1:dim], first[0]) * sum(second[1:dim], second[0])
        normal, shear = (np.einsum("kcp,kcp->cp", first[part], second[part]) for part in (slice(dim), slice(dim, None)))
        return np.stack([traces, (normal - traces / dim) / 2 + shear])
    pairs = zip(*np.triu_indices(len(first)), strict=True)
    return np.stack([first[i] * second[j] + first[j] * second[i] if i != j else first[i] * second[i] for i, j in pairs])


def _parts(constants: Constants, dim: int) -> tuple[Reals, Reals]:
    """Of the compliance: the bulk's, and the rest."""
    if constants.symmetry == Symmetry.FLUID:
        return 1 / constants.values[None, ..., 1], np.zeros((1, *constants.density.shape))
    bulk, zeros = 1 / (dim**2 * constants.mean_moduli(dim)[0]), np.zeros(constants.density.shape)
    if constants.symmetry == Symmetry.ISOTROPIC:
        return np.stack([bulk, zeros]), np.stack([zeros, 1 / constants.values[..., 2]])
    whole = np.moveaxis(np.linalg.inv(constants.stiffness(dim)), (-2, -1), (0, 1))
    rows, columns = np.triu_indices(len(whole))
    swelling = np.multiply.outer(columns < dim, bulk)
    return swelling, whole[rows, columns] - swelling
