"""Under MPI, shares the cells out again once it is known what each costs."""

import numpy as np
from dolfinx.fem import Function

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.clusters.levels import costs_of_steps
from acel_fenics.discrete.costs import cell_costs
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.marching import schedule
from acel_fenics.mesh import partition
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.planning.discretisation import Problem
from acel_fenics.support.arrays import Integers, Mask, Reals

TOLERANCE = 1.02


def planned_levels(
    problem: Problem, space: Space, excitation: Excitation, spectrum: Spectrum | None
) -> Integers | None:
    """The levels that the cells will get; None if the integrator, which must have been chosen, takes no clusters."""
    if not hasattr(problem.solver.integrator, "most_clusters"):
        return None
    most, tolerance = problem.solver.integrator.most_clusters, problem.solver.tolerance
    return schedule.cluster(space, excitation.near_points, problem.time, spectrum, most, tolerance).levels


def step_costs(space: Space, levels: Integers, near_points: Mask) -> Reals:
    """Of each cell, in a step of the finest cluster."""
    return costs_of_steps(space, near_points) / 2.0**levels


def rebalanced(space: Space, levels: Integers | None, near_points: Mask) -> Space:
    """The same space on a better partition, or `space` itself."""
    costs = cell_costs(space) if levels is None else step_costs(space, levels, near_points)
    levels = np.zeros(space.cells.count, dtype=int) if levels is None else levels
    if partition.imbalance(space.comm, costs, levels) < TOLERANCE:
        return space
    return space.on(partition.balanced(space.cells, costs, levels))


def may_move(problem: Problem, space: Space) -> bool:
    """A mesh that the user has made, or has put functions on, stays as it is."""
    is_users = isinstance(problem.domain, TaggedMesh) and problem.domain.file is None
    return space.comm.size > 1 and not is_users and not has_functions(problem, space)


def has_functions(problem: Problem, space: Space) -> bool:
    """Whether DOLFINx functions tie the problem to its very mesh."""
    initial = getattr(problem.initial, "__dict__", {}).values()
    is_tied = space.media.reads_functions or any(isinstance(part, Function) for part in initial)
    return space.cells.anywhere(np.array(is_tied))
