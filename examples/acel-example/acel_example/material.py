from dataclasses import dataclass

from acel_fenics import Medium, Points


@dataclass(frozen=True)
class Sediment:
    """A Poisson solid that stiffens with depth below height zero, with its density by Gardner's rule."""

    vp: float = 2000.0
    gradient: float = 0.6  # of vp, in 1/s

    def sample(self, points: Points) -> Medium:
        vp = self.vp - self.gradient * points.x[-1]
        density = 310 * vp**0.25
        return Medium.isotropic(density, density * vp**2 / 3, density * vp**2 / 3)
