"""Finds what is wrong with a user's mesh: volumes that were never merged, cavities, and parts that hang loose."""

import numpy as np

from acel_fenics.errors import MOST_DESCRIBED, InputError, format_point
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.connectivity import Cavity, cavities, parts
from acel_fenics.mesh.tagged import UNTAGGED
from acel_fenics.support.arrays import Mask, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)


def require_merged(cells: Cells, suspects: np.ndarray) -> None:
    """Refuse volumes that were never merged, and warn of cavities and loose parts.

    Args:
        cells: The mesh.
        suspects: The boundary faces to look at, as `Boundaries.is_unnamed` gives them.
    """
    _require_nothing_behind(cells, suspects.astype(bool))
    _warn_of_cavities(cells, suspects)
    _warn_of_parts(cells)


def _require_nothing_behind(cells: Cells, suspects: Mask) -> None:
    """Touching volumes that were never merged would act as a wall between them."""
    cell, face = (index[suspects] for index in np.nonzero(cells.neighbour < 0))
    heights = 1 / np.linalg.norm(cells.gradients[cell, face], axis=-1, keepdims=True)
    beyond = cells.face_corners(cell, face).mean(axis=1) + 1e-3 * heights * cells.normals(cell, face)
    if (curved := cells.bends.is_curved[cell]).any():
        is_face = np.arange(cells.dim + 1) == face[curved, None]
        beyond[curved] = cells.bends.at(cell[curved], np.where(is_face, -1e-3, (1 + 1e-3) / cells.dim))[0]
    probes = np.concatenate(cells.comm.allgather(beyond))
    index, _, barycentric = cells.locate(probes)
    hits = np.concatenate(cells.comm.allgather(index[barycentric.min(axis=1, initial=1) > 0]))
    if len(hits):
        raise InputError(
            "the mesh has volumes that touch or overlap but were never merged, as at "
            f"{format_point(probes[hits.min()])}: merge them (Coherence or BooleanFragments in Gmsh), "
            "or give that surface a boundary by name if it is a crack"
        )


def _warn_of_cavities(cells: Cells, suspects: np.ndarray) -> None:
    found = cavities(cells)
    gathered = cells.comm.gather((suspects, cells.surface[cells.neighbour < 0]))
    if gathered is None:
        return
    gets, tags = map(np.concatenate, zip(*gathered, strict=True))
    found = [cavity for cavity in found if gets[cavity.faces].astype(bool).any()]

    def describe(cavity: Cavity) -> str:
        unnamed = cavity.faces[gets[cavity.faces].astype(bool)]
        surfaces, names = cells.tagged.surfaces, []
        for tag in np.setdiff1d(tags[unnamed], UNTAGGED).tolist():
            names.append(next((repr(name) for name in surfaces if tag in cells.tagged.surface_tags(name)), str(tag)))
        return (
            f"{_place(cavity.box)}, of {cavity.volume:.3g} m^{cells.dim}: its wall"
            + (f" (surface {', '.join(names)})" if names else "")
            + f" gets {' and '.join(sorted(set(map(str, gets[unnamed]))))}"
        )

    if found:
        log.warning(
            "the mesh has %s that the boundaries do not name. Fill in any cells that are missing. If it is meant, make "
            "the wall a surface of the mesh (a Physical %s in Gmsh) and name that under [boundaries], as in "
            'cave = "free".%s',
            "a cavity" if len(found) == 1 else f"{len(found)} cavities",
            "Curve" if cells.dim == 2 else "Surface",
            _listed([describe(cavity) for cavity in found[:MOST_DESCRIBED]], len(found)),
        )


def _warn_of_parts(cells: Cells) -> None:
    if len(found := parts(cells)) > 1:
        log.warning(
            "the mesh is in %d parts that share no face, so no wave passes between them. If they should touch, merge "
            "them (Coherence or BooleanFragments in Gmsh).%s",
            len(found),
            _listed([f"{_place(box)}: {count} cell(s)" for count, box in found[:MOST_DESCRIBED]], len(found)),
        )


def _place(box: Reals) -> str:
    size = " by ".join(f"{width:.4g}" for width in box[1] - box[0])
    return f"at {format_point(box.mean(axis=0))}, {size} m across"


def _listed(lines: list[str], count: int) -> str:
    rest = [f"and {count - len(lines)} smaller"] if count > len(lines) else []
    return "".join(f"\n  {line}" for line in lines + rest)
