"""The sources' part in a cluster's step."""

import weakref
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from acel_fenics.clusters.series import SAMPLE_TIMES, SAMPLE_WEIGHTS, TO_POWERS, Series
from acel_fenics.kernel.program import Program, Spread
from acel_fenics.operators.base import Loads, Operator, PointLoad
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.fast import FastOperator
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
    """

    def __init__(
        self, operator: Operator, excitation: Loads, members: Mask, slots: Integers, holds_face_terms: bool
    ) -> None:
        self._operator, space, layout = operator, operator.space, operator.space.layout
        loaded = members & excitation.loaded
        near = excitation.near_points & ~space.cells.with_neighbours(~members)  # others stand at other times
        self._entries = np.sort(spans(layout.offsets[loaded], layout.unknowns()[loaded]))
        self._spread = _spread_on(self._entries, excitation.points, operator.dtype) if excitation.points else None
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
        if self._is_acting(step):
            if self._operator.forcing.fields:
                program.interrupt(partial(self._sample_fields, step.delay, dt))
            for response, weights in zip(self._responses, TO_POWERS, strict=True):
                self._add_drive(program, step, work, weights, adds=False)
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
            self._add_drive(program, step, step.state, SAMPLE_WEIGHTS, adds=True)

    def _is_acting(self, step: Step) -> bool:
        forcing = self._operator.forcing
        return not step.is_quiet and bool(len(self._entries) and (forcing.points or forcing.fields))

    def _add_drive(self, program: Program, step: Step, target: Reals, weights: Reals, adds: bool) -> None:
        """A weighted sum of what the sources would give in a step, at the rates of its `SAMPLE_TIMES`."""
        if self._spread and self._operator.forcing.points:
            first = program.sample((step.delay + step.dt * SAMPLE_TIMES).tolist())
            program.spread(self._spread, target, first, (step.dt * weights).tolist(), adds)
            adds = True
        if self._operator.forcing.fields:
            held, entries = weakref.proxy(target), self._entries

            def add_fields(t: float) -> None:
                held[entries] = weights @ self._fields + (held[entries] if adds else 0)

            program.interrupt(add_fields)

    def _sample_fields(self, delay: float, dt: float, t: float) -> None:
        fields, t = self._operator.forcing.fields, t + delay
        self._fields = dt * np.array([sum(f(t + share * dt)[self._entries] for f in fields) for share in SAMPLE_TIMES])


def _spread_on(entries: Integers, points: PointLoad, dtype: np.dtype) -> Spread:
    """With a row for each of some entries, which is empty if no source acts there."""
    _, rows, own = np.intersect1d(entries, points.entries, assume_unique=True, return_indices=True)
    choice = csr_array((np.ones(len(rows)), (rows, own)), shape=(len(entries), len(points.entries)))
    return Spread(entries, choice @ points.matrix, dtype)
