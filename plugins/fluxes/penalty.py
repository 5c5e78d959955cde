from dataclasses import dataclass

from ufl.core.expr import Expr

from acel_fenics import Face, InputError
from acel_fenics.plugins.fluxes.central import Central


@dataclass(frozen=True)
class Penalty:
    """The penalty flux of Ye et al.: the central flux with both jumps penalised.

    It adds ``(a/Z0)(P + T) dt`` to ``v*`` and ``a Z0 S dv`` to ``t*``. The time step shrinks as the
    materials' impedances depart from ``Z0``.

    Attributes:
        weight: ``a``.
        reference_impedance: ``Z0`` in Pa s/m. The default is 1 in the paper's units of GPa, km and s.
    """

    weight: float = 0.5
    reference_impedance: float = 1e6

    def __post_init__(self) -> None:
        if not self.weight >= 0:
            raise InputError(f"weight must not be negative, not {self.weight}")
        if not self.reference_impedance > 0:
            raise InputError(f"reference_impedance must be positive, not {self.reference_impedance}")

    def __call__(self, face: Face) -> tuple[Expr, Expr]:
        velocity, traction = Central()(face)
        a, z0 = self.weight, self.reference_impedance
        return (
            velocity + a / z0 * (face.welded_part + face.slipping_part) * face.traction_jump,
            traction + a * z0 * face.strain_part * face.velocity_jump,
        )
