"""The specification: DOLFINx assembles the UFL forms on Basix's Lagrange space."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem, la

from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.prescribed import driven_cells
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.cache import compile_form
from acel_fenics.operators.base import Operator
from acel_fenics.operators.terms import Terms
from acel_fenics.support.arrays import Integers, Reals


class ReferenceOperator(Operator):
    """Runs any flux that UFL can express, in double precision.

    Attributes:
        form: The compiled form of the rates of momentum and strain.
    """

    def __init__(self, space: Space, jit_options: dict[str, Any] | None = None) -> None:
        super().__init__(space, np.float64)
        self._compile = compile_ = partial(compile_form, jit_options=jit_options)
        self._terms = terms = Terms(space)
        self._state, self._outer, self._conserved = (fem.Function(terms.functions) for _ in range(3))
        self.form = compile_(terms.rates(self._state, self._outer))
        self._response = [compile_(terms.response(self._conserved))]
        self._response += [compile_(terms.sponge(self._state))] if terms.has_sponge else []

        self._memory = {axis: fem.Function(terms.functions) for axis in terms.axes}
        self._derivative = fem.Function(terms.functions)
        self._feedback, self._derivatives, self._memory_rates = [], {}, {}
        for axis, psi in self._memory.items():
            self._feedback.append(compile_(terms.feedback(axis, psi)))
            self._derivatives[axis] = [compile_(terms.derivatives(axis, self._state, self._outer))]
            decays = (
                terms.shift_and_sponge(psi),
                terms.damping(axis, (1 + space.absorber.shift_slope) * psi + self._derivative),
            )
            self._memory_rates[axis] = list(map(compile_, decays))

        self._borne, self._borne_rates = [fem.Function(terms.functions) for _ in range(terms.mechanisms)], []
        for mechanism, chi in enumerate(self._borne):
            self._feedback.append(compile_(terms.creep(mechanism, self._state - chi)))
            changes = terms.memory_rate(mechanism, self._state - chi), terms.sponge(chi)
            self._borne_rates.append(list(map(compile_, changes)))
        element = space.element
        self._inverse_mass = np.linalg.inv(element.from_lagrange.T @ element.mass @ element.from_lagrange)

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        rate = self.zeros() if out is None else out
        rate[:] = 0
        self._load(self._views(state), self._state)
        if self.forcing.incoming is not None:
            self._load(self._outer_views(self.forcing.incoming(t)), self._outer)
        for axis, psi in self._memory.items():
            self._load(self._views(state, axis), psi)
            self._project(self._derivatives[axis], self._derivative)
            self._project(self._memory_rates[axis], self._derivative)
            self._unload(self._derivative, self._views(rate, axis))
        for mechanism, chi in enumerate(self._borne):
            self._load(self._borne_views(state, mechanism), chi, self.space.dim)
            self._project(self._borne_rates[mechanism], self._derivative)
            self._unload(self._derivative, self._borne_views(rate, mechanism), self.space.dim)
        self._project([self.form, *self._feedback], self._conserved)
        self._project(self._response, self._conserved)
        self._unload(self._conserved, self._views(rate))
        if points := self.forcing.points:
            entries, added = points.added(points.functions.values(np.array([t]))[0])
            rate[entries] += added
        for field in self.forcing.fields:
            rate += field(t)
        return rate

    def energy(self, conserved: Reals) -> float:
        """The energy form, for a state that holds momentum and strain."""
        self._load(self._views(conserved), self._conserved)
        form = self._compile(self._terms.energy(self._conserved))
        return float(self.space.comm.allreduce(fem.assemble_scalar(form)))

    def _project(self, forms: list[fem.Form], into: fem.Function) -> None:
        """Assemble a sum of forms and apply the inverse mass matrix."""
        vector = fem.assemble_vector(forms[0])
        for form in forms[1:]:
            fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(la.InsertMode.add)
        dofs = into.function_space.dofmap.list[: self.space.cells.count]
        moments = vector.array.reshape(-1, *into.ufl_shape)[dofs]
        _nodal(into)[dofs] = self._inverse_mass @ moments / self.space.cells.volume[:, None, None]

    def _views(self, state: Reals, axis: int | None = None) -> Iterator[tuple[Integers, Reals]]:
        """The cells and coefficients of each group's waves, or of its memory along an axis."""
        for group in self.space.layout.groups:
            if axis is None:
                yield group.cells, group.waves(state)
            elif axis in group.axes:
                yield group.cells, group.memory(state)[:, :, group.axes.index(axis)]

    def _borne_views(self, state: Reals, mechanism: int) -> Iterator[tuple[Integers, Reals]]:
        for group in self.space.layout.groups:
            if mechanism < group.mechanisms:
                yield group.cells, group.borne(state)[:, :, mechanism]

    def _outer_views(self, values: Reals) -> Iterator[tuple[Integers, Reals]]:
        for cells, is_fluid in driven_cells(self.space):
            shape = (len(cells), self.space.element.size, field_count(self.space.dim, is_fluid))
            own, values = np.split(values, [np.prod(shape)])
            yield cells, own.reshape(shape)

    def _load(self, views: Iterator[tuple[Integers, Reals]], function: fem.Function, first: int = 0) -> None:
        function.x.array[:] = 0
        for cells, view in views:
            dofs = function.function_space.dofmap.list[cells]
            _nodal(function)[dofs, first : first + view.shape[-1]] = self.space.element.to_lagrange @ view
        function.x.scatter_forward()

    def _unload(self, function: fem.Function, views: Iterator[tuple[Integers, Reals]], first: int = 0) -> None:
        for cells, view in views:
            dofs = function.function_space.dofmap.list[cells]
            view[:] = self.space.element.from_lagrange @ _nodal(function)[dofs, first : first + view.shape[-1]]


def _nodal(function: fem.Function) -> Reals:
    return function.x.array.reshape(-1, *function.ufl_shape)
