"""Under MPI, shares the cells out again once it is known what each costs."""

from dataclasses import replace

import numpy as np
from dolfinx.fem import Function

from acel_fenics.discrete.costs import cell_costs
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.logs import quiet
from acel_fenics.marching import schedule
from acel_fenics.mesh import partition
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.planning.discretisation import Discretised

TOLERANCE = 1.02


def rebalanced(posed: Discretised, excitation: Excitation) -> Discretised:
    """The same problem on a better partition, or `posed` itself. Its integrator must have been chosen."""
    problem, space = posed.problem, posed.space
    if space.comm.size == 1 or not _may_move(posed):
        return posed
    has_clusters = hasattr(problem.solver.integrator, "most_clusters")
    levels = np.zeros(space.cells.count, dtype=int)
    if has_clusters:
        most = problem.solver.integrator.most_clusters
        levels = schedule.cluster(space, excitation.near_points, problem.time, posed.spectrum, most).levels
    costs = cell_costs(space, has_clusters) / 2.0**levels
    if partition.imbalance(space.comm, costs, levels) < TOLERANCE:
        return posed
    with quiet(warnings=False):
        return replace(posed, space=space.on(partition.balanced(space.cells, costs, levels)))


def _may_move(posed: Discretised) -> bool:
    """A mesh that the user has made, or has put functions on, stays as it is."""
    domain, initial = posed.problem.domain, getattr(posed.problem.initial, "__dict__", {})
    has_functions = posed.space.media.reads_functions or any(isinstance(part, Function) for part in initial.values())
    is_users = isinstance(domain, TaggedMesh) and domain.file is None
    return not posed.space.cells.anywhere(np.array(is_users or has_functions))
