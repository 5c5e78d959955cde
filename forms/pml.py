"""The memory equations of the frequency-shifted convolutional PML, along one axis ``e``.

The layer replaces each derivative ``G`` along the axis by ``G + psi``, where

    d psi/dt = -(alpha + beta d) psi - d (psi + G).

``G`` is the DG derivative: it takes the share ``n.e`` of the face terms. For the stress that needs a whole
tensor ``D``, with ``D.n = t* - t``. Between solids its part along the face is half the stress's jump: that makes the
stretched divergence the adjoint of the stretched gradient, and without it the layer grows on simplices.

A sponge is ``du/dt = ... - gamma u``.
"""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from acel_fenics.forms.faces import Flux
from acel_fenics.forms.waves import FLUID, Setting, face_terms


@dataclass(frozen=True)
class Memory:
    """What is added to ``d(stress.e)/de`` and to ``dv/de``."""

    force: Expr
    gradient: Expr

    @classmethod
    def of(cls, components: Expr, axis: Expr, is_fluid: bool) -> "Memory":
        """Read the two vectors. In a fluid both lie along the axis, so each is one number."""
        if is_fluid:
            return cls(components[0] * axis, components[1] * axis)
        dim = axis.ufl_shape[0]
        return cls(*(ufl.as_vector([components[start + i] for i in range(dim)]) for start in (0, dim)))

    def __call__(self, side: str | None) -> "Memory":
        """Restrict to one side of an interior facet."""
        return Memory(self.force(side), self.gradient(side)) if side else self


def derivatives(state: Expr, test: Expr, incoming: Expr | None, flux: Flux, setting: Setting, axis: Expr) -> ufl.Form:
    """The form of ``G``."""
    terms, grad, is_curved = [], setting.geometry.grad, setting.geometry.is_curved
    for medium, dx in setting.cells.items():
        u, phi = setting.fields(state, medium), Memory.of(test, axis, medium == FLUID)
        pairs = [(u.stress * axis, phi.force), (u.velocity, phi.gradient)]
        for index, (value, tested) in enumerate(pairs):
            by_parts = is_curved and index == (medium == FLUID)  # as in `waves.rates`
            terms.append(
                (-ufl.dot(value, grad(tested) * axis) if by_parts else ufl.dot(grad(value) * axis, tested)) * dx
            )

    for face in face_terms(state, incoming, flux, setting):
        n, phi = face.normal, Memory.of(test, axis, face.medium == FLUID)(face.restriction)
        push = ufl.dot(face.traction, n)
        if face.medium == FLUID:
            velocity, stress = ufl.dot(face.velocity, n) * n, push * ufl.Identity(len(n))
        else:
            velocity, stress = face.velocity, 2 * ufl.sym(ufl.outer(face.traction, n)) - push * ufl.outer(n, n)
        if face.stress_jump is not None:
            tangential = ufl.Identity(len(n)) - ufl.outer(n, n)
            stress += tangential * face.stress_jump * tangential / 2
        u = setting.fields(state, face.medium, face.restriction)
        if is_curved and face.medium == FLUID:
            velocity += u.velocity
        elif is_curved:
            stress += u.stress
        share = ufl.dot(stress * axis, phi.force) + ufl.dot(velocity, phi.gradient)
        terms.append(ufl.dot(n, axis) * share * face.area * face.measure)
    return sum(terms)


def feedback(memory: Expr, test: Expr, setting: Setting, axis: Expr) -> ufl.Form:
    """What the memory adds to `waves.rates`."""
    terms = []
    for medium, dx in setting.cells.items():
        psi, w = Memory.of(memory, axis, medium == FLUID), setting.fields(test, medium)
        terms.append((ufl.dot(psi.force, w.velocity) + ufl.dot(psi.gradient, w.stress * axis)) * dx)
    return sum(terms)


def decay(value: Expr, test: Expr, rate: Expr, dx: ufl.Measure) -> ufl.Form:
    """The form of ``-rate * value``: the terms in ``alpha``, ``d`` and ``gamma``."""
    return -rate * ufl.dot(value, test) * dx
