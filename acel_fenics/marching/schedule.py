"""Fits the time integrator to an operator: its step, and its implicit cells if it takes any."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, within
from acel_fenics.implicit.selection import select
from acel_fenics.implicit.system import ExplicitPart, SplitSystem
from acel_fenics.logs import logger
from acel_fenics.marching import stability
from acel_fenics.operators.base import Operator
from acel_fenics.problem.settings import Time
from acel_fenics.stepping import ImplicitCells, Integrator, System

log = logger(__name__)


@dataclass(frozen=True)
class Schedule:
    """What is advanced, by what, and in how many steps.

    Attributes:
        figures: What the summary is to say of the split into implicit and explicit cells.
    """

    system: System
    integrator: Integrator
    steps: int
    figures: dict[str, Any] = field(default_factory=dict)


def plan(operator: Operator, integrator: Integrator, time: Time) -> Schedule:
    """Make the schedule. The operator must not have its sources yet."""
    space, scales = operator.space, stability.cell_steps(operator.space)

    def steps(longest: float) -> int:
        return max(1, math.ceil(time.end / longest - 1e-9))

    if not isinstance(options := getattr(integrator, "implicit_cells", None), ImplicitCells):
        return Schedule(
            operator, integrator, steps(time.dt or stability.stable_step(space, operator, integrator, scales))
        )

    own_steps = stability.StabilityRegion.of(integrator).reach * scales
    with within("solver.integrator"):
        implicit = select(space, options, own_steps, time.end)
    if not (count := space.comm.allreduce(int(implicit.sum()))):
        log.warning("no cell is worth making implicit, so the run is explicit")
        explicit = options.fallback or integrator
        dt = time.dt or stability.stable_step(space, operator, explicit, scales)
        return Schedule(operator, explicit, steps(dt), {"implicit_cells": 0, "step_gain": 1.0})
    if time.dt is None and not space.cells.anywhere(~implicit):
        raise InputError("time.dt is needed: every cell is implicit, so no stability limit sets it")

    dt = time.dt or stability.stable_step(
        space, ExplicitPart(operator, implicit), integrator, np.where(implicit, np.inf, scales)
    )
    gain = time.end / steps(dt) / stability.stable_step(space, operator, options.fallback or integrator, scales)
    log.info("%d cells are implicit, which makes the step %.3g times as long", count, gain)
    system = SplitSystem(operator, implicit, options.petsc_options)
    system.figures |= {"implicit_cells": count, "step_gain": float(gain)}
    return Schedule(system, integrator, steps(dt), system.figures)
