"""The default operator: a matrix-free kernel, compiled for this CPU, that holds no flux formula."""

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.arrays import Mask, Reals
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.batch import Update, addresses
from acel_fenics.operators.base import Operator
from acel_fenics.operators.batches import Batcher, run_stage
from acel_fenics.operators.halo import Exchange, Halo


class FastOperator(Operator):
    """Runs each batch of like cells in one pass. With `active`, only those cells' rates are found."""

    def __init__(self, space: Space, dtype: DTypeLike = np.float64, active: Mask | None = None) -> None:
        super().__init__(space, dtype)
        active = np.ones(space.cells.count, dtype=bool) if active is None else active
        self._halo, touched = Halo(space), space.cells.neighbour[active]
        ghosts = self._halo.reserve(touched[touched >= space.cells.count])
        self._halo.allocate(dtype)
        self._exchange = Exchange(space, self._halo, ghosts, space.layout.offsets.take)
        batcher = Batcher(space, self.dtype)
        with batcher.compiling():
            self.batches = batcher.stages(active, lambda cells: [self._halo.beyond(cells, (ghosts, True))])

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
        state = np.ascontiguousarray(state, dtype=self.dtype)
        first, *others = addresses(self.space.layout.size, self.dtype, state, residual, advanced)
        self._exchange.start(state)
        if self.forcing.incoming is not None:
            self._halo.driven[:] = self.forcing.incoming(t)
        run_stage(
            self.batches, Update(first, self._halo.values.ctypes.data, *others, dt, keep, weight), [self._exchange]
        )
        for load in self.forcing.loads:
            change = dt * load.rates(t)
            residual[load.indices] += change
            if advanced is not None:
                advanced[load.indices] += weight * change
