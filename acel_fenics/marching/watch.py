"""Stops a run whose energy does what no stable scheme's can."""

import math

import numpy as np

from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import RunError

GROWTH = 4.0  # the rise in energy that counts as growth
NEGLIGIBLE = 1e-8  # of the peak energy


class Unstable(RunError):
    """A run's energy grew as no stable scheme's can."""


class EnergyWatch:
    """An observer that checks the energy now and then. It is the same on all ranks, so they stop together.

    Args:
        space: The discretisation.
        excitation: The sources.
        steps: The length of the run.
        advice: The likely cause and its remedy, for the message.
    """

    def __init__(self, space: Space, excitation: Excitation, steps: int, advice: str) -> None:
        self._space, self._excitation, self._steps, self._advice = space, excitation, steps, advice
        self._every = int(np.clip(steps // 10, 5, 50))
        self._initial: float | None = None
        self._peak, self._least = 0.0, math.inf

    def __call__(self, wavefield: Wavefield) -> None:
        if self._initial is not None and wavefield.step % self._every and wavefield.step < self._steps:
            return
        with np.errstate(all="ignore"):
            energy = self._space.energy(wavefield._state, exact=False)
        if self._initial is None:
            self._initial = energy
        if symptom := self._symptom(energy, self._initial, wavefield.time):
            when = f"at t = {wavefield.time:.6g} s (step {wavefield.step})"
            raise Unstable(f"the run is unstable: {when} the energy {symptom}. {self._advice}")

    def _symptom(self, energy: float, initial: float, time: float) -> str | None:
        if not math.isfinite(energy):
            return "is not finite"
        if energy > GROWTH * (math.sqrt(initial) + self._excitation.most_root_energy(time)) ** 2 + 1e-300:
            return "is more than the sources can have given"
        self._peak = max(self._peak, energy)
        if time >= self._excitation.quiet_from:
            self._least = min(self._least, energy)
            if energy > GROWTH * self._least + NEGLIGIBLE * self._peak:
                return "is growing, though the sources have ended"
        return None
