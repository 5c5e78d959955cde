"""The energy density from velocity and stress, with no system to solve."""

import numpy as np

from acel_fenics.discrete.element import Element
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.media import Media
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Reals


def pointwise_energy(element: Element, media: Media, group: Group, waves: Reals) -> Reals:
    """Its mean in each cell. That is the scheme's own energy if the material is constant, and near it if not."""
    dim, constants = element.dim, media.constants(group.cells).values.T
    root = np.sqrt(element.weights)[:, None] * element.at_points if group.varies else element.mass_root
    values = np.tensordot(root, waves, (1, 1))  # (points, cells, fields), so that each product is one call
    flat, kinds = values.reshape(-1, group.fields), np.repeat(np.eye(3), [dim, dim, dim * (dim - 1) // 2], axis=0)
    speed, normal, shear = (kinds[: group.fields].T @ (flat * flat).T).reshape(3, len(root), -1)
    if group.symmetry == Symmetry.FLUID:
        strain = normal / constants[1]
    elif group.symmetry == Symmetry.ISOTROPIC:
        _, lame, mu = constants
        trace = (flat @ kinds[:, 1]).reshape(normal.shape)
        strain = (normal + 2 * shear - lame / (dim * lame + 2 * mu) * trace**2) / (2 * mu)
    else:
        stiffness, stress = media.stiffness(group.cells), values[..., dim:].swapaxes(0, 1)
        compliance = np.linalg.inv(stiffness[:1] if (stiffness == stiffness[0]).all() else stiffness)
        strain = np.einsum("cpi,cpi->pc", stress @ compliance, stress)
    return (constants[0] * speed + strain).sum(axis=0) / 2
