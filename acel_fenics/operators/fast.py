"""The default operator: a matrix-free kernel, compiled for this CPU, that holds no flux formula."""

import weakref
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.discrete.space import Space
from acel_fenics.kernel.batch import Update, addresses
from acel_fenics.kernel.program import Program, Programs
from acel_fenics.operators.base import Operator
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.halo import Halo, exchange
from acel_fenics.support.arrays import Mask, Reals


class FastOperator(Operator):
    """Runs each batch of like cells in one pass. With `active`, only those cells' rates are found."""

    def __init__(self, space: Space, dtype: DTypeLike = np.float64, active: Mask | None = None) -> None:
        super().__init__(space, dtype)
        active = np.ones(space.cells.count, dtype=bool) if active is None else active
        self._halo, touched = Halo(space), space.cells.neighbour[active]
        ghosts = self._halo.reserve(touched[touched >= space.cells.count])
        self._halo.allocate(dtype)
        self._messages = exchange(space, self._halo, ghosts, space.layout.offsets.take)
        self._programs = Programs(64)
        batcher = Batcher(space, self.dtype)
        with batcher.compiling():
            is_late = space.cells.beside_ghosts()
            self.batches = batcher.stages(active, lambda cells: [self._halo.beyond(cells, (ghosts, True))], is_late)

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        rate = self.zeros() if out is None else out
        self.stage(state, rate, t, 1.0, 0.0, 0.0, None)
        return rate

    def _stage(
        self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float, advanced: Reals
    ) -> None:
        self.stage(state, residual, t, dt, keep, weight, advanced)

    def restricted(self, active: Mask) -> Operator:
        part = FastOperator(self.space, self.dtype, active)
        part.forcing = self.forcing
        return part

    def stage(
        self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float, advanced: Reals | None
    ) -> None:
        """The kernel's one pass: see ``struct update``."""
        key = id(state), id(residual), id(advanced), dt, keep, weight, self.forcing.key
        if (program := self._programs.get(key)) is None:
            if (exact := np.ascontiguousarray(state, dtype=self.dtype)) is not state:
                return self.stage(exact, residual, t, dt, keep, weight, advanced)
            program = self.program(dt)
            self.add_stage(program, state, residual, 0.0, dt, keep, weight, advanced)
            self._add_sources(program, residual, dt)
            if advanced is not None:
                self._add_sources(program, advanced, weight * dt)
            self._programs.keep(key, program, state, residual, advanced)
        return program.run(t)

    def add_stage(
        self,
        program: Program,
        state: Reals,
        residual: Reals,
        delay: float,
        dt: float,
        keep: float,
        weight: float = 0.0,
        advanced: Reals | None = None,
    ) -> None:
        """Append a stage without its sources, which stands some time after the program's own."""
        first, *others = addresses(self.space.layout.size, self.dtype, state, residual, advanced)
        program.send(self._messages, state)
        if (incoming := self.forcing.incoming) is not None:
            driven = self._halo.driven
            program.interrupt(lambda t: np.copyto(driven, incoming(t + delay), "same_kind"))
        update = Update(first, self._halo.values.ctypes.data, *others, dt, keep, weight)
        with program.putting_off(batch.chore(update) for batch in self.batches):
            program.receive(self._messages)
        for batch in self.batches:
            program.add(batch.call(), update)

    def _add_sources(self, program: Program, target: Reals, scale: float) -> None:
        if points := self.forcing.points:
            program.spread(points.spread(self.dtype), target, program.sample([0.0]), [scale])
        for field in self.forcing.fields:
            program.interrupt(partial(_add_field, weakref.proxy(target), field, scale))


def _add_field(target: Reals, field: Callable[[float], Reals], scale: float, t: float) -> None:
    target[:] += scale * field(t)
