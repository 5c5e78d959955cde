"""What a flux sees of a face, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Side:
    """The material on one side of a face, averaged over its cell.

    Attributes:
        is_fluid: A Python bool, so a flux may branch on it.
        density: ``rho``.
        impedance: ``Z``, the density times the fastest speed along the normal.
        impedance_matrix: ``W``, the square root of ``rho n.C.n``. It has rank one in a fluid.
    """

    is_fluid: bool
    density: Expr
    impedance: Expr
    impedance_matrix: Expr


@dataclass(frozen=True)
class Face:
    """A face as seen from the cell on its inner side.

    Attributes:
        normal: ``n``, the inner cell's outward unit normal.
        velocity_jump: ``dv``, the outer velocity less the inner one.
        traction_jump: ``dt``, likewise for ``stress.n``, with the same ``n`` on both sides.
        inner: The material of the cell that the flux is for.
        outer: Its neighbour's; on a boundary, its own.
    """

    normal: Expr
    velocity_jump: Expr
    traction_jump: Expr
    inner: Side
    outer: Side

    @property
    def normal_part(self) -> Expr:
        """``N = n n^T``."""
        return ufl.outer(self.normal, self.normal)

    @property
    def tangential_part(self) -> Expr:
        """``I - N``."""
        return self._identity - self.normal_part

    @property
    def welded_part(self) -> Expr:
        """``P``: the directions in which velocity and traction are continuous."""
        return self.normal_part if self.inner.is_fluid or self.outer.is_fluid else self._identity

    @property
    def slipping_part(self) -> Expr:
        """``T``: ``I - N`` on the solid side of a fluid-solid face, and zero on any other."""
        slips = self.outer.is_fluid and not self.inner.is_fluid
        return self.tangential_part if slips else ufl.zero(*self._identity.ufl_shape)

    @property
    def strain_part(self) -> Expr:
        """``S = (P + N)/2``, so that ``dv.S.dv`` is the squared norm of ``sym(P dv n^T)``."""
        return (self.welded_part + self.normal_part) / 2

    def riemann(self) -> tuple[Expr, Expr]:
        """The exact solution of the Riemann problem, as ``(v* - v, t* - t)``.

        ``v* - v = pinv(W- + W+)(W+ dv + dt)`` and ``t* - t = W- (v* - v)``.
        """
        inner, outer = self.inner, self.outer
        if inner.is_fluid and outer.is_fluid:
            admittance = self.normal_part / (inner.impedance + outer.impedance)
        else:
            admittance = ufl.inv(inner.impedance_matrix + outer.impedance_matrix)
        velocity = admittance * (outer.impedance_matrix * self.velocity_jump + self.traction_jump)
        return velocity, inner.impedance_matrix * velocity

    @property
    def _identity(self) -> Expr:
        return ufl.Identity(self.normal.ufl_shape[0])


class Flux(Protocol):
    """The contract of a flux plugin: a linear map from the jumps on a face to its corrections."""

    def __call__(self, face: Face) -> tuple[Expr, Expr]:
        """Return ``(v* - v, t* - t)``, the face values less the inner cell's own, in UFL."""
