"""The contract between time integrators and the equations that they advance."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from acel_fenics.arrays import Reals


class System(ABC):
    """A linear system ``du/dt = L u + s(t)``.

    A state is a flat NumPy array of this rank's unknowns. An integrator may form any linear combination of
    states, and should assume nothing else of them.
    """

    def __init__(self) -> None:
        self._scratch: dict[int | None, Reals] = {}

    @abstractmethod
    def zeros(self) -> Reals:
        """A new state at rest."""

    @abstractmethod
    def rate(self, state: Reals, t: float) -> Reals:
        """``du/dt``, as a new array."""

    def scratch(self, index: int = 0) -> Reals:
        """A work array that is allocated once. What it holds between steps is undefined."""
        return self._buffer(index)

    def advance(self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float) -> Reals:
        """Do one low-storage stage, in a single pass over memory where the operator can.

        Sets ``residual = keep * residual + dt * rate(state, t)`` and returns ``state + weight * residual``.
        The array `state` is recycled: use only the one returned.
        """
        advanced = self._buffer(None)
        self._stage(state, residual, t, dt, keep, weight, advanced)
        self._scratch[None] = state
        return advanced

    def _stage(
        self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float, advanced: Reals
    ) -> None:
        residual[:] = dt * self.rate(state, t) + (keep * residual if keep else 0)
        np.add(state, weight * residual, out=advanced)

    def _buffer(self, key: int | None) -> Reals:
        if key not in self._scratch:
            self._scratch[key] = self.zeros()
        return self._scratch[key]


class Integrator(Protocol):
    """The contract of an integrator plugin: a one-step method."""

    @property
    def order(self) -> int:
        """The order of accuracy."""

    def step(self, system: System, state: Reals, t: float, dt: float) -> Reals:
        """Return the state at ``t + dt``. The array `state` may be overwritten."""
