"""Stops a run whose energy does what no stable scheme's can."""

import math
from collections import deque

import numpy as np

from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import RunError
from acel_fenics.marching.noise import Sketch
from acel_fenics.marching.supply import ORDER, OpenSupply, PointSupply, roughness
from acel_fenics.support.arrays import Reals

SLACK = 4.0  # in energy: a PML's memory holds some that is not counted, and a step need not lower it every time
NEGLIGIBLE = 1e-8  # of the peak energy
NOISE_SLACK = 30.0  # in amplitude: a sketch misses much of the strain energy of a soft solid
NEGLIGIBLE_NOISE = 1e-5  # of the root of the peak energy


class Unstable(RunError):
    """A run's energy grew as no stable scheme's can."""


class EnergyWatch:
    """An observer that checks two balances now and then. It is the same on all ranks, so they stop together.

    The energy may rise by no more than the work of the sources. The same holds of the field's `roughness` in time,
    which solves the same equations. That holds nothing of a static field and little of the waves, so the noise of too
    long a step stands out in it while it is still far weaker than they are. Each balance starts again from whatever
    low point it reaches, so growth that is late or slow is held against that.

    Args:
        space: The discretisation.
        excitation: The sources.
        dt: The step.
        steps: The length of the run.
        advice: The likely cause and its remedy, for the message.
    """

    def __init__(self, space: Space, excitation: Excitation, dt: float, steps: int, advice: str) -> None:
        self._space, self._dt, self._steps, self._advice = space, dt, steps, advice
        self._every, self._open = int(np.clip(steps // 6, ORDER + 2, 500)), OpenSupply(space, excitation)
        self._sketch = None if self._open.exists else Sketch(space)  # nothing bounds the roughness of those drives
        self._points, self._checked = PointSupply(excitation, dt, steps), 0
        self._sketches: deque[Reals] = deque(maxlen=ORDER + 1)
        self._unsampled: list[range] = []  # steps whose open supply is not yet in the allowance
        self._first: int | None = None
        self._peak, self._allowed, self._allowed_noise = 0.0, math.inf, math.inf

    def __call__(self, wavefield: Wavefield) -> None:
        step, state = wavefield.step, wavefield._state
        self._first = step if self._first is None else self._first
        with np.errstate(all="ignore"):
            self._points.add(state, step)
            # Checks fall on the first step, as soon as a roughness is known, at even intervals, and on the last.
            remaining = min((self._first + ORDER - step) % self._every, self._steps - step)
            if self._sketch and remaining <= ORDER:
                self._sketches.append(self._sketch(state))
            symptom = self._symptom(wavefield) if not remaining or step == self._first else None
        if symptom:
            when = f"at t = {wavefield.time:.6g} s (step {step})"
            raise Unstable(f"the run is unstable: {when} {symptom}. {self._advice}")

    def _symptom(self, wavefield: Wavefield) -> str | None:
        energy = self._space.energy(wavefield._state, exact=False)
        if not math.isfinite(energy):
            return "the energy is not finite"
        if wavefield.step != self._first:
            self._add_supply(range(self._checked, wavefield.step), energy)
        self._checked = wavefield.step
        if energy > self._allowed + NEGLIGIBLE * self._peak + 1e-300:
            return "the energy is growing by more than the sources can have given"
        self._peak = max(self._peak, energy)
        if SLACK * energy <= self._allowed:
            self._allowed, self._unsampled = SLACK * energy, []
        if len(self._sketches) > ORDER:
            noise = float(np.linalg.norm(roughness(np.array(self._sketches))))
            round_off = np.finfo(wavefield._state.dtype).eps * (300 + 10 * math.sqrt(wavefield.step))
            if noise > self._allowed_noise + (NEGLIGIBLE_NOISE + round_off) * math.sqrt(self._peak) + 1e-150:
                return "noise with a period of a few steps is growing"
            self._allowed_noise = min(self._allowed_noise, NOISE_SLACK * noise)
        return None

    def _add_supply(self, steps: range, energy: float) -> None:
        """Allow for the steps since the last check. An open supply is sampled only as far as the energy needs."""
        (work, rough), dt = self._space.comm.allreduce(self._points.taken()), self._dt
        self._allowed += SLACK * work
        self._allowed_noise += SLACK * rough
        if self._open.exists and steps:
            is_joined = self._unsampled and self._unsampled[-1].stop == steps.start
            self._unsampled.append(range(self._unsampled.pop().start, steps.stop) if is_joined else steps)
        while self._unsampled and energy > self._allowed:
            latest = self._unsampled.pop()
            start, most = latest[-1], max(self._peak, energy)
            self._unsampled += [latest[:-1]] if len(latest) > 1 else []
            self._allowed += SLACK * dt * max(self._open.power((start + share) * dt, most) for share in (0.5, 1))
