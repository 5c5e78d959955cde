"""Bounds on what the sources and the driven boundaries can give a field, step by step."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from acel_fenics.discrete.excitation import Excitation, time_function
from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.prescribed import Incoming, driven_cells
from acel_fenics.discrete.space import Space
from acel_fenics.problem.sources import PointSource
from acel_fenics.problem.wavelets import resolving_times
from acel_fenics.support.arrays import Reals

ORDER = 6  # of the difference between steps that leaves the noise of a field and little of its waves
MOST_SAMPLES = 256  # of a time function in a step


def roughness(samples: Reals) -> Reals:
    """The difference of `ORDER` along the first axis, scaled so that it keeps what alternates as it is."""
    return np.diff(samples, ORDER, axis=0) / 2**ORDER


class PointSupply:
    """What the point sources do in a run of so many steps of `dt`."""

    def __init__(self, excitation: Excitation, dt: float, steps: int) -> None:
        self._excitation, self._dt = excitation, dt
        self._samples: dict[int, int] = {}
        for key, wavelet in {id(source.wavelet): source.wavelet for source in excitation.sources}.items():
            spacing = np.diff(resolving_times(wavelet, 0.0, steps * dt)[:2])[0]
            self._samples[key] = min(math.ceil(dt / spacing), MOST_SAMPLES) if spacing else 1

    def over(self, steps: range, powers: Reals) -> tuple[float, float]:
        """The most work in some steps, and the most that they add to the root energy of the field's `roughness`.

        Args:
            steps: The steps.
            powers: `Excitation.powers` before the first and after each, shape (steps + 1, sources).
        """
        excitation, work, rough = self._excitation, 0.0, 0.0
        largest = np.maximum(np.abs(powers[1:]), np.abs(powers[:-1])).T
        for source, strength, power in zip(excitation.sources, excitation.strengths, largest, strict=True):
            drive = self._drive(source, range(steps.start - ORDER, steps.stop))
            work += np.abs(drive[ORDER:]).max(axis=1) @ power
            rough += strength * np.abs(roughness(drive)).max(axis=1).sum()
        return self._dt * work, self._dt * rough

    def _drive(self, source: PointSource, steps: range) -> Reals:
        """Its time function all through each step, shape (steps, samples)."""
        start, end = source.wavelet.span
        changes = start < steps.stop * self._dt and steps.start * self._dt < end
        shares = np.linspace(0, 1, self._samples[id(source.wavelet)] + 1 if changes else 1)
        times = self._dt * np.add.outer(steps, shares)
        return np.reshape(time_function(source)(times.ravel()), times.shape)


class OpenSupply:
    """What sources on every cell, and driven boundaries, can give. They are dear to sample.

    Attributes:
        exists: Whether there are any.
    """

    def __init__(self, space: Space, excitation: Excitation) -> None:
        self._space, self._excitation = space, excitation
        self.exists = excitation.is_spread_out or space.incoming is not None

    def power(self, t: float, energy: float) -> float:
        """The most at a time, into a field that holds no more than this energy."""
        return 2 * math.sqrt(energy) * self._excitation.spread_strength(t) + self._influx(t)

    def _influx(self, t: float) -> float:
        """A wave brings its density of energy at its speed at most, and a time scale bounds that by a cell's energy."""
        space, start, total = self._space, 0, 0.0
        if space.incoming is None:
            return 0.0
        values = self._incoming(t)
        for cells, is_fluid in driven_cells(space):
            shape = len(cells), space.element.size, field_count(space.dim, is_fluid)
            waves, start = values[start : start + math.prod(shape)].reshape(shape), start + math.prod(shape)
            for group in space.layout.groups:
                if len(rows := np.flatnonzero(np.isin(cells, group.cells))):
                    slowed = waves[rows] / np.sqrt(space.time_scales[cells[rows], None, None])
                    total += space.local_energy(replace(group, cells=cells[rows]), slowed, exact=False)
        return space.comm.allreduce(total)

    @cached_property
    def _incoming(self) -> Incoming:
        return Incoming(self._space, self._space.incoming)
