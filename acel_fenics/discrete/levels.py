"""The heights of a mesh's surface and seabed."""

import numpy as np

from acel_fenics.discrete.media import Media
from acel_fenics.mesh.bends import NEWTON_STEPS, Bends
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.rays import VerticalRays
from acel_fenics.problem.placement import Level
from acel_fenics.support.arrays import Integers, Reals


def level_heights(cells: Cells, media: Media, ceiling: float, level: Level, plan: Reals) -> Reals:
    """On every rank, the level's height at horizontal positions (n, dim - 1), up to `ceiling`; NaN off the mesh."""
    if level == "surface":
        cell, face = np.nonzero(cells.neighbour < 0)
    else:
        under_fluid = (cells.neighbour >= 0) & media.is_fluid[cells.neighbour]
        cell, face = np.nonzero(under_fluid & ~media.is_fluid[: cells.count, None])
    looks_up = cells.normals(cell, face)[:, -1] > 0
    cell, face, heights = cell[looks_up], face[looks_up], np.full(len(plan), -np.inf)
    is_curved = cells.bends.is_curved[cell]
    flat = VerticalRays(cells.face_corners(cell[~is_curved], face[~is_curved]))
    np.maximum.at(heights, *flat.crossings(plan, tolerance=1e-9))
    for number in range(cells.dim + 1):
        for near, line in cells.bends.near(plan, cell[is_curved & (face == number)]):
            np.fmax.at(heights, line, _on_curved(cells.bends, near, number, plan[line]))
    heights = np.max(cells.comm.allgather(heights), axis=0)
    return np.where(np.isfinite(heights), np.minimum(heights, ceiling), np.nan)


def _on_curved(bends: Bends, cells: Integers, face: int, plan: Reals) -> Reals:
    """The height of one face of each of some cells over a position; NaN if it is not there."""
    dim = plan.shape[1] + 1
    corners = np.delete(np.eye(dim + 1), face, axis=0)
    along, shares = corners[1:] - corners[0], np.full((len(cells), dim - 1), 1 / dim)
    for _ in range(NEWTON_STEPS):
        position, tangents = bends.at(cells, corners[0] + shares @ along)
        step = ((plan - position[:, :-1])[:, None] @ np.linalg.pinv(along[:, 1:] @ tangents[..., :-1]))[:, 0]
        shares = (shares + step).clip(-0.1, 1.1)
    is_found = (np.abs(step) < 1e-9).all(axis=1) & (shares > -1e-9).all(axis=1) & (shares.sum(axis=1) < 1 + 1e-9)
    return np.where(is_found, position[:, -1], np.nan)
