from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from acel_fenics import Face


@dataclass(frozen=True)
class LaxFriedrichs:
    """The mean of the two sides, with both jumps penalised at the mean impedance."""

    weight: float = 0.5

    def __call__(self, face: Face) -> tuple[Expr, Expr]:
        dv, dt = face.velocity_jump, face.traction_jump
        welded, slipping = face.welded_part, face.slipping_part
        z = ufl.sqrt(face.inner.impedance * face.outer.impedance)
        return (
            welded * dv / 2 + self.weight / z * (welded + slipping) * dt,
            welded * dt / 2 + slipping * dt + self.weight * z * welded * dv,
        )
