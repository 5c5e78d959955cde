"""Fits the time integrator to a space: its operator, its step, and its clusters or implicit cells if it takes any."""

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from acel_fenics.arrays import Mask, Reals
from acel_fenics.clusters.levels import Clustering
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.costs import ADER_STEP
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, within
from acel_fenics.implicit.selection import select
from acel_fenics.implicit.system import ExplicitPart, SplitSystem
from acel_fenics.logs import logger
from acel_fenics.marching import stability
from acel_fenics.operators.base import Operator
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.reference import ReferenceOperator
from acel_fenics.planning.accuracy import Spectrum
from acel_fenics.problem.settings import Solver, Time
from acel_fenics.stepping import ImplicitCells, Integrator, System

log = logger(__name__)

SAMPLES = 10  # the fewest steps in the sources' shortest period, since receivers are read once a step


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


def cluster(space: Space, near_points: Mask, time: Time, spectrum: Spectrum | None, most: int) -> Clustering:
    """The clusters for a run."""
    if not isinstance(most, Integral) or not 1 <= most <= 30:
        raise InputError(f"solver.integrator: most_clusters must be a whole number from 1 to 30, not {most!r}")
    longest = _longest_step(time, spectrum) / ADER_STEP[space.dim]
    return Clustering.of(space, space.time_scales, near_points, most, longest)


def plan(space: Space, excitation: Excitation, solver: Solver, time: Time, spectrum: Spectrum | None) -> Schedule:
    """Make the schedule for a solver in which nothing is left to choose."""
    integrator, scales = solver.integrator, space.time_scales
    dtype = np.float32 if solver.precision == "single" else np.float64
    if hasattr(integrator, "most_clusters") and solver.operator == "fast":
        if not stability.predictor_share(space):
            raise InputError("solver.integrator: it is unstable with a flux that damps so little; use 'lserk4'")
        found = cluster(space, excitation.near_points, time, spectrum, integrator.most_clusters)
        clustered = ClusteredOperator(space, dtype, found.levels, excitation)
        dt = stability.coarsest_step(clustered, integrator, time.end, _longest_step(time, spectrum))
        sizes = space.comm.allreduce(np.bincount(found.levels, minlength=found.count)).tolist()
        if found.count > 1:
            log.info("local time steps: clusters of %s cells, which cut the work %.2g times", sizes, found.gain)
        return Schedule(
            clustered, clustered, integrator, _steps(time, dt), {"clusters": sizes, "step_gain": float(found.gain)}
        )

    operator = ReferenceOperator(space) if solver.operator == "reference" else FastOperator(space, dtype)
    if isinstance(options := getattr(integrator, "implicit_cells", None), ImplicitCells):
        return _split(operator, integrator, options, scales, time)
    dt = time.dt or stability.stable_step(space, operator, integrator, scales, time.end)
    return Schedule(operator, operator, integrator, _steps(time, dt))


def _split(operator: Operator, integrator: Integrator, options: ImplicitCells, scales: Reals, time: Time) -> Schedule:
    space, explicit = operator.space, options.fallback or integrator
    with within("solver.integrator"):
        implicit = select(space, options, stability.StabilityRegion.of(integrator).reach * scales, time.end)
    if not (count := space.comm.allreduce(int(implicit.sum()))):
        log.warning("no cell is worth making implicit, so the run is explicit")
        dt = time.dt or stability.stable_step(space, operator, explicit, scales, time.end)
        return Schedule(operator, operator, explicit, _steps(time, dt), {"implicit_cells": 0, "step_gain": 1.0})
    if time.dt is None and not space.cells.anywhere(~implicit):
        raise InputError("time.dt is needed: every cell is implicit, so no stability limit sets it")

    at_rest = np.where(implicit, np.inf, scales)
    dt = time.dt or stability.stable_step(space, ExplicitPart(operator, implicit), integrator, at_rest, time.end)
    steps = _steps(time, dt)
    gain = time.end / steps / stability.stable_step(space, operator, explicit, scales, 0)
    log.info("%d cells are implicit, which makes the step %.3g times as long", count, gain)
    system = SplitSystem(operator, implicit, options.petsc_options)
    system.figures |= {"implicit_cells": count, "step_gain": float(gain)}
    return Schedule(operator, system, integrator, steps, system.figures)


def _longest_step(time: Time, spectrum: Spectrum | None) -> float:
    """Of a coarsest cluster."""
    resolving = 2 * np.pi / spectrum.highest / SAMPLES if spectrum else time.sample_interval
    return min(time.dt or math.inf, resolving or math.inf, time.end / SAMPLES)


def _steps(time: Time, longest: float) -> int:
    return max(1, math.ceil(time.end / longest - 1e-9))
