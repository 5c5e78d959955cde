"""Curved cells, as straight ones whose points have moved. With ``F`` that map's gradient and ``J`` its determinant,

    dx = J dX,        J grad u = Grad u . K^T,        n da = K N dA,        K = J F^-T.

No quadrature is exact for these. So where any cell is curved, one equation of each pair is integrated by parts: the two
volume terms then cancel in the energy at every point (Chan and Wilcox, 2019). ``J`` itself multiplies the density and
the compliance in `constitutive`.
"""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Geometry:
    """The straight mesh's facet `normal`, and ``K`` if any cell is curved."""

    normal: Expr
    cofactor: Expr | None = None

    @classmethod
    def of(cls, normal: Expr, moves: Expr | None) -> "Geometry":
        """From how far each point has moved, if any has."""
        return cls(normal, None if moves is None else ufl.cofac(ufl.Identity(len(normal)) + ufl.grad(moves)))

    @property
    def is_curved(self) -> bool:
        return self.cofactor is not None

    def grad(self, value: Expr) -> Expr:
        """``J grad``."""
        return ufl.dot(ufl.grad(value), self.cofactor.T) if self.cofactor is not None else ufl.grad(value)

    def on_face(self, restriction: str | None) -> tuple[Expr, Expr]:
        """``n`` and ``da/dA``, on one side of a facet if so restricted."""
        across = self.normal if self.cofactor is None else self.cofactor * self.normal
        across = across(restriction) if restriction else across
        area = ufl.sqrt(ufl.dot(across, across)) if self.is_curved else ufl.as_ufl(1)
        return across / area, area
