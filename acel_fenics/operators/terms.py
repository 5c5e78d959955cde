"""The forms of a `Space`, bound to its mesh, materials and damping. Each takes a function or a trial function."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from acel_fenics.arrays import Mask
from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.space import Space
from acel_fenics.forms import constitutive, pml, waves
from acel_fenics.operators.tagging import cellwise, form_setting


class Terms:
    """With ``M`` the mass matrix, the equations are

        M c = rates(u) + sum of feedback(psi),     M du/dt = response(c) + sponge(u),
        M G = derivatives(u),                      M dpsi/dt = shift(psi) + damping((1 + beta) psi + G) + sponge(psi).

    Args:
        space: The discretisation.
        active: If given, the forms are right only in the rows of these owned cells, and skip most others.

    Attributes:
        functions: The Lagrange space of ``u`` and ``c``. One axis's ``psi`` and ``G`` use its first components.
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

    def _unit(self, axis: int) -> fem.Constant:
        return fem.Constant(self._space.cells.mesh, np.eye(self._space.dim)[axis])

    @cached_property
    def _material(self) -> tuple[fem.Function, fem.Function]:
        space = self._space
        at_points = space.cells.anywhere(space.media.varies)
        shape = (space.cells.count, len(space.element.points) if at_points else 1)
        size = field_count(space.dim, False) - space.dim
        density, stiffness = np.zeros(shape), np.zeros((*shape, size, size))
        for group in space.layout.groups:
            constants, used = space.media.constants(group.cells), group.fields - space.dim
            density[group.cells] = constants.density
            stiffness[group.cells, :, :used, :used] = constants.stiffness(space.dim)[..., :used, :used]
        if not at_points:
            density, stiffness = density[:, 0], stiffness[:, 0]
        return cellwise(space, density, at_points), cellwise(space, stiffness, at_points)
