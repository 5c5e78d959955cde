"""The contract between time integrators and the equations that they advance."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from acel_fenics.errors import require_positive
from acel_fenics.support.arrays import Integers, Reals, aligned_zeros


class Cluster(Protocol):
    """Cells that share a time step. Each step of a cluster is two steps of the next finer one.

    A cluster is predicted before those two steps, and corrected after them. In both calls, `second` says that the
    step is the second half of the next coarser cluster's.
    """

    def predict(self, state: Reals, t: float, dt: float, second: bool) -> None:
        """Find each cell's mean over a step from its own Taylor series, and keep it."""

    def correct(self, state: Reals, t: float, dt: float, second: bool) -> None:
        """Add to the cells' state what the step gives them, at the rates of their own and their neighbours' means."""


class System(ABC):
    """A linear system ``du/dt = L u + s(t)``.

    A state is a flat NumPy array of this rank's unknowns. An integrator may form any linear combination of
    states, and should assume nothing else of them.

    Attributes:
        implicit: The entries that an IMEX integrator is to treat implicitly. There may be none on a rank.
        clusters: From the finest to the coarsest, for an integrator that has the attribute ``most_clusters``.
            There are none if the system cannot advance its cells apart.
    """

    def __init__(self) -> None:
        self.implicit: Integers = np.empty(0, dtype=int)
        self.clusters: Sequence[Cluster] = ()
        self._scratch: dict[object, Reals] = {}

    @abstractmethod
    def zeros(self) -> Reals:
        """A new state at rest."""

    @abstractmethod
    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        """``du/dt``: as a new array, or in `out`, which must not be the state."""

    def solve(self, state: Reals, t: float, factor: float) -> None:
        """Replace the `implicit` entries by those of the ``u`` for which ``u = state + factor * rate(u, t)`` there.

        The other entries of ``u`` are the state's. Each new `factor` costs a factorisation.
        """
        if len(self.implicit):
            raise NotImplementedError

    def scratch(self, index: int = 0) -> Reals:
        """A work array that is allocated once. What it holds between steps is undefined."""
        return self._buffer(index)

    def scratch_rows(self, count: int) -> Reals:
        """Likewise, several states as the rows of one matrix, so that one product can combine them."""
        if ("rows", count) not in self._scratch:
            like = self.zeros()
            self._scratch["rows", count] = aligned_zeros(count * len(like), like.dtype).reshape(count, -1)
        return self._scratch["rows", count]

    def advance(self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float) -> Reals:
        """Do one low-storage stage, in a single pass over memory where the operator can.

        Sets ``residual = keep * residual + dt * rate(state, t)`` and returns ``state + weight * residual``.
        The array `state` is recycled: use only the one returned.
        """
        advanced = self._buffer(None)
        self._stage(state, residual, t, dt, keep, weight, advanced)
        self._scratch[None] = state
        return advanced

    def advance_clusters(self, state: Reals, t: float, dt: float) -> None:
        """Do one step of the coarsest cluster in place, with the finer ones' within it: in compiled code if it can."""
        _advance(self.clusters, state, t, dt, second=False)

    def _stage(
        self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float, advanced: Reals
    ) -> None:
        residual[:] = dt * self.rate(state, t) + (keep * residual if keep else 0)
        np.add(state, weight * residual, out=advanced)

    def _buffer(self, key: int | None) -> Reals:
        if key not in self._scratch:
            self._scratch[key] = self.zeros()
        return self._scratch[key]


def _advance(clusters: Sequence[Cluster], state: Reals, t: float, dt: float, second: bool) -> None:
    *finer, coarsest = clusters
    coarsest.predict(state, t, dt, second)
    if finer:
        _advance(finer, state, t, dt / 2, second=False)
        _advance(finer, state, t + dt / 2, dt / 2, second=True)
    coarsest.correct(state, t, dt, second)


class Integrator(Protocol):
    """The contract of an integrator plugin: a one-step method."""

    @property
    def order(self) -> int:
        """The order of accuracy."""

    def step(self, system: System, state: Reals, t: float, dt: float) -> Reals:
        """Return the state at ``t + dt``. The array `state` may be overwritten."""


@dataclass(frozen=True, kw_only=True)
class ImplicitCells:
    """An integrator that has one of these as its ``implicit_cells`` gets a system with `System.implicit` set.

    The cells are chosen for the shortest run unless a region or a threshold is given.

    Attributes:
        region: The name or number of a region to make implicit.
        threshold: Cells whose own stable step is below this many seconds are implicit.
        petsc_options: For the implicit solver.
        fallback: The integrator to use instead if no cell is implicit.
    """

    region: str | int | None = None
    threshold: float | None = None
    petsc_options: Mapping[str, Any] = field(default_factory=dict)
    fallback: Integrator | None = None

    def __post_init__(self) -> None:
        require_positive(threshold=self.threshold)
