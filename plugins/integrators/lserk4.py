from dataclasses import dataclass

from numpy.typing import NDArray

from acel_fenics import System

# Carpenter and Kennedy (1994), NASA TM-109112: the (A, B, c) of each stage.
STAGES = (
    (0.0, 1432997174477 / 9575080441755, 0.0),
    (-567301805773 / 1357537059087, 5161836677717 / 13612068292357, 1432997174477 / 9575080441755),
    (-2404267990393 / 2016746695238, 1720146321549 / 2090206949498, 2526269341429 / 6820363962896),
    (-3550918686646 / 2091501179385, 3134564353537 / 4481467310338, 2006345519317 / 3224310063776),
    (-1275806237668 / 842570457699, 2277821191437 / 14882151754819, 2802321613138 / 2924317926251),
)


@dataclass(frozen=True)
class LSERK4:
    """The explicit five-stage, fourth-order, low-storage Runge-Kutta scheme of Carpenter and Kennedy."""

    order = 4

    def step(self, system: System, state: NDArray, t: float, dt: float) -> NDArray:
        residual = system.scratch()
        for keep, weight, fraction in STAGES:
            state = system.advance(state, residual, t + fraction * dt, dt, keep, weight)
        return state
