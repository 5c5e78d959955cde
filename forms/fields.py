"""Views of one vector-valued function as the fields of a solid or a fluid cell."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

# The tensor indices of each Voigt component: 11, 22, 33, 23, 13, 12.
VOIGT = {2: ((0, 0), (1, 1), (0, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}


@dataclass(frozen=True)
class Fields:
    """Velocity and stress. In a fluid the stress is ``-p I``."""

    velocity: Expr
    stress: Expr

    def __call__(self, side: str) -> "Fields":
        """Restrict to the ``"+"`` or ``"-"`` side of an interior facet."""
        return Fields(self.velocity(side), self.stress(side))


def split(components: Expr, dim: int, is_fluid: bool) -> Fields:
    """Read the velocity, then the stress in Voigt order. A fluid uses the first stress slot, for ``-p``."""
    velocity = ufl.as_vector([components[i] for i in range(dim)])
    if is_fluid:
        return Fields(velocity, components[dim] * ufl.Identity(dim))
    slot = {pair: dim + k for k, pair in enumerate(VOIGT[dim])}
    rows = [[components[slot[min(i, j), max(i, j)]] for j in range(dim)] for i in range(dim)]
    return Fields(velocity, ufl.as_matrix(rows))
