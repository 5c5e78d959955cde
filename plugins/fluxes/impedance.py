from dataclasses import dataclass

from ufl.core.expr import Expr

from acel_fenics import Face, InputError


@dataclass(frozen=True)
class Impedance:
    """The penalty flux with each side weighted by its impedance, so no contrast costs time step.

    ``v* - v = Z+/(Z- + Z+) P dv + 2a (P/(Z- + Z+) + T/Z-) dt``

    ``t* - t = Z-/(Z- + Z+) P dt + T dt + 2a Z- Z+/(Z- + Z+) S dv``

    Attributes:
        weight: ``a``. The default upwinds the fastest wave.
    """

    weight: float = 0.5

    def __post_init__(self) -> None:
        if not self.weight >= 0:
            raise InputError(f"weight must not be negative, not {self.weight}")

    def __call__(self, face: Face) -> tuple[Expr, Expr]:
        dv, dt = face.velocity_jump, face.traction_jump
        welded, slipping = face.welded_part, face.slipping_part
        inner, outer = face.inner.impedance, face.outer.impedance
        total, penalty = inner + outer, 2 * self.weight
        return (
            outer / total * welded * dv + penalty * (welded / total + slipping / inner) * dt,
            (inner / total * welded + slipping) * dt + penalty * inner * outer / total * face.strain_part * dv,
        )
