"""The longest steps that keep the error of time stepping, on the sources' spectrum, within its share of the budget."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.discrete.recorder import STENCIL
from acel_fenics.discrete.space import Space
from acel_fenics.marching.region import amplification
from acel_fenics.stepping import Integrator
from acel_fenics.support.arrays import Mask, Reals

# The remainder of Lagrange's polynomial half way between its middle samples, for each power STENCIL of the phase.
RESAMPLING = math.prod(abs(k + 0.5 - STENCIL / 2) for k in range(STENCIL)) / math.factorial(STENCIL)
# A predictor's error for each radian of its step round a point source, from the jumps beyond the cells that allow
# for them. It is measured: see ``validation/source_step_error.py``.
FLUID_SOURCE, SOLID_SOURCE = 0.002, 0.008
VARYING_ORDER = 3  # of a predictor where the material varies inside cells
WIDEST_PHASE, NARROWEST_PHASE = math.pi, 1e-6  # of a step, at the highest frequency


@dataclass(frozen=True)
class StepError:
    """The relative L2 error of a trace that time steps cause.

    Attributes:
        spectrum: Of the sources.
        duration: For which a wave may travel.
        allowed: The error.
    """

    spectrum: Spectrum
    duration: float
    allowed: float

    def longest_step(self, integrator: Integrator) -> float:
        """Of a one-step method, from its stability function. Receivers are read once a step, and resampled."""

        def slip(phase: Reals) -> Reals:
            return np.abs(amplification(integrator, 1j * phase) - np.exp(1j * phase))

        return self._longest(lambda phase, steps: np.hypot(steps * _above_round_off(slip(phase)), _resampling(phase)))

    def longest_reading(self) -> float:
        """Between two readings of the receivers."""
        return self._longest(lambda phase, _: _resampling(phase))

    def longest_predictions(self, space: Space, near_points: Mask) -> Reals:
        """Of a predictor in each owned cell, from the first term that its Taylor series leaves out.

        In a PML its order is three too, but what the waves lose there does not come back.
        """

        def longest(order: int, source: float) -> float:
            remainder = 1 / math.factorial(order + 1)
            return self._longest(
                lambda phase, steps: np.hypot(steps * remainder * phase ** (order + 1), source * phase)
            )

        degree, is_fluid = space.element.degree, space.media.is_fluid[: space.cells.count]
        orders = np.where(space.media.varies & (space.absorber.axes == 0), min(VARYING_ORDER, degree + 1), degree + 1)
        sources = near_points * np.where(is_fluid, FLUID_SOURCE, SOLID_SOURCE)
        steps = np.empty(space.cells.count)
        for order in np.unique(orders):
            for source in np.unique(sources[orders == order]):
                steps[(orders == order) & (sources == source)] = longest(order, source)
        return steps

    def _longest(self, error: Callable[[Reals, float], Reals]) -> float:
        """`error` is that of each frequency, given its phase in a step and the number of steps."""
        omega, share, highest = self.spectrum.omega, self.spectrum.share, self.spectrum.highest

        def excess(log_phase: float) -> float:
            dt = math.exp(log_phase) / highest
            errors = np.fmin(error(omega * dt, self.duration / dt), 2)  # a wave cannot be more wrong than upside down
            return math.log(math.sqrt(share @ errors**2) / self.allowed + 1e-30)

        low, high = math.log(NARROWEST_PHASE), math.log(WIDEST_PHASE)
        found = high if excess(high) <= 0 else low if excess(low) >= 0 else brentq(excess, low, high, xtol=1e-3)
        return math.exp(found) / highest


def _resampling(phase: Reals) -> Reals:
    return RESAMPLING * phase**STENCIL


def _above_round_off(slip: Reals) -> Reals:
    return np.maximum(slip - 1e-14, 0)
