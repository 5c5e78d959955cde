from dataclasses import dataclass

from numpy.typing import NDArray

from acel_fenics import System
from acel_fenics.plugins.integrators.lserk4 import LSERK4


@dataclass(frozen=True, kw_only=True)
class ADER:
    """ADER-DG with clustered local time stepping (Dumbser, Käser and Toro, 2007). It needs a flux that damps.

    Attributes:
        most_clusters: Each has twice the step of the last. With 1, all cells take the same step.
    """

    most_clusters: int = 16

    order = 3  # in a PML and where the material varies inside cells; elsewhere it is the degree plus one

    def step(self, system: System, state: NDArray, t: float, dt: float) -> NDArray:
        if not system.clusters:
            return LSERK4().step(system, state, t, dt)
        system.advance_clusters(state, t, dt)
        return state
