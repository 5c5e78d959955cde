from dataclasses import dataclass

from ufl.core.expr import Expr

from acel_fenics import Face


@dataclass(frozen=True)
class Upwind:
    """The exact solution of the Riemann problem, for any anisotropy and on fluid-solid faces.

    ``v* - v = pinv(W- + W+)(W+ dv + dt)`` and ``t* - t = W- (v* - v)``.
    """

    def __call__(self, face: Face) -> tuple[Expr, Expr]:
        return face.riemann()
