from numpy.typing import NDArray

from acel_fenics import System


class RK4:
    """The classical Runge-Kutta scheme."""

    order = 4

    def step(self, system: System, state: NDArray, t: float, dt: float) -> NDArray:
        k1 = system.rate(state, t)
        k2 = system.rate(state + dt / 2 * k1, t + dt / 2)
        k3 = system.rate(state + dt / 2 * k2, t + dt / 2)
        k4 = system.rate(state + dt * k3, t + dt)
        return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
