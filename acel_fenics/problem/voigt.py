"""Stiffness in Voigt notation (11, 22, 33, 23, 13, 12; in 2-D 11, 22, 12), and the speeds that follow."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from acel_fenics.forms.fields import VOIGT
from acel_fenics.support.arrays import Integers, Reals

PLANE = (0, 1, 5)  # the 3-D components that plane strain keeps


@cache
def slots(dim: int) -> Integers:
    """The Voigt component of each pair of tensor indices, shape (dim, dim)."""
    table = np.zeros((dim, dim), dtype=int)
    for k, (i, j) in enumerate(VOIGT[dim]):
        table[i, j] = table[j, i] = k
    return table


def dimension(stiffness: Reals) -> int:
    """The space dimension of a stiffness."""
    return 3 if stiffness.shape[-1] == 6 else 2


def isotropic(lame: Reals, shear: Reals, dim: int = 3) -> Reals:
    """The stiffness of Lamé's constants, shape (..., n, n)."""
    normal = (np.arange(len(VOIGT[dim])) < dim).astype(float)
    return np.multiply.outer(lame, np.outer(normal, normal)) + np.multiply.outer(shear, np.diag(1 + normal))


def traction_operator(directions: Reals) -> Reals:
    """The matrices (..., dim, n) that take a Voigt stress to its traction along `directions` (..., dim)."""
    dim = directions.shape[-1]
    operator = np.zeros((*directions.shape, len(VOIGT[dim])), dtype=directions.dtype)
    for i in range(dim):
        operator[..., i, slots(dim)[i]] = directions
    return operator


def christoffel(stiffness: Reals, directions: Reals) -> Reals:
    """``n.C.n``, shape (..., dim, dim). Its eigenvalues are the density times the squared speeds."""
    operator = traction_operator(directions)
    return operator @ stiffness @ operator.swapaxes(-1, -2)


def sample_directions(dim: int, count: int) -> Reals:
    """Unit vectors spread evenly over a half circle or a hemisphere, shape (count, dim)."""
    fraction = (np.arange(count) + 0.5) / count
    if dim == 2:
        return np.column_stack([np.cos(np.pi * fraction), np.sin(np.pi * fraction)])
    azimuth, radius = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - fraction**2)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), fraction])


def impedances(density: Reals, stiffness: Reals, directions: Reals) -> tuple[Reals, Reals]:
    """``Z`` (n,) and ``W`` (n, dim, dim): the largest eigenvalue of ``sqrt(rho n.C.n)``, and that matrix."""
    moduli, axes = np.linalg.eigh(christoffel(stiffness, directions))
    roots = np.sqrt(density[:, None] * moduli)
    return roots[:, -1], (axes * roots[:, None, :]) @ axes.swapaxes(1, 2)


def least_forwardness(stiffness: Reals, axes: Iterable[int]) -> Reals:
    """The least product of slowness and group velocity along any of some axes, for each stiffness (n, ., .).

    A PML across an axis is unstable if it is negative there (Bécache, Fauqueux and Joly, 2003).
    """
    dim = dimension(stiffness)
    directions = sample_directions(dim, 720 if dim == 2 else 1500)
    moduli, polarisations = np.linalg.eigh(christoffel(stiffness[:, None], directions))
    stresses = stiffness[:, None] @ traction_operator(directions).swapaxes(-1, -2) @ polarisations
    flows = [traction_operator(directions * np.eye(dim)[axis]) @ stresses for axis in axes]
    return ((np.array(flows) * polarisations).sum(axis=-2) / moduli).min(axis=(0, 2, 3))
