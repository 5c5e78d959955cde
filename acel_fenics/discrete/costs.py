"""What a cell costs the kernel, for choosing an integrator, its clusters, a mesh and a partition.

The figures are fitted to ``benchmarks/cell_costs.py``. They are fixed, and not timed in a run, so that the choices and
hence the traces are the same on every run and on any number of ranks.
"""

import numpy as np

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.support.arrays import Reals

STAGE_SECONDS = 7.4e-9  # for each unit of `stage_cost`, in double precision
SINGLE_SECONDS = 0.58  # of those, in single precision
# By dimension: the step of each integrator in units of `Space.time_scales`.
LSERK_STEP, ADER_STEP = {2: 5.2, 3: 4.9}, {2: 1.8, 3: 1.52}
LSERK_STAGES = 5
CURVED = 2.0  # over a straight cell that varies


def stage_cost(nodes: int, fields: int, axes: float, dense: int, borne: int = 0) -> float:
    """Of a stage, in unknowns of a plain cell.

    `dense` is the number of fields that are projected from points, and `borne` that of the mechanisms' stresses.
    """
    return nodes * (fields * (1 + 0.4 * axes) + 0.55 * borne) + 0.012 * nodes**2 * dense


def ader_cost(nodes: int, fields: int, axes: float, dense: int, borne: int = 0) -> float:
    """Likewise of a whole ADER step. Its predictor costs more where it cannot lower the degree."""
    passes = 1.3 + 0.4 * min(axes + dense, 1)
    return passes * stage_cost(nodes, fields, axes, 0, borne) + 2 * stage_cost(nodes, 0, 0, dense)


def cell_costs(space: Space, ader: bool = False) -> Reals:
    """Of each owned cell. They are whole numbers, so their sum does not depend on its order."""
    costs = np.zeros(space.cells.count)
    for group in space.layout.groups:
        costs[group.cells] = np.ceil(
            (ader_cost if ader else stage_cost)(*_features(group)) * (CURVED if group.curved else 1)
        )
    return costs


def _features(group: Group) -> tuple[int, int, int, int, int]:
    projected = group.fields + bool(group.mechanisms) * (group.fields - group.dim)
    dense = group.varies * projected + group.damping_varies * len(group.axes) * group.per_axis
    return group.nodes, group.fields, len(group.axes), dense, group.widths[-1]
