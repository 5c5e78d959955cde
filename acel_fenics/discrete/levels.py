"""The heights of a mesh's surface and seabed."""

import numpy as np

from acel_fenics.discrete.media import Media
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.rays import VerticalRays
from acel_fenics.problem.placement import Level
from acel_fenics.support.arrays import Reals


def level_heights(cells: Cells, media: Media, ceiling: float, level: Level, plan: Reals) -> Reals:
    """On every rank, the level's height at horizontal positions (n, dim - 1), up to `ceiling`; NaN off the mesh."""
    if level == "surface":
        cell, face = np.nonzero(cells.neighbour < 0)
    else:
        under_fluid = (cells.neighbour >= 0) & media.is_fluid[cells.neighbour]
        cell, face = np.nonzero(under_fluid & ~media.is_fluid[: cells.count, None])
    looks_up = cells.normals(cell, face)[:, -1] > 0
    line, found = VerticalRays(cells.face_corners(cell[looks_up], face[looks_up])).crossings(plan, tolerance=1e-9)
    heights = np.full(len(plan), -np.inf)
    np.maximum.at(heights, line, found)
    heights = np.max(cells.comm.allgather(heights), axis=0)
    return np.where(np.isfinite(heights), np.minimum(heights, ceiling), np.nan)
