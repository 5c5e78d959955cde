"""Finds touching volumes that were never merged: they would act as a wall between them."""

import numpy as np

from acel_fenics.arrays import Mask
from acel_fenics.errors import InputError, format_point
from acel_fenics.mesh.cells import Cells


def require_merged(cells: Cells, suspects: Mask) -> None:
    """Refuse the mesh if another cell lies right behind any of the `suspects` among its boundary faces."""
    cell, face = (index[suspects] for index in np.nonzero(cells.neighbour < 0))
    heights = 1 / np.linalg.norm(cells.gradients[cell, face], axis=-1, keepdims=True)
    beyond = cells.face_corners(cell, face).mean(axis=1) + 1e-3 * heights * cells.normals(cell, face)
    probes = np.concatenate(cells.comm.allgather(beyond))
    index, _, barycentric = cells.locate(probes)
    hits = np.concatenate(cells.comm.allgather(index[barycentric.min(axis=1, initial=1) > 0]))
    if len(hits):
        raise InputError(
            "the mesh has volumes that touch or overlap but were never merged, as at "
            f"{format_point(probes[hits.min()])}: merge them (Coherence or BooleanFragments in Gmsh), "
            "or give that surface a boundary by name if it is a crack"
        )
