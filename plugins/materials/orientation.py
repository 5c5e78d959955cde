"""What the anisotropic materials share: a density, and a turn from the material's axes to the mesh's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from acel_fenics import InputError, Medium, Points, Property
from acel_fenics.problem.losses import Losses

FIRST, SECOND = np.array([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]).T


@dataclass(frozen=True, kw_only=True)
class Oriented(Losses):
    """A solid whose stiffness is given in axes of its own. Angles are in degrees.

    Attributes:
        density: In kg/m^3.
        tilt: Of the material's vertical axis from the mesh's. In 2-D it leans towards x.
        azimuth: The way that it leans, from x towards y (3-D only).
        twist: A turn about the material's vertical axis, before it is tilted (3-D only).
        axis: The direction of the material's vertical axis, in place of `tilt` and `azimuth`.
    """

    density: Property
    tilt: Property = 0.0
    azimuth: Property = 0.0
    twist: Property = 0.0
    axis: Sequence[Property] | None = None

    def stiffness_at(self, points: Points) -> NDArray:
        """The Voigt stiffness in the material's axes, shape (6, 6) or (n, 6, 6)."""
        raise NotImplementedError

    def sample(self, points: Points) -> Medium:
        r = self._rotation(points)
        bond = r[..., FIRST[:, None], FIRST] * r[..., SECOND[:, None], SECOND]
        bond[..., 3:] += r[..., FIRST[:, None], SECOND[3:]] * r[..., SECOND[:, None], FIRST[3:]]
        stiffness = bond @ self.stiffness_at(points) @ bond.swapaxes(-1, -2)
        return Medium.anisotropic(points.positive("density", self.density), stiffness)

    def _rotation(self, points: Points) -> NDArray:
        dim = len(points.x)
        tilt, azimuth, twist = (np.radians(points.evaluate(angle)) for angle in (self.tilt, self.azimuth, self.twist))
        points.require(np.isfinite(tilt + azimuth + twist), "tilt, azimuth and twist must be finite")
        if dim == 2 and (azimuth.any() or twist.any()):
            raise InputError("azimuth and twist have no meaning in 2-D; use tilt")
        if self.axis is not None:
            if tilt.any() or azimuth.any():
                raise InputError("give axis, or tilt and azimuth, but not both")
            axis = points.evaluate(self.axis, (dim,)).T
            points.require(np.linalg.norm(axis, axis=0) > 0, "axis must not be zero")
            tilt = np.arctan2(axis[0] if dim == 2 else np.hypot(axis[0], axis[1]), axis[-1])
            azimuth = np.arctan2(axis[1], axis[0])
        angles = (-tilt, 0.0, 0.0) if dim == 2 else (azimuth, tilt, twist)
        return Rotation.from_euler("ZYZ", np.stack(np.broadcast_arrays(*angles), axis=-1)).as_matrix()


def orthorhombic_stiffness(**constants: NDArray) -> NDArray:
    """The Voigt matrix of constants named ``c11``, ``c23`` and so on, each of shape () or (n,)."""
    stiffness = np.zeros((*np.broadcast_shapes(*(value.shape for value in constants.values())), 6, 6))
    for name, value in constants.items():
        i, j = int(name[1]) - 1, int(name[2]) - 1
        stiffness[..., i, j] = stiffness[..., j, i] = value
    return stiffness
