from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from acel_fenics import Points, Property
from acel_fenics.plugins.materials.orientation import Oriented
from acel_fenics.plugins.materials.transversely_isotropic import upright_stiffness


@dataclass(frozen=True, kw_only=True)
class Thomsen(Oriented):
    """A transversely isotropic solid by Thomsen's parameters, without the weak-anisotropy approximation.

    Attributes:
        vp: The P speed along the axis of symmetry, in m/s.
        vs: The S speed along it.
        epsilon: ``(C11 - C33) / (2 C33)``.
        delta: ``((C13 + C44)^2 - (C33 - C44)^2) / (2 C33 (C33 - C44))``.
        gamma: ``(C66 - C44) / (2 C44)``.
    """

    vp: Property
    vs: Property
    epsilon: Property = 0.0
    delta: Property = 0.0
    gamma: Property = 0.0

    example: ClassVar = {"vp": 3000.0, "vs": 1500.0, "epsilon": 0.2, "delta": 0.1, "density": 2400.0, "tilt": 30.0}

    def stiffness_at(self, points: Points) -> np.ndarray:
        density = points.positive("density", self.density)
        c33, c44 = (density * points.positive(name, getattr(self, name)) ** 2 for name in ("vp", "vs"))
        epsilon, delta, gamma = map(points.evaluate, (self.epsilon, self.delta, self.gamma))
        points.require(c44 < c33, "vs must be below vp")
        coupling = (c33 - c44) * (2 * delta * c33 + c33 - c44)
        points.require(coupling >= 0, "delta must be at least -(1 - vs^2/vp^2)/2")
        return upright_stiffness(
            points, c33 * (1 + 2 * epsilon), c33, np.sqrt(coupling) - c44, c44, c44 * (1 + 2 * gamma)
        )
