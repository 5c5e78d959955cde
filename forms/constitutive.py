"""Velocity from momentum, stress from strain, and the energy of the two pairs.

Both are L2 projections (weight-adjusted DG). That keeps the energy identity where the material varies inside
a cell, and is a plain product where it does not.

Vectors hold the momentum or velocity first, then the strain or stress in Voigt order, with engineering
shear strains. A fluid uses the first slot only: its strain is the dilatation and ``stiffness[0, 0]`` is K.
"""

import ufl
from ufl.core.expr import Expr


def response(conserved: Expr, test: Expr, density: Expr, stiffness: Expr, dx: ufl.Measure) -> ufl.Form:
    """The form of ``w.m/rho + H:C:E``, for momentum ``m`` and strain ``E`` in `conserved`."""
    size = conserved.ufl_shape[0]
    dim = size - stiffness.ufl_shape[0]
    momentum, w = (ufl.as_vector([u[i] for i in range(dim)]) for u in (conserved, test))
    strain, h = (ufl.as_vector([u[i] for i in range(dim, size)]) for u in (conserved, test))
    return (ufl.dot(momentum / density, w) + ufl.dot(stiffness * strain, h)) * dx


def energy(conserved: Expr, density: Expr, stiffness: Expr, dx: ufl.Measure) -> ufl.Form:
    """The functional ``(E:C:E + rho v.v)/2``."""
    return 0.5 * response(conserved, conserved, density, stiffness, dx)
