"""Fits the time integrator to a space: its operator, its step, and its clusters or implicit cells if it takes any."""

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from acel_fenics.accuracy.budget import ErrorBudget
from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.clusters.levels import Clustering
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.costs import ADER_STEP
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, within
from acel_fenics.implicit.selection import select
from acel_fenics.implicit.system import ExplicitPart, SplitSystem
from acel_fenics.marching import stability
from acel_fenics.marching.slivers import warn_of_slivers
from acel_fenics.marching.step_error import StepError
from acel_fenics.operators.base import Operator
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.reference import ReferenceOperator
from acel_fenics.problem.settings import Solver, Time
from acel_fenics.stepping import ImplicitCells, Integrator, System
from acel_fenics.support.arrays import Mask, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

FEWEST_STEPS = 10  # of a coarsest cluster in a run, for the receivers' record to be resampled
RESOLVED_PHASE = 0.25  # in a step of ADER, of a P wave with about four nodes in a wavelength


@dataclass(frozen=True)
class Schedule:
    """What is advanced, by what, and in how many steps.

    Attributes:
        operator: The system, or what it is made from. It has no sources yet.
        figures: What the summary is to say of the clusters, or of the implicit cells.
    """

    operator: Operator
    system: System
    integrator: Integrator
    steps: int
    figures: dict[str, Any] = field(default_factory=dict)


def cluster(
    space: Space,
    near_points: Mask,
    time: Time,
    spectrum: Spectrum | None,
    most: int,
    tolerance: float = Solver.tolerance,
) -> Clustering:
    """The clusters for a run."""
    limits = _LocalLimits.of(space, near_points, time, _step_error(time, spectrum, tolerance))
    return limits.clustering(space.time_scales, most)


def plan(
    space: Space,
    excitation: Excitation,
    solver: Solver,
    time: Time,
    spectrum: Spectrum | None,
    is_users_mesh: bool = False,
) -> Schedule:
    """Make the schedule for a solver in which nothing is left to choose. A mesh from a file is a user's too."""
    integrator, scales, error = solver.integrator, space.time_scales, _step_error(time, spectrum, solver.tolerance)
    dtype, may_mend = (
        np.float32 if solver.precision == "single" else np.float64,
        is_users_mesh or space.cells.tagged.file,
    )
    if hasattr(integrator, "most_clusters") and solver.operator == "fast":
        if not stability.predictor_share(space):
            raise InputError("solver.integrator: it is unstable with a flux that damps so little; use 'lserk4'")
        limits = _LocalLimits.of(space, excitation.near_points, time, error)
        found = limits.clustering(scales, integrator.most_clusters)
        if may_mend:
            warn_of_slivers(space, lambda scales: limits.clustering(scales, integrator.most_clusters).cost)
        steps = ADER_STEP[space.dim] * found.scale * 2.0**found.levels
        smooth = (
            are_smooth(space, steps, time, spectrum, solver.tolerance) & ~excitation.loaded & ~excitation.near_points
        )
        clustered = ClusteredOperator(space, dtype, found.levels, excitation, smooth=smooth)
        dt = stability.coarsest_step(clustered, integrator, time.end, limits.coarsest_step(found))
        sizes = space.comm.allreduce(np.bincount(found.levels, minlength=found.count)).tolist()
        if found.count > 1:
            log.info("local time steps: clusters of %s cells, which cut the work %.2g times", sizes, found.gain)
        return Schedule(
            clustered, clustered, integrator, _steps(time, dt), {"clusters": sizes, "step_gain": float(found.gain)}
        )

    operator = ReferenceOperator(space) if solver.operator == "reference" else FastOperator(space, dtype)
    if isinstance(options := getattr(integrator, "implicit_cells", None), ImplicitCells):
        return _split(operator, integrator, options, time, error)
    if may_mend:
        warn_of_slivers(space, lambda scales: 1 / min(space.comm.allgather(scales.min(initial=np.inf))))
    return Schedule(operator, operator, integrator, _even_steps(space, operator, integrator, scales, time, error))


@dataclass(frozen=True)
class _LocalLimits:
    """What caps local steps besides stability.

    Attributes:
        own: The longest step of each owned cell.
        longest: That of the coarsest cluster.
    """

    space: Space
    near_points: Mask
    own: Reals
    longest: float

    @classmethod
    def of(cls, space: Space, near_points: Mask, time: Time, error: StepError | None) -> "_LocalLimits":
        own = error.longest_predictions(space, near_points) if error else np.full(space.cells.count, np.inf)
        reading = error.longest_reading() if error else time.sample_interval
        return cls(space, near_points, own, min(time.dt or math.inf, reading or math.inf, time.end / FEWEST_STEPS))

    def clustering(self, scales: Reals, most: int) -> Clustering:
        if not isinstance(most, Integral) or not 1 <= most <= 30:
            raise InputError(f"solver.integrator: most_clusters must be a whole number from 1 to 30, not {most!r}")
        unit = ADER_STEP[self.space.dim]
        return Clustering.of(
            self.space, np.minimum(scales, self.own / unit), self.near_points, most, self.longest / unit
        )

    def coarsest_step(self, found: Clustering) -> float:
        allowed = self.own * 2.0 ** (found.count - 1 - found.levels)
        return min(self.space.comm.allgather(allowed.min(initial=self.longest)))


def _split(
    operator: Operator, integrator: Integrator, options: ImplicitCells, time: Time, error: StepError | None
) -> Schedule:
    space, scales, explicit = operator.space, operator.space.time_scales, options.fallback or integrator
    with within("solver.integrator"):
        implicit = select(space, options, stability.StabilityRegion.of(integrator).reach * scales, time.end)
    if not (count := space.comm.allreduce(int(implicit.sum()))):
        log.warning("no cell is worth making implicit, so the run is explicit")
        steps = _even_steps(space, operator, explicit, scales, time, error)
        return Schedule(operator, operator, explicit, steps, {"implicit_cells": 0, "step_gain": 1.0})
    if time.dt is None and not space.cells.anywhere(~implicit):
        raise InputError("time.dt is needed: every cell is implicit, so no stability limit sets it")

    at_rest = np.where(implicit, np.inf, scales)
    steps = _even_steps(space, ExplicitPart(operator, implicit), integrator, at_rest, time, error)
    gain = time.end / steps / stability.stable_step(space, operator, explicit, scales, time.end)
    log.info("%d cells are implicit, which makes the step %.3g times as long", count, gain)
    system = SplitSystem(operator, implicit, options.petsc_options)
    system.figures |= {"implicit_cells": count, "step_gain": float(gain)}
    return Schedule(operator, system, integrator, steps, system.figures)


def _step_error(time: Time, spectrum: Spectrum | None, tolerance: float) -> StepError | None:
    return StepError(spectrum, time.end, ErrorBudget(tolerance).step) if spectrum else None


def are_smooth(space: Space, steps: Reals, time: Time, spectrum: Spectrum | None, tolerance: float) -> Mask:
    """The varying cells whose predictor may take the mean material, given the step of each owned cell.

    What that leaves out has no mean, so in each step a wave gains or loses by its square, times half that of the
    phase. This may take half of the step's share. Without a spectrum, the waves are the shortest that are resolved.
    """
    squares = (spectrum.share @ spectrum.omega**4) ** 0.5 * steps**2 if spectrum else RESOLVED_PHASE**2
    gained = space.media.variances() * squares / 2 * time.end / steps
    return space.media.varies & ~space.cells.bends.is_curved & (gained <= ErrorBudget(tolerance).step / 2)


def _even_steps(
    space: Space, system: System, integrator: Integrator, scales: Reals, time: Time, error: StepError | None
) -> int:
    """How many a run takes if all cells step together."""
    if time.dt is not None:
        return _steps(time, time.dt)
    stable = stability.stable_step(space, system, integrator, scales, time.end)
    accurate = error.longest_step(integrator) if error else math.inf
    if accurate < stable:
        log.info("the tolerance makes the step %.2g times shorter than stability would", stable / accurate)
    return _steps(time, min(stable, accurate))


def _steps(time: Time, longest: float) -> int:
    return max(1, math.ceil(time.end / longest - 1e-9))
