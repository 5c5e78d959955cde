"""Checks an integrator on a small forced system whose solution is known."""

from collections.abc import Iterator

import numpy as np

from acel_fenics.checks.report import Finding
from acel_fenics.stepping import Integrator, System
from acel_fenics.support.arrays import Reals


class _Forced(System):
    """Damped oscillators, forced so that `exact` solves them."""

    def __init__(self) -> None:
        super().__init__()
        noise = np.random.default_rng(0).standard_normal((6, 6))
        self.matrix, self._frequencies = (noise - noise.T) / 2 - 0.2 * np.eye(6), np.linspace(1, 3, 6)

    def exact(self, t: float) -> Reals:
        return np.sin(self._frequencies * t + 1)

    def zeros(self) -> Reals:
        return np.zeros(6)

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        return np.add(
            self.matrix @ (state - self.exact(t)), self._frequencies * np.cos(self._frequencies * t + 1), out=out
        )

    def solve(self, state: Reals, t: float, factor: float) -> None:
        block = np.eye(len(self.implicit)) - factor * self.matrix[np.ix_(self.implicit, self.implicit)]
        state[self.implicit] += np.linalg.solve(block, factor * self.rate(state, t)[self.implicit])


def check_integrator(integrator: Integrator) -> Iterator[Finding]:
    """The measured order against the stated one. An IMEX integrator gets half of the unknowns as implicit."""
    errors: list[float] = []
    for steps in 2 ** np.arange(1, 11):
        system, dt = _Forced(), 4 / steps
        system.implicit = np.arange(3 if hasattr(integrator, "implicit_cells") else 0)
        state = system.exact(0)
        for step in range(steps):
            state = integrator.step(system, state, step * dt, dt)
        errors.append(float(np.linalg.norm(state - system.exact(4))))
        if len(errors) > 1 and errors[-1] < 1e-9:
            break
    if not np.isfinite(errors).all():
        yield Finding("order", False, "a step gave a value that is not finite")
        return
    order = np.log2(errors[-2] / errors[-1])
    yield Finding("order", order >= integrator.order - 0.2, f"measured {order:.2f}, stated {integrator.order}")
