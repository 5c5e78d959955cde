"""Warns of a few flat cells that make a whole run slow."""

import math
from collections.abc import Callable

import numpy as np

from acel_fenics.discrete.space import Space
from acel_fenics.errors import format_point
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

FLATNESS = 10.0  # a sliver is this many times thinner than a regular cell with its longest edge
FEW = 0.05  # of the cells
SLOWDOWN = 3.0


def warn_of_slivers(space: Space, cost: Callable[[Reals], float]) -> None:
    """Every rank must call it. `cost` is that of the run, for any time scales of the cells."""
    cells, comm, scales = space.cells, space.comm, space.time_scales
    regular = cells.longest_edges(np.arange(cells.count)) / math.sqrt(2 * cells.dim * (cells.dim + 1))
    flatness = regular / cells.inradius
    sound = min(comm.allgather(scales[flatness < FLATNESS].min(initial=np.inf)))
    slivers = scales < sound / 2
    count = comm.allreduce(int(slivers.sum()))
    if not 0 < count <= max(FEW * cells.global_count, 2) or math.isinf(sound):
        return
    if (slowdown := cost(scales) / cost(np.maximum(scales, sound))) < SLOWDOWN:
        return
    own = [(scales[cell], cells.centroids[cell].tolist(), flatness[cell]) for cell in np.argsort(scales)[:1]]
    _, place, thinness = min(worst for found in comm.allgather(own) for worst in found)
    log.warning(
        "%s the run about %.0f times as slow; the worst, at %s, is %.0f times thinner than a regular cell. "
        "Mend the mesh there, or set solver.integrator to 'imex'",
        "a sliver makes" if count == 1 else f"{count} slivers make",
        slowdown,
        format_point(place),
        thinness,
    )
