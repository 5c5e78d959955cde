"""Chooses the implicit cells."""

import math

import numpy as np

from acel_fenics.discrete.costs import STAGE_SECONDS, cell_costs
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, unknown
from acel_fenics.implicit.cost import Factors
from acel_fenics.stepping import ImplicitCells
from acel_fenics.support.arrays import Mask, Reals
from acel_fenics.support.machine import available_memory, format_bytes

# A step of ARS(3,4,3) against one of LSERK4: in stages of the fast operator, in solves, and in length.
STAGES, SOLVES, EXPLICIT_STAGES, EXPLICIT_REACH = 6.0, 3, 5.0, 1.67


def select(space: Space, options: ImplicitCells, own_steps: Reals, end: float) -> Mask:
    """The implicit cells of this rank; none on any rank if that is the fastest.

    The neighbours of tiny cells are implicit too, since an explicit one would still feel their stiffness.

    Args:
        space: The discretisation.
        options: What the user asked for.
        own_steps: The step that each cell would allow the explicit tableau.
        end: The length of the run.
    """
    memory = available_memory(space.comm)
    if options.region is None and options.threshold is None:
        return _cheapest(space, own_steps, end, memory)

    small = own_steps < (options.threshold or 0)
    if options.region is not None:
        tags = space.cells.tagged.region_tags(options.region)
        if not space.cells.anywhere(tagged := np.isin(space.cells.region, tags)):
            raise unknown("region", options.region, space.cells.tagged.regions)
        small |= tagged
    implicit = space.cells.with_neighbours(small)
    if (needed := Factors.of(space, implicit).bytes) > memory:
        count = space.comm.allreduce(int(implicit.sum()))
        raise InputError(
            f"factoring {count} implicit cells would take about {format_bytes(needed)}, and {format_bytes(memory)} is "
            "free: make fewer cells implicit, lower the degree, or use more hosts"
        )
    return implicit


def _cheapest(space: Space, own_steps: Reals, end: float, memory: float) -> Mask:
    comm, best = space.comm, np.zeros(space.cells.count, dtype=bool)
    stage = STAGE_SECONDS * comm.allreduce(cell_costs(space).sum())
    shortest = threshold = min(comm.allgather(own_steps.min(initial=np.inf)))
    least = end / (EXPLICIT_REACH * shortest) * EXPLICIT_STAGES * stage
    while True:
        implicit = space.cells.with_neighbours(own_steps < 1.2 * threshold)
        threshold = min(comm.allgather(own_steps[~implicit].min(initial=np.inf)))
        if math.isinf(threshold):
            return best
        factors = Factors.of(space, implicit)
        if factors.bytes > memory or factors.setup_seconds > least:
            return best
        seconds = factors.setup_seconds + end / threshold * (STAGES * stage + SOLVES * factors.solve_seconds)
        if seconds < least:
            best, least = implicit, seconds
