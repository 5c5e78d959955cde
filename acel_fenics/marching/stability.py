"""Finds the longest stable time step from eigenvalues of the real operator, for any flux, mesh and integrator.

A one-step method is stable if the operator's eigenvalues, times the step, lie in its stability region. A predictor has
no such region, and its clusters feel each other, so there the eigenvalues are those of the whole step.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.costs import ADER_STEP
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError
from acel_fenics.marching.excerpt import excerpt, telling_cells
from acel_fenics.marching.noise import Sketch, fill_with_noise
from acel_fenics.marching.region import StabilityRegion, amplification
from acel_fenics.marching.ritz import Ritz, ritz_values
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.flux_matrix import damping
from acel_fenics.operators.loads import Loads
from acel_fenics.stepping import Integrator, System
from acel_fenics.support.arrays import Reals

__all__ = ["StabilityRegion", "amplification", "coarsest_step", "predictor_share", "stable_step"]

CONVERGED = 0.03  # an eigenvalue is known well enough once its residual moves the step by less than this
MARGIN = 0.97  # a mode that this step lets grow would have grown by 3% or more in each iteration of the search
EXCERPT_MARGIN = 0.97  # for what the rest of a mesh may add to the growth in an excerpt
SHARE_OF_RUN = 0.02  # of a long run's work, which goes into looking further for a mode that the noise hardly holds
MOST_ITERATIONS, MOST_TRIALS = 120, 20
MOST_AIMING = 40  # iterations for an estimate that is checked afterwards
GRAIN = 256  # steps are whole powers of this root of two, times a time scale, so that round-off cannot change them
NO_STEP = "no stable time step was found: check the flux and the integrator with 'acel plugins check'"


def stable_step(
    space: Space, system: System, integrator: Integrator, scales: Reals, duration: float = math.inf
) -> float:
    """The time step, the same on any number of ranks.

    Args:
        space: The discretisation.
        system: Its equations, with no sources. Any implicit entries are held at rest.
        integrator: The method.
        scales: The `Space.time_scales`; infinite for cells that the system leaves at rest.
        duration: Of the run.
    """
    margin = MARGIN
    if isinstance(system, FastOperator) and (kept := telling_cells(space, scales)) is not None:
        space, scales, margin = excerpt(space, kept), np.where(kept, scales, np.inf), MARGIN * EXCERPT_MARGIN
        system = FastOperator(space, system.dtype)
    region, search = StabilityRegion.of(integrator), _Search(space, system, scales)
    if math.isinf(region.reach):
        return 4 * search.scale
    shift, ring = 0.25, np.exp(2j * np.pi * np.arange(16) / 16)  # the shift is about the centre of a usual region

    def shifted(state: Reals) -> Reals:
        rate = system.rate(state, 0.0, system.scratch())
        rate *= search.scale / shift
        state += rate
        state[system.implicit] = 0
        return state

    stages = duration / search.scale  # about, since the reach of a method is near its number of stages
    for ritz in search.estimates(shifted, stages):
        rates, errors = shift * (ritz.values - 1), shift * ritz.residuals
        steps = region.longest_steps(rates)
        first = steps.argmin()
        safe = min(steps[first], region.longest_steps(rates[first] + errors[first] * ring).min())
        if safe > (1 - CONVERGED) * steps[first] or ritz.iterations >= MOST_ITERATIONS:
            return margin * search.rounded(safe * search.scale)
    raise InputError(NO_STEP)


def coarsest_step(
    operator: ClusteredOperator, integrator: Integrator, duration: float, longest: float = math.inf
) -> float:
    """The step of the coarsest cluster, for a run of some duration; or `longest`, if that is stable."""
    space, coarsest = operator.space, 2 ** (len(operator.clusters) - 1)
    levels, margin = operator.levels[: space.cells.count], MARGIN
    scales = space.time_scales / 2.0**levels
    if (kept := telling_cells(space, scales, levels, operator.loads.near_points)) is not None:
        space, scales, margin = excerpt(space, kept), np.where(kept, scales, np.inf), MARGIN * EXCERPT_MARGIN
        silent = Loads()
        silent.points, silent.loaded, silent.near_points = None, np.zeros_like(kept), operator.loads.near_points & kept
        operator = ClusteredOperator(space, operator.dtype, levels, silent, smooth=operator.smooth)
    search = _Search(space, operator, scales)
    usual = ADER_STEP[space.dim] * search.scale
    most = min(longest / coarsest, predictor_share(space) * usual) / margin
    dt = _aim(search, _Abreast(operator), integrator, min(usual, most), most)
    steps = duration / (coarsest * dt)
    for _ in range(MOST_TRIALS):  # the whole step has the last word
        whole = search.estimates(_stepper(integrator, operator, dt * coarsest), steps)
        if (growth := _growth(whole)) == 1:
            return margin * dt * coarsest
        dt = search.rounded(dt * np.clip(growth**-0.5, 0.9, 0.98))
    raise InputError(NO_STEP)


def predictor_share(space: Space) -> float:
    """The longest step that the flux's damping allows a predictor, over its usual one; zero if too short to be of use.

    Oscillating modes are stable only for steps in proportion to their damping. They grow too slowly beyond that for
    the iteration to find the limit, so this bounds it.
    """
    relative = damping(space)
    return 0.0 if relative < 0.25 else 1.4 * relative


class _Abreast(System):
    """One cluster that takes a single step of each of the real ones, so that all their modes grow at a like pace."""

    def __init__(self, operator: ClusteredOperator) -> None:
        super().__init__()
        self._operator, self.clusters = operator, [self]

    def zeros(self) -> Reals:
        return self._operator.zeros()

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        return self._operator.rate(state, t, out)

    def predict(self, state: Reals, t: float, dt: float, second: bool) -> None:
        for level, cluster in enumerate(self._operator.clusters):
            for half in (False, True) if level + 1 < len(self._operator.clusters) else (False,):
                cluster.predict(state, t, dt * 2**level, half)

    def correct(self, state: Reals, t: float, dt: float, second: bool) -> None:
        for level, cluster in enumerate(self._operator.clusters):
            cluster.correct(state, t, dt * 2**level, False)


class _Search:
    """Runs Krylov iterations from noise, which is strongest in the cells of the shortest time scales.

    Attributes:
        scale: The shortest of those on any rank.
    """

    def __init__(self, space: Space, system: System, scales: Reals) -> None:
        self.scale: float = min(space.comm.allgather(scales.min(initial=np.inf)))
        self._space, self._system, self._sketch, self._seed = space, system, Sketch(space), 0
        self._weights = (self.scale / scales) ** 4
        # A mode starts with one part in so many of the noise, and each iteration multiplies its lead.
        own = sum(group.unknowns * (scales[group.cells] < 2 * self.scale).sum() for group in space.layout.groups)
        modes = space.comm.allreduce(int(own))
        self._least = math.ceil(2 * math.log(modes))

    def estimates(self, apply: Callable[[Reals], Reals], in_run: float) -> Iterator[Ritz]:
        """Of the eigenvalues of a map, each time from new noise. The run is as much work as `in_run` iterations."""
        self._seed += 1
        state = fill_with_noise(self._space, self._system.zeros(), self._weights, self._seed)
        least = max(self._least, int(min(SHARE_OF_RUN * in_run, MOST_ITERATIONS / 2)))
        return ritz_values(apply, state, self._sketch, least)

    def rounded(self, dt: float) -> float:
        """Down, to the `GRAIN`."""
        return self.scale * 2 ** (math.floor(GRAIN * math.log2(dt / self.scale)) / GRAIN)


def _stepper(integrator: Integrator, system: System, dt: float) -> Callable[[Reals], Reals]:
    return lambda state: integrator.step(system, state, 0.0, dt)


def _aim(search: _Search, system: System, integrator: Integrator, dt: float, most: float) -> float:
    """The step, up to `most`, at which the first mode reaches the unit circle: by the secant method, from `dt`."""
    before: tuple[float, float] | None = None
    for _ in range(MOST_TRIALS):
        room = _room(search.estimates(_stepper(integrator, system, dt), 0))
        slope = 1.0 if room < 1 else 1.6  # of the logarithms; at first whichever errs on the short side
        if before:
            slope = np.clip(math.log(before[1] / room) / math.log(dt / before[0]), 1, 4)
        before, dt = (dt, room), min(search.rounded(dt * room ** (1 / slope)), most)
        if 0.9 < dt / before[0] < 1.06:
            break
    return dt


def _room(estimates: Iterator[Ritz]) -> float:
    """How many times longer a step can be before a mode grows, if its eigenvalue moves away from 1 in proportion."""

    def to_circle(values: np.ndarray) -> Reals:
        return 2 * (1 - values.real) / np.abs(1 - values) ** 2

    for ritz in estimates:
        far = ritz.values.real < 0.7  # nearer to 1 lie the waves that the mesh resolves
        if not far.any():
            return 4.0
        rooms = to_circle(values := ritz.values[far])
        first = rooms.argmin()
        safe = to_circle(values[first] + ritz.residuals[far][first] * np.exp(1j * np.angle(values[first])))
        if safe > (1 - CONVERGED) * rooms[first] or not 0.8 < rooms[first] < 1.25 or ritz.iterations >= MOST_AIMING:
            return float(np.clip(safe, 0.25, 4))
    return 0.1


def _growth(estimates: Iterator[Ritz]) -> float:
    """What a step multiplies the fastest mode by; exactly 1 if none grows."""
    for ritz in estimates:
        sizes = np.abs(ritz.values)
        # Static fields and resolved waves lie on the circle, and their estimates stray a little to either side.
        outside = sizes > 1.005
        if not outside.any():
            return 1.0
        if (sizes - ritz.residuals)[outside].max() > 1 or ritz.iterations >= MOST_ITERATIONS:
            return float(sizes.max())
    return math.inf
