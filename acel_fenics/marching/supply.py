"""Bounds on what the sources and the driven boundaries can give a field, step by step."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.prescribed import Incoming, driven_cells
from acel_fenics.discrete.space import Space
from acel_fenics.support.arrays import Reals

ORDER = 6  # of the difference between steps that leaves the noise of a field and little of its waves
MOST_SAMPLES, MOST_VALUES = 256, 2**17  # of the time functions: in a step, and at a time


def roughness(samples: Reals) -> Reals:
    """The difference of `ORDER` along the first axis, scaled so that it keeps what alternates as it is."""
    return np.diff(samples, ORDER, axis=0) / 2**ORDER


class PointSupply:
    """What this rank's time functions do to a field in a run of so many steps of `dt`, which it is shown at each."""

    def __init__(self, excitation: Excitation, dt: float, steps: int) -> None:
        self._excitation, self._dt, self._work, self._rough = excitation, dt, 0.0, 0.0
        spacing = min((one.spacing(steps * dt) for one in excitation.histories), default=math.inf)
        count = excitation.functions.count
        self._shares = np.linspace(0, 1, 1 + int(np.clip(dt / spacing, 1, max(MOST_SAMPLES // max(count, 1), 1))))
        self._steps, self._ahead = range(0), max(ORDER, MOST_VALUES // (len(self._shares) * count + 1))

    def add(self, state: Reals, step: int) -> None:
        """Allow for the halves of the steps on both sides of a state, with all of the largest drive in either."""
        if not self._excitation.functions.count or (step - ORDER - 1) * self._dt > self._excitation.quiet_from:
            return
        if step not in self._steps:
            self._sample(range(step, step + self._ahead))
        drive = self._largest[step - self._steps.start]
        self._work += self._dt * drive @ np.abs(self._excitation.powers(state, drive > 0))
        self._rough += self._dt * self._roughness[step - self._steps.start]

    def taken(self) -> Reals:
        """The most work since it was last asked, and the most that was added to the root energy of the `roughness`."""
        found, self._work, self._rough = np.array([self._work, self._rough]), 0.0, 0.0
        return found

    def _sample(self, steps: range) -> None:
        times = self._dt * np.add.outer(np.arange(steps.start - 1 - ORDER, steps.stop), self._shares[:-1])
        drive = self._excitation.functions.values(np.append(times, steps.stop * self._dt))
        within = drive[:-1].reshape(*times.shape, -1)
        largest = np.maximum(np.abs(within).max(axis=1), np.abs(drive[times.shape[1] :: times.shape[1]]))[ORDER:]
        self._steps, self._largest = steps, np.maximum(largest[:-1], largest[1:])
        self._roughness = np.abs(roughness(within)).max(axis=1) @ self._excitation.strengths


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
