"""The specification: DOLFINx assembles the UFL forms on Basix's Lagrange space."""

from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from acel_fenics.arrays import Reals
from acel_fenics.forms import constitutive, waves
from acel_fenics.kernel.cache import compile_form
from acel_fenics.layout import field_count
from acel_fenics.operators.base import Operator
from acel_fenics.operators.tagging import cellwise, form_setting
from acel_fenics.prescribed import driven_cells
from acel_fenics.space import Space


class ReferenceOperator(Operator):
    """Runs any flux that UFL can express, in double precision.

    Attributes:
        form: The compiled form of the rates of momentum and strain.
    """

    def __init__(self, space: Space, jit_options: dict[str, Any] | None = None) -> None:
        super().__init__(space, np.float64)
        self._jit_options = jit_options
        functions = fem.functionspace(space.cells.mesh, space.element.lagrange((field_count(space.dim, False),)))
        self._state, self._conserved = fem.Function(functions), fem.Function(functions)
        self._test = ufl.TestFunction(functions)
        self._outer = fem.Function(functions)
        rates = waves.rates(self._state, self._test, self._outer, space.flux, form_setting(space))
        self.form = compile_form(rates, jit_options)
        nodal_mass = space.element.from_lagrange.T @ space.element.mass @ space.element.from_lagrange
        self._inverse_mass = np.linalg.inv(nodal_mass)

    def rate(self, state: Reals, t: float) -> Reals:
        self._to_function(state, self._state)
        if self.incoming is not None:
            self._set_outer(self.incoming(t))
        self._project(self.form, self._conserved)
        self._project(self._response, self._state)
        rate = self._from_function(self._state)
        for load in self.loads:
            rate[load.indices] += load.rates(t)
        return rate

    def energy(self, conserved: Reals) -> float:
        """The energy form, for a state that holds momentum and strain."""
        self._to_function(conserved, self._conserved)
        form = compile_form(constitutive.energy(self._conserved, *self._material, ufl.dx))
        return float(self.space.comm.allreduce(fem.assemble_scalar(form)))

    @cached_property
    def _response(self) -> fem.Form:
        return compile_form(constitutive.response(self._conserved, self._test, *self._material, ufl.dx))

    @cached_property
    def _material(self) -> tuple[fem.Function, fem.Function]:
        space = self.space
        shape, size = ((space.cells.count, len(space.element.points)), field_count(space.dim, False) - space.dim)
        density, stiffness = np.zeros(shape), np.zeros((*shape, size, size))
        for group in space.layout.groups:
            constants, used = space.media.constants(group.cells), group.fields - space.dim
            density[group.cells] = constants.density
            stiffness[group.cells, :, :used, :used] = constants.stiffness(space.dim)[..., :used, :used]
        return cellwise(space, density, at_points=True), cellwise(space, stiffness, at_points=True)

    def _project(self, form: fem.Form, into: fem.Function) -> None:
        """Assemble a form and apply the inverse mass matrix."""
        vector = fem.assemble_vector(form)
        vector.scatter_reverse(la.InsertMode.add)
        dofs = into.function_space.dofmap.list[: self.space.cells.count]
        moments = vector.array.reshape(-1, *into.ufl_shape)[dofs]
        _nodal(into)[dofs] = self._inverse_mass @ moments / self.space.cells.volume[:, None, None]

    def _to_function(self, state: Reals, function: fem.Function) -> None:
        function.x.array[:] = 0
        for group in self.space.layout.groups:
            dofs = function.function_space.dofmap.list[group.cells]
            _nodal(function)[dofs, : group.fields] = self.space.element.to_lagrange @ group.waves(state)
        function.x.scatter_forward()

    def _set_outer(self, values: Reals) -> None:
        element = self.space.element
        for cells, is_fluid in driven_cells(self.space):
            fields = field_count(self.space.dim, is_fluid)
            own, values = np.split(values, [len(cells) * element.size * fields])
            dofs = self._outer.function_space.dofmap.list[cells]
            _nodal(self._outer)[dofs, :fields] = element.to_lagrange @ own.reshape(-1, element.size, fields)

    def _from_function(self, function: fem.Function) -> Reals:
        state = self.zeros()
        for group in self.space.layout.groups:
            dofs = function.function_space.dofmap.list[group.cells]
            group.waves(state)[:] = self.space.element.from_lagrange @ _nodal(function)[dofs, : group.fields]
        return state


def _nodal(function: fem.Function) -> Reals:
    return function.x.array.reshape(-1, *function.ufl_shape)
