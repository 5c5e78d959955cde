"""The forms of a `Space`, bound to its mesh, materials and damping. Each takes a function or a trial function."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from acel_fenics.discrete.layout import Group, field_count
from acel_fenics.discrete.space import Space
from acel_fenics.forms import constitutive, pml, relaxation, waves
from acel_fenics.operators.tagging import cellwise, form_setting
from acel_fenics.support.arrays import Mask, Reals


class Terms:
    """With ``M`` the mass matrix, the equations are

        M c = rates(u) + sum of feedback(psi),     M du/dt = response(c) + sponge(u),
        M G = derivatives(u),                      M dpsi/dt = shift(psi) + damping((1 + beta) psi + G) + sponge(psi).

    Each mechanism adds ``creep(u - chi)`` to ``M c``, and has ``M dchi/dt = memory_rate(u - chi) + sponge(chi)``.

    Args:
        space: The discretisation.
        active: If given, the forms are right only in the rows of these owned cells, and skip most others.

    Attributes:
        functions: The Lagrange space of ``u`` and ``c``. One axis's ``psi`` and ``G`` use its first components.
        mechanisms: The most that any active cell has. A ``chi`` uses the components of the stress.
        axes: The axes along which any active cell is damped.
    """

    def __init__(self, space: Space, active: Mask | None = None) -> None:
        self._space, mesh = space, space.cells.mesh
        active = np.ones(space.cells.count, dtype=bool) if active is None else active
        self.functions = fem.functionspace(mesh, space.element.lagrange((field_count(space.dim, False),)))
        self.axes = [
            axis for axis in range(space.dim) if space.cells.anywhere(space.absorber.axes[active] >> axis & 1 > 0)
        ]
        self.has_sponge = space.cells.anywhere(space.absorber.sponge[active] > 0)
        self.mechanisms = max(space.comm.allgather(int(space.media.creep.counts[active].max(initial=0))))
        self._setting = form_setting(space, active)
        self._dx = ufl.Measure("dx", mesh, 0, subdomain_data=[(0, np.flatnonzero(active).astype(np.int32))])

    def rates(self, state: Expr, incoming: Expr | None = None) -> ufl.Form:
        return waves.rates(state, ufl.TestFunction(self.functions), incoming, self._space.flux, self._setting)

    def response(self, conserved: Expr) -> ufl.Form:
        return constitutive.response(conserved, ufl.TestFunction(self.functions), *self._material, self._dx)

    def energy(self, conserved: Expr) -> ufl.Form:
        return constitutive.energy(conserved, *self._material, self._dx)

    def derivatives(self, axis: int, state: Expr, incoming: Expr | None = None) -> ufl.Form:
        test = ufl.TestFunction(self.functions)
        return pml.derivatives(state, test, incoming, self._space.flux, self._setting, self._unit(axis))

    def feedback(self, axis: int, memory: Expr) -> ufl.Form:
        return pml.feedback(memory, ufl.TestFunction(self.functions), self._setting, self._unit(axis))

    def damping(self, axis: int, value: Expr) -> ufl.Form:
        space = self._space
        damping = np.zeros((space.cells.count, len(space.element.points)))
        for group in space.layout.groups:
            damping[group.cells] = space.absorber.damping(group.cells)[..., axis]
        return pml.decay(value, ufl.TestFunction(self.functions), cellwise(space, damping, at_points=True), self._dx)

    def shift_and_sponge(self, memory: Expr) -> ufl.Form:
        rate = cellwise(self._space, self._space.absorber.shift + self._space.absorber.sponge)
        return pml.decay(memory, ufl.TestFunction(self.functions), rate, self._dx)

    def sponge(self, state: Expr) -> ufl.Form:
        rate = cellwise(self._space, self._space.absorber.sponge)
        return pml.decay(state, ufl.TestFunction(self.functions), rate, self._dx)

    def memory_rate(self, mechanism: int, lag: Expr) -> ufl.Form:
        return relaxation.memory_rate(lag, ufl.TestFunction(self.functions), self._rate(mechanism), self._dx)

    def creep(self, mechanism: int, lag: Expr) -> ufl.Form:
        media, test = self._space.media, ufl.TestFunction(self.functions)

        def compliance(group: Group) -> Reals | None:
            is_there = mechanism < group.mechanisms
            return (
                media.creep.matrices(group.cells, media.constants(group.cells))[:, :, mechanism] if is_there else None
            )

        return relaxation.creep(lag, test, self._rate(mechanism), self._matrices(compliance), self._dx)

    def _rate(self, mechanism: int) -> fem.Function:
        space, rates = self._space, np.zeros(self._space.cells.count)
        for group in (group for group in space.layout.groups if mechanism < group.mechanisms):
            rates[group.cells] = space.media.creep.rates(group.cells)[:, mechanism]
        return cellwise(space, rates)

    def _unit(self, axis: int) -> fem.Constant:
        return fem.Constant(self._space.cells.mesh, np.eye(self._space.dim)[axis])

    @cached_property
    def _material(self) -> tuple[fem.Function, fem.Function]:
        media, dim = self._space.media, self._space.dim
        density = self._coefficient((), lambda group: media.constants(group.cells).density)
        return density, self._matrices(lambda group: media.constants(group.cells).stiffness(dim))

    def _matrices(self, of: Callable[[Group], Reals | None]) -> fem.Function:
        """Those that act on the stresses, of which a fluid has only the first."""
        size = field_count(self._space.dim, False) - self._space.dim

        def padded(group: Group) -> Reals | None:
            if (values := of(group)) is None or not group.is_fluid:
                return values
            return values[..., :1, :1] * (np.eye(size) * np.eye(size)[0])

        return self._coefficient((size, size), padded)

    def _coefficient(self, shape: tuple[int, ...], of: Callable[[Group], Reals | None]) -> fem.Function:
        """From each group's values (cells, points or 1, ...), or None for zeros."""
        space = self._space
        at_points = space.cells.anywhere(space.media.varies)
        values = np.zeros((space.cells.count, len(space.element.points) if at_points else 1, *shape))
        for group in space.layout.groups:
            if (own := of(group)) is not None:
                values[group.cells] = own
        return cellwise(space, values if at_points else values[:, 0], at_points)
