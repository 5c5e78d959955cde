"""The connected parts of a mesh, and the cavities in it. Only its boundary and a summary go to the first rank."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from acel_fenics.mesh.cells import Cells
from acel_fenics.support.arrays import Integers, Reals


@dataclass(frozen=True)
class Cavity:
    """A void that the mesh encloses.

    Attributes:
        faces: Its wall, as indices into the boundary faces of all ranks, one rank after the other.
        box: Its lowest and highest corner.
        volume: An area in 2-D.
    """

    faces: Integers
    box: Reals
    volume: float


def parts(cells: Cells) -> list[tuple[int, Reals]]:
    """The cell count and the box of each set of cells that faces join, largest first. Other ranks get none."""
    cell, face = np.nonzero(cells.neighbour >= 0)
    beyond = cells.neighbour[cell, face]
    owned = beyond < cells.count
    local = _components(cells.count, cell[owned], beyond[owned])
    sizes = np.bincount(local)
    labels = cells.share(local + sum(cells.comm.allgather(len(sizes))[: cells.comm.rank]))
    links = np.unique(np.column_stack([labels[cell[~owned]], labels[beyond[~owned]]]), axis=0)
    gathered = cells.comm.gather((sizes, _boxes(local, cells.corners), links))
    if gathered is None:
        return []
    sizes, boxes, links = map(np.concatenate, zip(*gathered, strict=True))
    part = _components(len(sizes), *links.T)
    found = zip(np.bincount(part, sizes).astype(int).tolist(), _boxes(part, boxes), strict=True)
    return sorted(found, key=lambda item: (-item[0], item[1].tolist()))


def cavities(cells: Cells) -> list[Cavity]:
    """The closed walls whose outward normals point into what they enclose, largest first. Other ranks get none."""
    cell, face = np.nonzero(cells.neighbour < 0)
    areas = -cells.dim * cells.volume[cell, None] * cells.gradients[cell, face]  # along the outward normal
    bounds = cells.bounds
    gathered = cells.comm.gather((cells.face_vertices(cell, face), cells.face_corners(cell, face), areas))
    if gathered is None:
        return []
    vertices, corners, areas = map(np.concatenate, zip(*gathered, strict=True))
    if not len(vertices):
        return []
    wall, found = _walls(vertices, corners, areas), []
    for faces in np.split(np.argsort(wall, kind="stable"), np.cumsum(np.bincount(wall))[:-1]):
        x, spanned = corners[faces], np.zeros(cells.dim)
        for axis in cells.periodic:
            x[..., axis] = _unwrapped(x[..., axis], *bounds[:, axis])
            spanned[axis] = np.ptp(x[..., axis]) / np.ptp(bounds[:, axis])
        # The divergence theorem, along an axis that the wall does not wind round. A periodic top is not closed on it.
        axis = int(spanned.argmin())
        heights, shadows = x[..., axis].mean(axis=1) - x[0, 0, axis], areas[faces, axis]
        volume, noise = -float(heights @ shadows), 1e-6 * np.abs(shadows).sum()
        if abs(shadows.sum()) <= noise and volume > 1e-3 * noise * np.ptp(heights):
            found.append(Cavity(faces, np.array([x.min(axis=(0, 1)), x.max(axis=(0, 1))]), volume))
    return sorted(found, key=lambda cavity: (-np.float32(cavity.volume), cavity.box.tolist()))


def _walls(vertices: Integers, corners: Reals, normals: Reals) -> Integers:
    """Number the connected walls, for each boundary face.

    Faces join at hinges: edges in 3-D, vertices in 2-D. Where more than two meet, each joins the next one round the
    hinge on its void's side, so that voids which only touch stay apart.
    """
    count, dim = vertices.shape
    face = np.repeat(np.arange(count), dim)
    turns = (np.arange(dim)[:, None] + np.arange(dim)) % dim  # the vertex off the hinge comes last
    ends = vertices[:, turns[:, :-1]].reshape(len(face), -1)
    hinge = ends.min(axis=1).astype(np.int64) * (int(vertices.max()) + 1) + ends.max(axis=1)
    _, first, hinge, meeting = np.unique(hinge, return_index=True, return_inverse=True, return_counts=True)

    crowded = np.flatnonzero(meeting[hinge] > 2)
    padding = [(0, 0), (0, 3 - dim)]

    def frame(rows: Integers) -> tuple[Reals, Reals]:
        """Unit vectors in the face away from the hinge, and a quarter turn on about the hinge."""
        x = [np.pad(corners[face[rows], turns[rows % dim, k]], padding) for k in range(dim)]
        along = (x[1] - x[0]) * np.sign(np.diff(ends[rows])) if dim == 3 else np.array([[0.0, 0.0, 1.0]])
        onward = np.cross(along, x[-1] - x[0])
        away = np.cross(onward, along)
        return away / np.linalg.norm(away, axis=1)[:, None], onward / np.linalg.norm(onward, axis=1)[:, None]

    (away, onward), (zero, quarter) = frame(crowded), frame(first[hinge[crowded]])
    angle, leads = np.zeros(len(face)), np.ones(len(face), dtype=bool)
    angle[crowded] = np.arctan2((away * quarter).sum(axis=1), (away * zero).sum(axis=1)).round(9)
    leads[crowded] = (onward[:, :dim] * normals[face[crowded]]).sum(axis=1) > 0  # its void lies at greater angles

    order = np.lexsort((~leads, angle, hinge))
    following = np.arange(1, len(face) + 1)
    following[np.cumsum(meeting) - 1] -= meeting
    return _components(count, face[order][leads[order]], face[order[following]][leads[order]])


def _unwrapped(x: Reals, low: float, high: float) -> Reals:
    """One coordinate of faces (n, dim), with those before any gap in a period moved on by that period."""
    order = np.argsort(x.min(axis=1))
    starts, reach = x.min(axis=1)[order], np.maximum.accumulate(x.max(axis=1)[order])
    gaps = np.flatnonzero(starts[1:] - reach[:-1] > 1e-6 * (high - low))
    return x + (high - low) * (x.max(axis=1, keepdims=True) <= reach[gaps[0]]) if len(gaps) else x


def _components(count: int, first: Integers, second: Integers) -> Integers:
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _boxes(labels: Integers, points: Reals) -> Reals:
    """The lowest and highest corner of the points (n, any, dim) of each label, shape (labels, 2, dim)."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    low, high = points.min(axis=1)[order], points.max(axis=1)[order]
    return np.stack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)], axis=1)
