"""Records the receivers at every step, and resamples what it recorded."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.channels import Channels
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.problem.receivers import Receiver
from acel_fenics.support.arrays import Mask, Reals
from acel_fenics.traces import Traces

STENCIL = 8  # steps in each interpolating polynomial: its order is above any integrator's


class Recorder:
    """An observer that keeps each channel's value at every step. A rank keeps only its own cells' part.

    Attributes:
        history: That part, for each step.
    """

    def __init__(self, space: Space, receivers: Sequence[Receiver], keeps_readings: bool = False) -> None:
        self._space, self._positions = space, {receiver.name: receiver.position for receiver in receivers}
        self.sensors = Channels(space, receivers, keeps_readings)
        self.channels, self.history = len(self.sensors.names), list[Reals]()

    def __call__(self, wavefield: Wavefield) -> None:
        del self.history[wavefield.step :]
        with np.errstate(all="ignore"):  # the watch reports a field that has overflowed
            self.history.append(self.sensors.read(wavefield._state))

    def whole(self) -> Reals:
        """The record of all ranks, which must all ask; shape (steps, channels)."""
        values = np.zeros((len(self.history), self.channels))
        values[:, self.sensors.own] = np.reshape(self.history, (len(self.history), len(self.sensors.own)))
        self._space.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def restore(self, whole: Reals) -> None:
        """Go on from such a record. The first rank that has any part of a channel takes all of it."""
        comm, own = self._space.comm, self.sensors.own
        first = np.where(np.isin(np.arange(self.channels), own), comm.rank, comm.size)
        comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
        self.history = list(whole[:, own] * (first[own] == comm.rank))

    def traces(self, dt: float, times: Reals, provenance: Mapping[str, Any]) -> Traces:
        """The channels at those of the `times` that the finite part of the record reaches. Every rank must ask."""
        values, orders = self.whole(), np.array(self.sensors.orders)
        values = values[: np.argmin([*np.isfinite(values).all(axis=1), False])]
        values[:, orders < 0] = dt * _running_integral(values[:, orders < 0])
        steps, rates = np.arange(len(values)), values[:, orders > 0]
        values[:, orders > 0] = (
            interpolated(rates, steps + 2e-3, False) - interpolated(rates, steps - 2e-3, False)
        ) / (4e-3 * dt)
        times = times[times <= (len(values) - 1 + 1e-6) * dt]
        channels = dict(zip(self.sensors.names, interpolated(values, times / dt).T.copy(), strict=True))
        return Traces(times, channels, self._positions, provenance)

    def holding(self) -> Mask:
        """The owned cells of its sensors' `readings`."""
        held = [cell for reading in self.sensors.readings for cell in reading.group.cells.tolist()]
        return np.isin(np.arange(self._space.cells.count), held)

    def blank(self, times: Reals) -> Traces:
        """Traces of the right shape, before there are any."""
        return Traces(times, dict.fromkeys(self.sensors.names, np.zeros(len(times))), self._positions)


def record_bytes(steps: float, channels: int) -> float:
    """The memory that the record of a run takes, with the copies that resampling makes."""
    return steps * (3 * 8 * channels + 120)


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
