"""An operator whose cells are advanced in clusters, each with twice the step of the one before."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.clusters.series import SAMPLE_TIMES, SAMPLE_WEIGHTS, Series
from acel_fenics.clusters.sources import ClusterSources, Step
from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.kernel.batch import Update, addresses
from acel_fenics.kernel.program import Chore, Program, Programs
from acel_fenics.operators.base import Operator
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.halo import Halo, Section, exchange
from acel_fenics.operators.loads import Loads
from acel_fenics.support.arrays import Integers, Mask, Reals


@dataclass(frozen=True)
class Border:
    """Where the halo has the means of one cluster's cells for neighbours that cannot read them from the state.

    Attributes:
        ghosts: Over the step, for the same cluster on another rank.
        first_half: Over half of it, for the next finer cluster.
        second_half: Likewise.
        pair: Over two steps, for the next coarser cluster.
    """

    ghosts: Section
    first_half: Section
    second_half: Section
    pair: Section

    @classmethod
    def of(cls, space: Space, halo: Halo, levels: Integers, level: int) -> "Border":
        """Reserve it. `levels` are those of the owned and the ghost cells."""
        cell, face = np.nonzero(space.cells.neighbour >= 0)
        beyond = space.cells.neighbour[cell, face]

        def facing(other: int) -> Integers:
            theirs = beyond[(levels[beyond] == level) & (levels[cell] == other)]
            return np.concatenate([theirs, cell[(levels[cell] == level) & (levels[beyond] == other)]])

        alike, halved = facing(level), facing(level - 1)
        return cls(*map(halo.reserve, (alike[alike >= space.cells.count], halved, halved, facing(level + 1))))


class ClusteredOperator(Operator):
    """Has the `clusters` of `System`. Neighbours' `levels` may differ by one at most, and not near a point source.

    The predictor of the `smooth` cells takes their mean material.
    """

    def __init__(
        self,
        space: Space,
        dtype: DTypeLike,
        levels: Integers,
        excitation: Loads,
        holds_face_terms: bool = False,
        smooth: Mask | None = None,
    ) -> None:
        super().__init__(space, dtype)
        self.smooth = np.zeros(space.cells.count, dtype=bool) if smooth is None else smooth
        count = 1 + max(space.comm.allgather(int(levels.max(initial=0))))
        self.halo, self.levels, self.batcher = Halo(space), space.cells.share(levels), Batcher(space, self.dtype)
        self.borders = [Border.of(space, self.halo, self.levels, level) for level in range(count)]
        self.halo.allocate(dtype)
        self.loads, self._programs = excitation, Programs(8 * count + 4)
        clusters = [CellCluster(self, level, holds_face_terms) for level in range(count)]
        self.clusters = self._clusters = clusters
        self._sources = {excitation: [cluster.sources_of(excitation) for cluster in clusters]}
        with self.batcher.compiling():
            for level, cluster in enumerate(clusters):
                cluster.connect(clusters[level - 1 : level], clusters[level + 1 : level + 2])

    def drive(self, loads: Loads) -> None:
        """The last ones are kept too, since a gradient's two runs take turns."""
        super().drive(loads)
        if loads not in self._sources:
            self._programs = Programs(8 * len(self._clusters) + 4)
            made = [cluster.sources_of(loads) for cluster in self._clusters]
            self._sources = {self.loads: self._sources[self.loads], loads: made}
        self.loads = loads

    def sources(self, level: int) -> ClusterSources | None:
        """Those that now act on a cluster."""
        return self._sources[self.loads][level]

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        self._whole.forcing = self.forcing
        return self._whole.rate(state, t, out)

    def advance_clusters(self, state: Reals, t: float, dt: float) -> None:
        self.run(ClusteredOperator._add_steps, self, state, t, dt, False)

    def run[T](
        self, add: Callable[[T, Program, Step], None], part: T, state: Reals, t: float, dt: float, second: bool
    ) -> None:
        """Run what a method appends to a program for a step."""
        is_quiet = t > self.loads.quiet_from
        key = add, id(part), id(state), dt, second, is_quiet, self.loads, self.forcing.key
        if (program := self._programs.get(key)) is None:
            add(part, program := self.program(dt), Step(state, 0.0, dt, second, is_quiet))
            self._programs.keep(key, program, state)
        program.run(t)

    def _add_steps(self, program: Program, step: Step, level: int = -1) -> None:
        """Of a cluster and all finer ones. Levels count back from the coarsest."""
        cluster = self._clusters[level]
        with cluster.correcting(program, step, cluster.add_borders(program, step)):
            for half in range(2 if level > -len(self._clusters) else 0):
                finer = replace(step, delay=step.delay + half * step.dt / 2, dt=step.dt / 2, second=bool(half))
                self._add_steps(program, finer, level - 1)

    @cached_property
    def _whole(self) -> Operator:
        return FastOperator(self.space, self.dtype)


class CellCluster:
    """The cells of one level, as a `Cluster`.

    Under MPI, those that other ranks or clusters wait for are predicted first, and those that wait for them are
    corrected last. The inner ones may be done at any time between, and so fill the waits of all finer clusters too.
    """

    def __init__(self, operator: ClusteredOperator, level: int, holds_face_terms: bool) -> None:
        self._operator, self._level, space, halo = operator, level, operator.space, operator.halo
        self._members, border = operator.levels[: space.cells.count] == level, operator.borders[level]
        shared = border.first_half, border.second_half, border.pair
        self._slots = np.column_stack([section.offsets(np.arange(space.cells.count)) for section in shared])
        self._alike = exchange(space, halo, border.ghosts, space.layout.offsets.take)
        *self.for_finer, self.for_coarser = (exchange(space, halo, section, section.offsets) for section in shared)
        self._holds_face_terms = holds_face_terms
        self._is_driven, self._series = (space.conditions[self._members] == Condition.DRIVEN).any(), Series.mean()

    def connect(self, finer: list["CellCluster"], coarser: list["CellCluster"]) -> None:
        """Make the batches, given the next finer and the next coarser cluster if there are such."""
        operator, space = self._operator, self._operator.space
        is_outer = space.cells.beside_ghosts() | (space.comm.size == 1)
        sources = operator.sources(self._level)
        self._is_awaited = is_outer | self._slots.any(axis=1) | (sources.cells if sources else False)
        waits = is_outer | (self._slots[:, 0] > 0) | (space.conditions == Condition.DRIVEN).any(axis=1)
        self._predictors = operator.batcher.predictors(self._members, self._slots, operator.smooth, self._is_awaited)
        self._correctors = operator.batcher.stages(self._members, self._beyond, waits)
        self._awaited = [self._alike, *(c.for_coarser for c in finer), *(e for c in coarser for e in c.for_finer)]

    def sources_of(self, loads: Loads) -> ClusterSources | None:
        """Its part of some, if it has any on any rank."""
        holds = np.isin(np.arange(len(self._members)), loads.points.cells if loads.points else ())
        is_forced = loads.is_spread_out or self._operator.space.cells.anywhere(
            self._members & (loads.near_points | holds)
        )
        arguments = self._operator, loads, self._members, self._slots, self._holds_face_terms
        return ClusterSources(*arguments) if is_forced else None

    def predict(self, state: Reals, t: float, dt: float, second: bool) -> None:
        self._operator.run(CellCluster.add_predictor, self, state, t, dt, second)

    def correct(self, state: Reals, t: float, dt: float, second: bool) -> None:
        self._operator.run(CellCluster.add_corrector, self, state, t, dt, second)

    def add_predictor(self, program: Program, step: Step) -> None:
        """Append `predict`."""
        for call, job, _ in self.add_borders(program, step):
            program.add(call, job)

    def add_corrector(self, program: Program, step: Step) -> None:
        """Append `correct`."""
        with self.correcting(program, step, ()):
            pass

    def add_borders(self, program: Program, step: Step) -> list[Chore]:
        """Append predicting and sending the cells that others wait for. Returns the predicting of the rest."""
        mean, halo = self._operator.scratch(), self._operator.halo.values
        job = self._series.job(step.dt, step.state, mean, halo, False, step.second)
        for batch in self._predictors:
            program.add(batch.call(), job)
        rest = [batch.chore(job) for batch in self._predictors]
        if sources := self._operator.sources(self._level):
            if (sources.cells & ~self._is_awaited).any():  # they are not those that the batches were sorted for
                while rest:
                    program.add(*rest.pop()[:2])
            sources.add_predictor(program, step, mean, halo)
        for messages in (*self.for_finer, self.for_coarser) if step.second else self.for_finer:
            program.send(messages, halo)
        program.send(self._alike, mean)
        return rest

    @contextmanager
    def correcting(self, program: Program, step: Step, unpredicted: Sequence[Chore]) -> Iterator[None]:
        """Append the rest of a step, round those of the finer clusters."""
        operator, halo = self._operator, self._operator.halo
        mean, target = addresses(operator.space.layout.size, operator.dtype, operator.scratch(), step.state)
        update = Update(mean, halo.values.ctypes.data, target, None, step.dt, 1, 0)
        with program.putting_off([*unpredicted, *(batch.chore(update, step.second) for batch in self._correctors)]):
            yield
            for messages in self._awaited:
                program.receive(messages)
        if self._is_driven and (incoming := operator.forcing.incoming):
            delays = step.delay + step.dt * SAMPLE_TIMES

            def drive(t: float) -> None:
                halo.driven[:] = SAMPLE_WEIGHTS @ [incoming(t + delay) for delay in delays]

            program.interrupt(drive)
        for batch in self._correctors:
            program.add(batch.call(True, step.second), update)
        if sources := operator.sources(self._level):
            sources.add_corrector(program, step)

    def _beyond(self, cells: Integers) -> list[Integers]:
        """In the first half of the coarser cluster's step, and in the second."""
        operator, level = self._operator, self._level
        others, borders = operator.levels[operator.space.cells.neighbour[cells]], operator.borders
        always = [
            (borders[level].ghosts, others == level),
            *((b.pair, others < level) for b in borders[level - 1 : level]),
        ]
        if level + 1 == len(borders):
            return [operator.halo.beyond(cells, *always)] * 2
        halves = borders[level + 1].first_half, borders[level + 1].second_half
        return [operator.halo.beyond(cells, *always, (half, others > level)) for half in halves]
