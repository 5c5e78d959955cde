"""The memory equations of a lossy material: a spring in series with Kelvin-Voigt elements.

An element with the compliance ``J`` and the rate ``r`` bears a stress ``chi``, which lags behind the whole one:

    d chi/dt = r (stress - chi),        dE/dt = ... - r J (stress - chi).

``E`` is then the strain of the spring, whose stiffness is the unrelaxed one. An element holds the energy
``chi:J:chi/2``, and loses ``r (stress - chi):J:(stress - chi)``. No derivative and no face enters, so a flux, a PML and
an injection are as without losses. Vectors are as in `constitutive`, and ``chi`` uses the slots of the stress.
"""

import ufl
from ufl.core.expr import Expr


def memory_rate(lag: Expr, test: Expr, rate: Expr, dx: ufl.Measure) -> ufl.Form:
    """The form of ``d chi/dt``, where `lag` is the fields less the memory."""
    dim = _dimension(lag)
    return rate * ufl.dot(_stress(lag, dim), _stress(test, dim)) * dx


def creep(lag: Expr, test: Expr, rate: Expr, compliance: Expr, dx: ufl.Measure) -> ufl.Form:
    """What an element adds to `waves.rates`."""
    dim = _dimension(lag)
    return -rate * ufl.dot(compliance * _stress(lag, dim), _stress(test, dim)) * dx


def _dimension(fields: Expr) -> int:
    return {5: 2, 9: 3}[fields.ufl_shape[0]]


def _stress(fields: Expr, dim: int) -> Expr:
    return ufl.as_vector([fields[i] for i in range(dim, fields.ufl_shape[0])])
