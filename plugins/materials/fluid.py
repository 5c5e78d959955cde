from dataclasses import dataclass
from typing import ClassVar

from acel_fenics import Medium, Points, Property
from acel_fenics.problem.losses import Losses


@dataclass(frozen=True, kw_only=True)
class Fluid(Losses):
    """An inviscid fluid.

    Attributes:
        vp: The speed of sound in m/s.
        density: In kg/m^3.
    """

    vp: Property
    density: Property

    example: ClassVar = {"vp": 1500.0, "density": 1000.0}

    def sample(self, points: Points) -> Medium:
        density = points.positive("density", self.density)
        return Medium.fluid(density, density * points.positive("vp", self.vp) ** 2)
