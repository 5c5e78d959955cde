"""The sources of the adjoint run: the receivers, which send the misfit's derivatives back.

With ``F`` the flip of the stress's sign, the equations are symmetric in ``F`` times the energy's product. So the field
that a receiver sends, through ``F`` times the transpose of its reading, is the adjoint one with time reversed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.discrete.excitation import near_field
from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.sites import Terms, gathered_rows
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.signals import TimeFunctions
from acel_fenics.operators.base import Loads, PointLoad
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
        knots = np.linspace(0, end, 4 + math.ceil(KNOTS * end * sampling.spectrum.highest / (2 * np.pi)))
        residuals = sampling.low_pass(end - knots, traces.t) @ derivatives.T
        entries, matrix = gathered_rows(list(_loads(space, recorder)), recorder.channels)
        rates = abs(matrix.T) @ np.abs(residuals).max(axis=0)
        self.scale = max(space.comm.allgather(float(rates.max(initial=0)))) or 1.0

        # A change of material scatters the field's rate. That derivative is taken here, and a displacement undoes it.
        letters = np.array([name.rpartition(".")[2][0] for name in traces])
        self._residuals = CubicSpline(knots, residuals / self.scale)
        drives = self._residuals.derivative()
        drives.c = np.where(letters == "u", self._residuals.c, np.pad(drives.c, ((1, 0), (0, 0), (0, 0))))
        self._is_moment = letters == "e"
        self.points = (
            PointLoad(entries, matrix.T.tocsr(), TimeFunctions(len(letters), drives)) if len(entries) else None
        )
        self.loaded = recorder.holding()
        self.near_points = near_field(space, self.loaded, [*traces.positions.values()])

    def glut(self, t: float) -> tuple[Integers, Reals]:
        if not (self.points and self._is_moment.any()):
            return np.empty(0, int), np.empty(0)
        moments = self._is_moment * (self._residuals(t) - self._residuals(0.0))
        return self.points.entries, self.points.matrix @ moments


def _loads(space: Space, recorder: Recorder) -> Iterator[Terms]:
    """The rates that each channel adds for a unit time function: as a force, an injection or a moment does."""
    for quantity, group, channels, basis, weight in recorder.readings:
        values = basis[..., None] * np.where(np.arange(group.fields) < space.dim, weight, -weight)
        rates = space.point_rates(group, values, is_stress=quantity == "strain").reshape(len(values), -1)
        yield channels[:, None], space.layout.offsets[group.cells, None] + np.arange(group.cell_size), rates
