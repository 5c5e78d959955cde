from dataclasses import dataclass

from ufl.core.expr import Expr

from acel_fenics import Face


@dataclass(frozen=True)
class Central:
    """The mean of the two sides. It conserves energy, and so damps no spurious mode.

    ``v* - v = P dv/2`` and ``t* - t = P dt/2 + T dt``.
    """

    def __call__(self, face: Face) -> tuple[Expr, Expr]:
        mean = face.welded_part / 2
        return mean * face.velocity_jump, (mean + face.slipping_part) * face.traction_jump
