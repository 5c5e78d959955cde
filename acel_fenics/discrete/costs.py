"""What a cell costs the kernel, for choosing an integrator, its clusters, a mesh and a partition.

The figures are fitted to ``benchmarks/cells.py``. They are fixed, and not timed in a run, so that the choices and
hence the traces are the same on every run and on any number of ranks.
"""

from typing import Any

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space

STAGE_SECONDS = 6.5e-9  # for each unit of `stage_cost`, in double precision
# The step of each integrator, in units of `stability.cell_steps`, and the stages in it.
LSERK_STEP, LSERK_STAGES, ADER_STEP = {2: 5.2, 3: 4.9}, 5, {2: 1.9, 3: 1.6}


def stage_cost(nodes: int, fields: Any, axes: Any = 0, dense: Any = 0) -> Any:
    """Of a stage, in unknowns of a plain cell; `dense` is the number of fields that are projected from points."""
    return nodes * fields * (1 + 0.55 * axes) + 0.013 * nodes**2 * dense


def ader_cost(nodes: int, fields: Any, axes: Any = 0, dense: Any = 0) -> Any:
    """Likewise of a whole ADER step."""
    keeps_degree = (axes > 0) | (dense > 0)
    return nodes * fields * (1 + 0.55 * axes) * np.where(keeps_degree, 1.7, 1.3) + 3 * 0.013 * nodes**2 * dense


def cell_costs(space: Space, ader: bool = False) -> Reals:
    """Of each owned cell. They are whole numbers, so their sum does not depend on its order."""
    costs = np.zeros(space.cells.count)
    for group in space.layout.groups:
        costs[group.cells] = np.ceil((ader_cost if ader else stage_cost)(*_features(group)))
    return costs


def _features(group: Group) -> tuple[int, int, int, int]:
    dense = group.varies * group.fields + group.damping_varies * len(group.axes) * group.per_axis
    return group.nodes, group.fields, len(group.axes), dense
