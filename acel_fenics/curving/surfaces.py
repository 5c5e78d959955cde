"""The true surfaces of a box, and which of a mesh's faces stand for each."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np

from acel_fenics.curving.walls import Surface, Walls
from acel_fenics.mesh.box import LayeredBox, interfaces
from acel_fenics.mesh.shapes import Patch, Shape
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.support.arrays import Integers, Mask, Reals

FACETED = 0  # the number of all tops that are met by flat faces, and are not level


class Surfaces:
    """Beyond the box, each goes on as it is at the side.

    Args:
        box: Its layers and bodies.
        smooth: The layers whose tops are to be met by curved faces.
        sheets: Tells the sheet of the absorbing layers that each of some positions (n, dim) is in, by a number.

    Attributes:
        of_bodies: The numbers of each one's surfaces.
    """

    def __init__(self, box: LayeredBox, smooth: Sequence[int], sheets: Callable[[Reals], Integers]) -> None:
        self._box, self._sheets, self._tolerance = box, sheets, 1e-9 * math.dist(box.min, box.max)
        self._known, self._of_tops = [Surface(is_fixed=True)], np.full(len(box.layers) + len(box.bodies), -1)
        for layer in smooth:
            self._of_tops[layer] = len(self._known)
            self._known.append(Surface(partial(_is_under, box, layer), is_curved=True))
        self.of_bodies: list[list[int]] = []
        for body in box.bodies:
            own = [Surface(partial(self._contains, body.contains), is_curved=True)]
            if isinstance(body.contains, Shape):
                own = [self._of_patch(patch) for patch in body.contains._patches if self._is_met(patch)]
            self.of_bodies.append([*range(len(self._known), len(self._known) + len(own))])
            self._known += own

    def __getitem__(self, number: int) -> Surface:
        return self._known[number]

    def walls(self, mesh: Simplices, is_outer: Mask | None = None) -> Walls:
        """Those of a mesh; or of a part of one, whose boundary is no wall where it has only `is_outer` vertices."""
        faces, sides, opposite = mesh.faces()
        regions, sheets = mesh.regions[sides], self._sheets(mesh.points[mesh.cells].mean(axis=1))[sides]
        is_interface, is_boundary = (sides[:, 1] >= 0) & (regions[:, 0] != regions[:, 1]), sides[:, 1] < 0
        is_wall = is_interface | is_boundary | (sheets[:, 0] != sheets[:, 1])
        if is_outer is not None:
            is_wall &= ~(is_boundary & is_outer[faces].all(axis=1))
        faces, regions, opposite, is_interface, is_boundary = (
            values[is_wall] for values in (faces, regions, opposite, is_interface, is_boundary)
        )
        corners, later = mesh.points[faces], regions.max(axis=1)
        normals = _normals(corners)
        normals *= np.sign(np.einsum("fd,fd->f", normals, corners[:, 0] - mesh.points[opposite]))[:, None]
        normals[is_interface & (regions[:, 0] < later)] *= -1  # out of the later region

        numbers, first_body = np.where(is_interface, self._of_tops[later], -1), len(self._box.layers)
        is_upper = is_boundary & (normals[:, -1] > 1e-3 * np.linalg.norm(normals, axis=1))
        numbers[is_upper] = self._of_tops[0]
        for region in np.unique(later[is_interface & (later >= first_body)]):
            chosen, own = is_interface & (later == region), self.of_bodies[region - first_body]
            numbers[chosen] = np.take(own, self._nearest(own, corners[chosen]))
        is_plain = numbers < 0
        axis = np.abs(normals[is_plain]).argmax(axis=1)
        normals[is_plain] *= np.sign(normals[is_plain, axis])[:, None]
        levels = corners[is_plain, :, axis]
        planes = np.round((levels[:, 0] - self._box.min[0]) / (1e3 * np.pi * self._tolerance)) * 3 + axis
        distinct, which = np.unique(planes, return_inverse=True)
        numbers[is_plain] = np.where(np.ptp(levels, axis=1) < self._tolerance, len(self._known) + which, FACETED)
        return Walls(faces, numbers, normals, [*self._known, *[Surface()] * len(distinct)])

    def _nearest(self, numbers: list[int], corners: Reals) -> Integers:
        """The place among some surfaces of the one that each face lies on."""
        x = corners.reshape(-1, corners.shape[-1]).T
        found = [np.abs(one(x)).reshape(len(corners), -1).sum(axis=1) for n in numbers if (one := self[n].distance)]
        return np.argmin(found, axis=0) if found else np.zeros(len(corners), int)

    def _of_patch(self, patch: Patch) -> Surface:
        def distance(x: Reals) -> Reals:
            return patch.distance(self._clipped(x))

        return Surface(lambda x: distance(x) < 0, distance, math.isfinite(patch.radius))

    def _is_met(self, patch: Patch) -> bool:
        """One that has the whole box inside it is not. So a body that ends at a side goes on beyond it."""
        corners = np.array([*product(*zip(self._box.min, self._box.max, strict=True))], dtype=float)
        return patch.distance(corners.T).max() > self._tolerance

    def _contains(self, contains: Callable[[Reals], Mask], x: Reals) -> Mask:
        return np.asarray(contains(self._clipped(x)), dtype=bool)

    def _clipped(self, x: Reals) -> Reals:
        return np.clip(x.T, self._box.min, self._box.max).T


def _is_under(box: LayeredBox, layer: int, x: Reals) -> Mask:
    return x[-1] < interfaces(box, x[:-1])[layer]


def _normals(corners: Reals) -> Reals:
    """As long as the faces are large."""
    edges = corners[:, 1:] - corners[:, :1]
    return edges[:, 0, ::-1] * [1, -1] if corners.shape[1] == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
