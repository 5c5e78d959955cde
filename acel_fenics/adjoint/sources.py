"""The sources of the adjoint run: the receivers, which send the misfit's derivatives back.

With ``F`` the flip of the stress's sign, the equations are symmetric in ``F`` times the energy's product. So the field
that a receiver sends, through ``F`` times the transpose of its reading, is the adjoint one with time reversed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.discrete.excitation import near_field
from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.signals import TimeFunctions
from acel_fenics.operators.loads import Blocks, CellLoads, Loads
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.traces import Traces

# In units of the forward field's highest frequency. The adjoint one is kept below twice that, so that their product
# has nothing at three times it, and a sum over snapshots at that rate is its integral.
SNAPSHOT_RATE, CUT, CUT_WIDTH = 3.0, 1.5, 0.25
REACH = 3.2  # of the low-pass in time, in periods of that frequency: its envelope has fallen to 0.2% there
KNOTS = 16  # of the time functions in such a period


@dataclass(frozen=True)
class Sampling:
    """When the two fields are compared: at `count` times after 0, which are `every` steps of `dt` apart.

    They go past the end of the record, since the low-pass spreads its last samples that far.
    """

    spectrum: Spectrum
    dt: float
    every: int
    count: int

    @classmethod
    def of(cls, spectrum: Spectrum, dt: float, end: float) -> "Sampling":
        period = 2 * np.pi / spectrum.highest
        every = max(1, math.floor(period / SNAPSHOT_RATE / dt))
        return cls(spectrum, dt, every, math.ceil((end + REACH / 2 * period) / (every * dt)))

    @property
    def interval(self) -> float:
        return self.every * self.dt

    def low_pass(self, times: Reals, samples: Reals) -> csr_array:
        """The matrix from impulses at the `samples` to their band-limited sum at the `times`."""
        frequency = self.spectrum.highest / (2 * np.pi)
        first, last = (np.searchsorted(samples, times + sign * REACH / frequency) for sign in (-1, 1))
        starts = np.append(0, np.cumsum(last - first))
        columns = np.arange(starts[-1]) + np.repeat(first - starts[:-1], last - first)
        lag = frequency * (np.repeat(times, last - first) - samples[columns])
        values = 2 * CUT * frequency * np.sinc(2 * CUT * lag) * np.exp(-((np.pi * CUT_WIDTH * lag) ** 2))
        return csr_array((values, columns, starts), shape=(len(times), len(samples)))


class AdjointSources(Loads):
    """For `derivatives` (channels, samples) of a misfit by some traces. Their time runs back from the last snapshot.

    Attributes:
        scale: What their field is to be multiplied by. They are scaled to suit single precision.
    """

    def __init__(
        self, space: Space, recorder: Recorder, traces: Traces, derivatives: Reals, sampling: Sampling
    ) -> None:
        end = sampling.count * sampling.interval
        knots = np.linspace(0, end, 6 + math.ceil(KNOTS * end * sampling.spectrum.highest / (2 * np.pi)))
        residuals = sampling.low_pass(end - knots, traces.t) @ derivatives.T
        blocks, orders = list(_blocks(space, recorder)), np.array(recorder.sensors.orders)
        peaks = np.abs(residuals).max(axis=0)
        rates = [(np.abs(values).max(axis=1) * peaks[channels]).max() for _, channels, values in blocks]
        self.scale = max(space.comm.allgather(float(max(rates, default=0)))) or 1.0

        # A change of material scatters the field's rate, so each channel's order is raised by one here.
        spline = make_interp_spline(knots, residuals / self.scale, k=5)
        parts = [
            (orders == order, BSpline(spline.t, spline.c[:, orders == order], 5), order)
            for order in set(orders.tolist())
        ]

        def derivatives_at(t: Reals, more: int) -> Reals:
            values = np.zeros((len(t), len(orders)))
            for chosen, own, order in parts:
                values[:, chosen] = own(t, max(order + more, 0))
            return values

        self._moments = lambda t: np.diff(derivatives_at(np.array([0, t]), 0), axis=0)[0]
        self._is_moment = np.isin(
            np.arange(len(orders)),
            [c for one in recorder.sensors.readings if one.quantity == "strain" for c in one.channels],
        )
        self.points = CellLoads.of(
            blocks, space.layout.offsets, TimeFunctions(len(orders), partial(derivatives_at, more=1))
        )
        self.loaded = recorder.holding()
        self.near_points = near_field(space, self.loaded, recorder.sensors.positions)

    def glut(self, t: float) -> tuple[Integers, Reals]:
        if not (self.points and self._is_moment.any()):
            return np.empty(0, int), np.empty(0)
        return self.points.added(self._is_moment * self._moments(t))


def _blocks(space: Space, recorder: Recorder) -> Iterator[Blocks]:
    """The rates that each channel adds for a unit time function: as a force, an injection or a moment does."""
    for quantity, group, channels, basis, weight in recorder.sensors.readings:
        values = basis[..., None] * np.where(np.arange(group.fields) < space.dim, weight, -weight)
        rates = space.point_rates(group, values, is_stress=quantity == "strain").reshape(len(values), -1)
        yield group.cells, channels, rates if quantity == "strain" else rates[:, : group.nodes * group.fields]
