from dataclasses import dataclass
from typing import ClassVar

from acel_fenics import Medium, Points, Property
from acel_fenics.problem.losses import Losses


@dataclass(frozen=True, kw_only=True)
class Isotropic(Losses):
    """An isotropic elastic solid.

    Attributes:
        vp: The P speed in m/s.
        vs: The S speed in m/s.
        density: In kg/m^3.
    """

    vp: Property
    vs: Property
    density: Property

    example: ClassVar = {"vp": 3000.0, "vs": 1500.0, "density": 2500.0}

    def sample(self, points: Points) -> Medium:
        density, vp = points.positive("density", self.density), points.positive("vp", self.vp)
        vs = points.evaluate(self.vs)
        points.require(vs > 0, "vs must be positive (a material with no shear waves is of kind 'fluid')")
        points.require(3 * vp**2 > 4 * vs**2, "vs must be below 0.866 vp, or the bulk modulus is negative")
        return Medium.isotropic(density, density * (vp**2 - 2 * vs**2), density * vs**2)
