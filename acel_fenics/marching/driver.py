"""The time loop. It knows no physics and no file format."""

from collections.abc import Callable, Sequence

from acel_fenics.stepping import Integrator, System
from acel_fenics.support.arrays import Reals


def integrate[View](
    system: System,
    integrator: Integrator,
    state: Reals,
    dt: float,
    steps: range,
    view: Callable[[Reals, float, int], View],
    observers: Sequence[Callable[[View], None]],
) -> View:
    """Advance a state that stands at ``steps.start`` to ``steps.stop``, and return the last view of it.

    Args:
        system: The equations.
        integrator: The method.
        state: It is overwritten.
        dt: The length of a step. Step ``k`` starts at ``k * dt``.
        steps: The steps to take.
        view: Wraps the state, its time and its step for the observers.
        observers: Each is called before the first step and after every one. An exception ends the run.
    """

    def observe(step: int) -> View:
        seen = view(state, step * dt, step)
        for observer in observers:
            observer(seen)
        return seen

    last = observe(steps.start)
    for step in steps:
        state = integrator.step(system, state, step * dt, dt)
        last = observe(step + 1)
    return last
