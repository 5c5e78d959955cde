"""The energy density from velocity and stress, with no system to solve."""

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.media import Media
from acel_fenics.element import Element
from acel_fenics.problem.medium import Symmetry


def pointwise_energy(element: Element, media: Media, group: Group, waves: Reals) -> Reals:
    """Its mean in each cell. That is the scheme's own energy if the material is constant, and near it if not."""
    dim, constants = element.dim, media.constants(group.cells).values
    values = (np.sqrt(element.weights)[:, None] * element.at_points if group.varies else element.mass_root) @ waves

    def total(weights: Reals, squares: Reals) -> Reals:
        return (weights * squares).sum(axis=1)

    kinds = np.repeat(np.eye(3), [dim, dim, dim * (dim - 1) // 2], axis=0)[: group.fields]
    speed, normal, shear = np.moveaxis(values**2 @ kinds, -1, 0)
    if group.symmetry == Symmetry.FLUID:
        strain = total(1 / constants[..., 1], normal)
    elif group.symmetry == Symmetry.ISOTROPIC:
        lame, mu = constants[..., 1], constants[..., 2]
        strain = total(0.5 / mu, normal + 2 * shear - lame / (dim * lame + 2 * mu) * (values @ kinds[:, 1]) ** 2)
    else:
        stiffness, stress = media.stiffness(group.cells), values[..., dim:]
        compliance = np.linalg.inv(stiffness[:1] if (stiffness == stiffness[0]).all() else stiffness)
        strain = np.einsum("cpi,cpi->c", stress @ compliance, stress)
    return (total(constants[..., 0], speed) + strain) / 2
