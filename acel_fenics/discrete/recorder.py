"""Records the receivers at every step, and resamples what it recorded."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.channels import Channels
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.problem.receivers import Receiver
from acel_fenics.support.arrays import Mask, Reals, chunks
from acel_fenics.support.spool import Spool
from acel_fenics.traces import Traces

STENCIL = 8  # steps in each interpolating polynomial: its order is above any integrator's
MARGIN = 2 * STENCIL  # steps beyond a block that its samples depend on
BLOCK_VALUES = 2**18


class Samples(NamedTuple):
    """Traces that come a block at a time.

    Attributes:
        blank: With their times, and no values.
        rows: The samples in each block but the last.
        blocks: Of shape (samples, channels).
    """

    blank: Traces
    rows: int
    blocks: Iterator[Reals]

    @classmethod
    def of(cls, traces: Traces) -> "Samples":
        """In one block."""
        values = np.array(list(traces.values())).reshape(len(traces), len(traces.t))
        return cls(traces, len(traces.t), iter([values.T]))

    def whole(self) -> Traces:
        """With the blocks joined."""
        blank, values = self.blank, np.empty((len(self.blank), len(self.blank.t)))
        for part, block in zip(chunks(len(blank.t), self.rows), self.blocks, strict=True):
            values[:, part] = block.T
        return Traces(blank.t, dict(zip(blank, values, strict=True)), blank.positions, blank.provenance)


class Recorder:
    """An observer that keeps each channel's value at every step. A rank keeps only its own cells' part.

    Attributes:
        history: That part, for each step.
    """

    def __init__(self, space: Space, receivers: Sequence[Receiver], keeps_readings: bool = False) -> None:
        self._space, self._positions = space, {receiver.name: receiver.position for receiver in receivers}
        self.sensors = Channels(space, receivers, keeps_readings)
        self.channels, self.history = len(self.sensors.names), Spool(len(self.sensors.own))
        self._block_steps = max(BLOCK_VALUES // space.comm.allreduce(len(self.sensors.own) + 16, MPI.MAX), MARGIN)

    def __call__(self, wavefield: Wavefield) -> None:
        self.history.truncate(wavefield.step)
        with np.errstate(all="ignore"):  # the watch reports a field that has overflowed
            self.history.append(self.sensors.read(wavefield._state))

    def start(self, folder: Path | None) -> None:
        """A new record, which goes to this folder's disk if it grows long."""
        self.history = Spool(len(self.sensors.own), folder)

    def blocks(self) -> Iterator[Reals]:
        """This rank's record, in blocks whose steps are the same on all."""
        return (self.history.rows(part.start, part.stop) for part in chunks(len(self.history), self._block_steps))

    def led(self) -> Mask:
        """Those of its own channels of which no earlier rank has a part. Every rank must ask."""
        comm, first = self._space.comm, np.full(self.channels, self._space.comm.size, dtype=np.int32)
        first[self.sensors.own] = comm.rank
        comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
        return first[self.sensors.own] == comm.rank

    def samples(self, dt: float, times: Reals, provenance: Mapping[str, Any]) -> Samples:
        """The channels at those of the `times` that the finite part of the record reaches.

        Every rank must ask, and take all the blocks.
        """
        steps = 0
        for block in self.blocks():
            steps += (finite := int(np.argmin([*np.isfinite(block).all(axis=1), False])))
            if finite < len(block):
                break
        steps = self._space.comm.allreduce(steps, MPI.MIN)
        times = times[times <= (steps - 1 + 1e-6) * dt]
        rows = max(min(BLOCK_VALUES // max(self.channels, 1), self._block_steps * len(times) // max(steps, 1)), MARGIN)
        return Samples(self.blank(times, provenance), rows, self._resampled(dt, times, steps, rows))

    def _resampled(self, dt: float, times: Reals, steps: int, rows: int) -> Iterator[Reals]:
        """It is linear, so each rank works on its own part."""
        orders = np.array(self.sensors.orders, dtype=int)[self.sensors.own]
        known, integral = 0, np.zeros((orders < 0).sum())  # a step, and the integrals up to it
        for part in chunks(len(times), rows):
            places = times[part] / dt
            first, last = (int(np.clip(end, 0, steps - 1)) for end in (min(places.min(), known), places.max()))
            start = max(first - MARGIN, 0)
            values = self.history.rows(start, min(max(last, known) + MARGIN, steps))
            running, rates = dt * _running_integral(values[:, orders < 0]), values[:, orders > 0]
            values[:, orders < 0] = running - running[known - start] + integral
            known, integral = last, values[last - start, orders < 0]
            after, before = (interpolated(rates, np.arange(len(values)) + shift, False) for shift in (2e-3, -2e-3))
            values[:, orders > 0] = (after - before) / (4e-3 * dt)
            block = np.zeros((len(places), self.channels))
            block[:, self.sensors.own] = interpolated(values, places - start)
            self._space.comm.Allreduce(MPI.IN_PLACE, block)
            yield block

    def holding(self) -> Mask:
        """The owned cells of its sensors' `readings`."""
        held = [cell for reading in self.sensors.readings for cell in reading.group.cells.tolist()]
        return np.isin(np.arange(self._space.cells.count), held)

    def blank(self, times: Reals, provenance: Mapping[str, Any] | None = None) -> Traces:
        """Traces of the right shape, before there are any."""
        zeros = np.broadcast_to(0.0, len(times))
        return Traces(times, dict.fromkeys(self.sensors.names, zeros), self._positions, provenance)


def interpolated(values: Reals, positions: Reals, is_between: bool = True) -> Reals:
    """Rows of `values` at fractional row numbers. It is local, so a late blow-up spoils nothing early.

    Unless they lie `is_between` the rows, both sides of a row take the same polynomial.
    """
    width = min(STENCIL, len(values))
    first = np.clip(
        (np.floor if is_between else np.round)(positions).astype(int) - (width - 1) // 2, 0, len(values) - width
    )
    result = np.zeros((len(positions), values.shape[1]))
    for node in range(width):
        others = np.delete(np.arange(width), node)
        weight = np.prod(((positions - first)[:, None] - others) / (node - others), axis=1)
        result += weight[:, None] * values[first + node]
    return result


def _running_integral(values: Reals) -> Reals:
    steps = np.arange(len(values) - 1)
    points, weights = np.polynomial.legendre.leggauss(STENCIL // 2)
    integral = np.zeros_like(values)
    for point, weight in zip(points, weights, strict=True):
        integral[1:] += weight / 2 * interpolated(values, steps + (point + 1) / 2)
    return np.cumsum(integral, axis=0)
