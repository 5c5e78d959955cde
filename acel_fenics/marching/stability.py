"""Measures the largest stable time step, for any flux and integrator.

Noise is advanced on the real operator while the step is steered until the noise grows by `GROWTH` a step. That
is a power iteration that singles out the very mode that limits the step. The integrator's stability function
then tells how far to back off for no mode to grow.
"""

import math
from dataclasses import dataclass

import numpy as np

from acel_fenics.arrays import Integers, Reals
from acel_fenics.clusters.levels import Clustering
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.costs import ADER_STEP
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError
from acel_fenics.operators.flux_matrix import damping
from acel_fenics.stepping import Integrator, System

GROWTH = 1.5
MARGIN = 0.97  # for what the iteration has not yet converged
ROUND, RUN_STEPS, MOST_ROUNDS = 6, 100, 10  # the iteration gets a further round of steps for so many of the run's


class Oscillators(System):
    """``du/dt = z u`` for many complex ``z`` at once, in real arithmetic."""

    def __init__(self, rates: np.ndarray) -> None:
        super().__init__()
        self._rates = rates.ravel()

    def zeros(self) -> Reals:
        return np.zeros(2 * len(self._rates))

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        return np.multiply(self._rates, state.view(complex), out=None if out is None else out.view(complex)).view(float)


def amplification(integrator: Integrator, z: np.ndarray) -> np.ndarray:
    """The stability function: what one step multiplies a mode by, for each ``z = dt * eigenvalue``."""
    with np.errstate(all="ignore"):
        after = integrator.step(Oscillators(z), np.ones(z.size, complex).view(float), 0.0, 1.0)
    return np.ascontiguousarray(after).view(complex).reshape(z.shape)


@dataclass(frozen=True)
class StabilityRegion:
    """An integrator's stability region in the left half-plane.

    Attributes:
        reach: Its largest radius; infinite if it has no bound.
        back_off: Scaling by this takes every point that grows by at most `GROWTH` into the region.
        steepness: The largest ``d log(growth) / d log(dt)`` on the way there.
    """

    reach: float
    back_off: float
    steepness: float

    @classmethod
    def of(cls, integrator: Integrator) -> "StabilityRegion":
        """Trace the region by taking one step on the test equation."""
        radii = np.geomspace(1e-2, 300, 2500)
        z = np.exp(1j * np.linspace(np.pi / 2, np.pi, 31))[:, None] * radii
        growth = np.abs(amplification(integrator, z))
        # Schemes of order two grow on the whole imaginary axis, but slowly enough for the flux to damp it.
        unstable = ~(growth <= 1 + 1e-3)
        if not unstable.any():
            return cls(math.inf, 1.0, 1.0)
        bounded = unstable.any(axis=1)
        inner = radii[unstable.argmax(axis=1)][bounded]
        outer = radii[::-1][(growth[:, ::-1] <= GROWTH).argmax(axis=1)][bounded]
        ratios = np.minimum(inner / outer, 0.999)
        return cls(inner.max(), ratios.min(), math.log(GROWTH) / -math.log(ratios.max()))


def stable_step(
    space: Space, system: System, integrator: Integrator, scales: Reals, duration: float = math.inf
) -> float:
    """The time step, the same on any number of ranks.

    Args:
        space: The discretisation.
        system: Its equations, with no sources.
        integrator: The method.
        scales: The `Space.time_scales`; infinite for cells that the system leaves at rest.
        duration: Of the run.
    """
    region = StabilityRegion.of(integrator)
    shortest = min(space.comm.allgather(scales.min(initial=np.inf)))
    if math.isinf(region.reach):
        return 4 * shortest

    guess = 1.5 * region.reach * shortest
    found = _growing_step(space, system, integrator, scales, guess, region.steepness, duration)
    return MARGIN * region.back_off * found


def coarsest_step(operator: ClusteredOperator, integrator: Integrator, clusters: Clustering, duration: float) -> float:
    """The step of the coarsest cluster, for a run of some duration.

    A predictor has no stability function. The mode that limits it is one that the flux damps, and it grows at least
    as fast with the step as in Euler's method, where a step multiplies it by ``1 - a dt``.
    """
    space, system, coarsest = operator.space, _Abreast(operator), 2 ** (clusters.count - 1)
    own = space.time_scales / 2.0**clusters.levels
    found = _growing_step(space, system, integrator, own, 2 * clusters.scale, 3, duration / coarsest)
    bound = predictor_share(space) * ADER_STEP[space.dim] * clusters.scale
    return min(MARGIN * 2 / (1 + GROWTH) * found, bound) * coarsest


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


def _growing_step(
    space: Space, system: System, integrator: Integrator, scales: Reals, dt: float, steepness: float, duration: float
) -> float:
    """The step at which the fastest mode grows by `GROWTH`."""
    shortest = min(space.comm.allgather(scales.min(initial=np.inf)))
    for _ in range(8):
        state = _noise(space, system.zeros(), (shortest / scales) ** 4)
        if found := _steer(space, system, integrator, state, dt, steepness):
            dt, state = found
            return _refine(space, system, integrator, state, dt, steepness, duration)
        dt /= 30  # it overflowed
    raise InputError("no stable time step was found: check the flux and the integrator with 'acel plugins check'")


def _steer(
    space: Space, system: System, integrator: Integrator, state: Reals, dt: float, steepness: float
) -> tuple[float, Reals] | None:
    """The step at which a state comes to grow by `GROWTH`, and what it has become; or None after an overflow."""
    _normalise(space, state)
    tried = [dt]
    for _ in range(80):
        state = integrator.step(system, state, 0.0, tried[-1])
        if not 0 < (growth := _normalise(space, state)) < math.inf:
            return None
        tried.append(tried[-1] * (GROWTH / growth) ** (1 / max(steepness, 4)))
        # A complex pair of modes makes the step oscillate, and then only its mean settles.
        settled = len(tried) > 12 and max(tried[-4:]) < 1.006 * min(tried[-4:])
        if settled or (len(tried) > 24 and abs(sum(tried[-8:]) / sum(tried[-16:-8]) - 1) < 0.006):
            break
    return min(tried[-4:]), state


def _refine(
    space: Space, system: System, integrator: Integrator, state: Reals, dt: float, steepness: float, duration: float
) -> float:
    """Steer on from a step that seems to have settled, in rounds that take one energy each.

    A mode that the noise hardly holds can still be hidden. The longer the run would give it to grow, the more rounds.
    """
    steps = [dt]
    for _ in range(math.ceil(min(duration / (RUN_STEPS * dt), MOST_ROUNDS))):
        for _ in range(ROUND):
            state = integrator.step(system, state, 0.0, steps[-1])
        growth = _normalise(space, state) ** (1 / ROUND)
        steps.append(steps[-1] * (GROWTH / growth) ** (1 / max(steepness, 3)))
    return min(steps[-2:])


def _normalise(space: Space, state: Reals) -> float:
    """Scale a state to unit energy, and return the norm that it had."""
    with np.errstate(all="ignore"):
        norm = math.sqrt(abs(space.energy(state, exact=False)))
        state /= norm
    return norm


def _noise(space: Space, state: Reals, weights: Reals) -> Reals:
    """Fill a state with noise whose energy in a cell is about its weight squared. It depends on no numbering."""
    rng = np.random.default_rng(0)
    patterns = space.element.from_lagrange @ rng.standard_normal((257, space.element.size, 9))
    amplitudes = rng.uniform(0.5, 1.5, 251) * rng.choice([-1, 1], 251)  # none so small as to hide a cell's modes
    keys = _hash(space.cells.corners)
    for group in space.layout.parts():
        cells, density = group.cells, space.media.density(group.cells)
        size = weights[cells] * amplitudes[keys[cells] % len(amplitudes)] / np.sqrt(space.cells.volume[cells])
        values = patterns[keys[cells] % len(patterns), :, : group.fields] * size[:, None, None]
        values[..., : space.dim] /= np.sqrt(density)[:, None, None]
        # Stress from a random strain, so that a soft solid's shear does not take all the energy.
        stiffness = space.media.stiffness(cells)[:, : group.fields - space.dim, : group.fields - space.dim]
        values[..., space.dim :] = values[..., space.dim :] @ np.linalg.cholesky(stiffness).swapaxes(1, 2)
        group.waves(state)[:] = values
    return state


def _hash(corners: Reals) -> Integers:
    bits = np.ascontiguousarray(corners + 0.0).view(np.uint64).reshape(len(corners), math.prod(corners.shape[1:]))
    keys = np.zeros(len(corners), dtype=np.uint64)
    for column in bits.T:
        keys = (keys ^ column ^ (keys >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (keys >> np.uint64(33)).astype(np.int64)
