"""The sources' part in a cluster's step."""

import weakref
from dataclasses import dataclass
from functools import partial

import numpy as np

from acel_fenics.clusters.series import SAMPLE_TIMES, SAMPLE_WEIGHTS, TO_POWERS, Series
from acel_fenics.kernel.program import Program
from acel_fenics.operators.base import Operator
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.loads import Loads
from acel_fenics.support.arrays import Integers, Mask, Reals, spans


@dataclass(frozen=True)
class Step:
    """One step of a cluster.

    Attributes:
        state: What it advances.
        delay: Its start, after the time of its program.
        dt: Its length.
        second: Whether it is the second half of the next coarser cluster's.
        is_quiet: Whether all sources have ended.
    """

    state: Reals
    delay: float
    dt: float
    second: bool
    is_quiet: bool


class ClusterSources:
    """Adds the sources to the predictor, and then to the state. Every rank must make and use it.

    The predictor leaves out the face terms, since the jumps of a smooth field are small. Round a point source they
    are not, and leaving them out would shift the source by a share of the step. So there they enter as one more
    source, which is linear in time: it goes through their values at the start and at the mean as first predicted.

    Args:
        operator: Gives the drive, and arrays to work in.
        excitation: Where the sources are.
        members: The cells of the cluster.
        slots: Every cell's slots in the halo.
        holds_face_terms: Keep them at their value from the start, as the runs of checkpoints of format 1 did.

    Attributes:
        cells: Those whose means it reads or adds to.
    """

    def __init__(
        self, operator: Operator, excitation: Loads, members: Mask, slots: Integers, holds_face_terms: bool
    ) -> None:
        self._operator, space, layout = operator, operator.space, operator.space.layout
        near = excitation.near_points & ~space.cells.with_neighbours(~members)  # others stand at other times
        cells = excitation.points.cells if excitation.points else np.empty(0, int)
        # A load that is a face term is predicted only where the other face terms are.
        loaded = members & (excitation.loaded | (near & np.isin(np.arange(len(near)), cells)))
        self.cells = loaded | space.cells.with_neighbours(near)
        self._runs = layout.offsets[loaded], layout.unknowns()[loaded]
        self._entries = np.sort(spans(*self._runs)) if excitation.is_spread_out else None
        self._predicted, self._corrected = np.flatnonzero(loaded[cells]), np.flatnonzero(members[cells])
        self._on_near = FastOperator(space, operator.dtype, near) if space.cells.anywhere(near) else None
        batcher = Batcher(space, operator.dtype)
        with batcher.compiling():
            self._loaded, self._near = batcher.predictors(loaded, slots), batcher.predictors(near, slots)
            self._near_alone = batcher.predictors(near, 0 * slots)
        self._responses, self._less_rate = [Series.mean(power) for power in range(len(SAMPLE_TIMES))], Series([0, -1])
        self._holds_face_terms, self._fields = holds_face_terms, np.empty(0)

    def add_predictor(self, program: Program, step: Step, mean: Reals, halo: Reals) -> None:
        """Append adding their effect to the means over a step."""
        work, dt = self._operator.scratch(1), step.dt
        if self._is_acting(step) and len(self._runs[0]):
            if self._operator.forcing.fields:
                program.interrupt(partial(self._sample_fields, step.delay, dt))
            for response, weights in zip(self._responses, TO_POWERS, strict=True):
                program.clear(work, *self._runs)
                self._add_drive(program, step, work, weights, self._predicted)
                response.add(program, self._loaded, dt, work, mean, halo, True, step.second)
        if self._on_near:
            self._on_near.forcing.incoming = self._operator.forcing.incoming
            # The value at the start; then the slope, which is twice the rise from there to the value of the mean.
            terms = [(step.state, 0, dt, 0), (mean, dt / 2, 2 * dt, -2)][: 1 if self._holds_face_terms else 2]
            for response, (field, delay, scale, keep) in zip(self._responses, terms, strict=False):
                self._on_near.add_stage(program, field, work, step.delay + delay, scale, keep)
                self._less_rate.add(program, self._near_alone, scale, field, work, halo, True, False)
                response.add(program, self._near, dt, work, mean, halo, True, step.second)

    def add_corrector(self, program: Program, step: Step) -> None:
        """Append adding to the state what they give in the step that was last predicted."""
        if self._is_acting(step):
            self._add_drive(program, step, step.state, SAMPLE_WEIGHTS, self._corrected)

    def _is_acting(self, step: Step) -> bool:
        forcing = self._operator.forcing
        return not step.is_quiet and bool(
            (forcing.points and len(self._corrected)) or (forcing.fields and len(self._runs[0]))
        )

    def _add_drive(self, program: Program, step: Step, target: Reals, weights: Reals, blocks: Integers) -> None:
        """A weighted sum of what the sources would give in a step, at the rates of its `SAMPLE_TIMES`."""
        if (points := self._operator.forcing.points) and len(blocks):
            first = program.sample((step.delay + step.dt * SAMPLE_TIMES).tolist())
            program.spread(points.spread(self._operator.dtype), target, first, (step.dt * weights).tolist(), blocks)
        if self._operator.forcing.fields:
            held, entries = weakref.proxy(target), self._entries

            def add_fields(t: float) -> None:
                held[entries] += weights @ self._fields

            program.interrupt(add_fields)

    def _sample_fields(self, delay: float, dt: float, t: float) -> None:
        fields, t = self._operator.forcing.fields, t + delay
        self._fields = dt * np.array([sum(f(t + share * dt)[self._entries] for f in fields) for share in SAMPLE_TIMES])
