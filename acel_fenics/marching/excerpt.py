"""The few cells of a large mesh that tell its stable step. The fastest modes are local, or alike wherever cells are."""

import copy
from collections import Counter
from itertools import chain

import numpy as np

from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.mesh.cells import Cells
from acel_fenics.support.arrays import Integers, Mask, Reals, hashed
from acel_fenics.support.routing import quantile

WHOLE = 20_000  # cells that are quick to search as they are
DOUBT = 1.5  # a cell whose time scale is so much longer than the shortest does not limit the step
# The rings of neighbours round a cell. A patch slows a mode that would spread beyond it, as their inverse square.
WIDE, MIDDLE, NARROW = 14, 7, 2
COMMONEST, MOST_KINDS = 8, 100  # that get a wide patch, and a middle one
SHARE, FEWEST = 1e-3, 100  # of the cells, with the shortest time scales, that get a narrow one


def telling_cells(space: Space, scales: Reals, levels: Integers | None = None, near: Mask | None = None) -> Mask | None:
    """Those round the shortest `scales` of all, and of each kind of cell. None if the whole mesh is to be searched.

    They are the same on any number of ranks.
    """
    cells, comm = space.cells, space.comm
    if cells.global_count <= WHOLE:
        return None
    # Among cells that only round-off tells apart, their keys choose.
    shortest = min(comm.allgather(scales.min(initial=np.inf)))
    order = np.round(1000 * np.log(np.minimum(scales / shortest, DOUBT))) + cells.keys / 2**31
    doubtful = np.flatnonzero(scales < DOUBT * shortest)
    kinds, which, counts = np.unique(_kinds(space, doubtful, levels, near), return_inverse=True, return_counts=True)
    np.minimum.at(least := np.full(len(kinds), np.inf), which, order[doubtful])
    firsts, members = dict[int, float](), Counter[int]()
    for place, kind, count in sorted(chain(*comm.allgather(list(zip(least, kinds, counts, strict=True))))):
        firsts.setdefault(kind, place)
        members[kind] += count
    commonest = sorted(firsts, key=lambda kind: (-members[kind], kind))[:COMMONEST]
    kept = _grown(cells, np.isin(order, [firsts[kind] for kind in commonest]), WIDE - MIDDLE)
    kept = _grown(cells, kept | np.isin(order, list(firsts.values())[:MOST_KINDS]), MIDDLE - NARROW)
    of_all = order <= quantile(comm, order, max(SHARE, FEWEST / cells.global_count))
    kept = _grown(cells, kept | (of_all & np.isfinite(scales)), NARROW)
    return kept if 2 * comm.allreduce(int(kept.sum())) < cells.global_count else None


def excerpt(space: Space, kept: Mask) -> Space:
    """A space whose states hold only some cells. Beyond those, the medium is at rest."""
    part, cells = copy.copy(space), copy.copy(space.cells)
    is_joined = kept[:, None] & cells.share(kept)[cells.neighbour]
    is_cut, is_fluid = ~is_joined & (cells.neighbour >= 0), space.media.is_fluid[: cells.count, None]
    part.conditions = np.where(is_cut, np.where(is_fluid, Condition.FLUID, Condition.SOLID), space.conditions)
    cells.neighbour = np.where(is_joined, cells.neighbour, -1)
    part.cells, part.layout = cells, space.layout.of_some(kept)
    return part


def _kinds(space: Space, chosen: Integers, levels: Integers | None, near: Mask | None) -> Integers:
    """By their equations, what lies beyond their faces, their clusters, and whether they are near a point source."""
    cells, features = space.cells, []
    for group in space.layout.groups:
        features.append(
            [group.symmetry, group.varies, sum(1 << axis for axis in group.axes), group.mechanisms, group.curved]
        )
    conditions = (8 ** space.conditions[chosen].astype(int)).sum(axis=1)
    columns = [np.reshape(features, (-1, 5))[space.layout.group_of[chosen]], conditions]
    if levels is not None and near is not None:
        steps = cells.share(levels)[cells.beyond(chosen)] - levels[chosen, None]
        columns += [near[chosen], (steps < 0).any(axis=1), (steps > 0).any(axis=1)]
    return hashed(np.column_stack(columns))


def _grown(cells: Cells, chosen: Mask, rings: int) -> Mask:
    for _ in range(rings):
        chosen = cells.with_neighbours(chosen)
    return chosen
