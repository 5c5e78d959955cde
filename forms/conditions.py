"""What holds on a face: the flux between two cells, or a boundary condition.

A boundary condition is a flux with a chosen outer state. The jumps that it receives are taken against
a medium at rest, or against the incoming wave on a driven boundary.
"""

from dataclasses import replace
from enum import IntEnum

from ufl.core.expr import Expr

from acel_fenics.forms.faces import Face, Flux


class Condition(IntEnum):
    """What lies beyond a face."""

    SOLID = 0
    FLUID = 1
    FREE = 2
    RIGID = 3
    ABSORBING = 4
    DRIVEN = 5


BOUNDARY_CONDITIONS = (Condition.FREE, Condition.RIGID, Condition.ABSORBING, Condition.DRIVEN)


def corrections(condition: Condition, flux: Flux, face: Face) -> tuple[Expr, Expr]:
    """Return ``(v* - v, t* - t)`` on a face."""
    dv, dt = face.velocity_jump, face.traction_jump
    match condition:
        case Condition.FREE:  # mirror the traction
            return flux(replace(face, velocity_jump=0 * dv, traction_jump=2 * dt))
        case Condition.RIGID:  # mirror the velocity; a fluid slides along the wall
            return flux(replace(face, velocity_jump=2 * face.welded_part * dv, traction_jump=0 * dt))
        case Condition.ABSORBING | Condition.DRIVEN:  # only this flux lets every normal wave out
            return face.riemann()
        case _:
            return flux(face)
