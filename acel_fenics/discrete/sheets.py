"""A transducer's face as a sheet of points, across which the velocity or the traction jumps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.sensors import DENSITY
from acel_fenics.discrete.sites import Sites
from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.mesh.boundaries import sides
from acel_fenics.operators.face_table import FaceTable
from acel_fenics.problem.transducers import Radiator
from acel_fenics.support.arrays import Integers, Mask, Reals

FINER, MOST_POINTS = 5, 200_000
ON_FACE = 1e-7  # a barycentric coordinate that counts as zero

# Cells of one class, which may repeat; the point in each, its share of the basis, and the fields that it feeds.
Shares = Iterator[tuple[Group, Integers, Reals, Reals]]


class Sheet:
    """Every rank must make it, for a source that has its medium.

    Attributes:
        sites: Of its points.
        delays: Of each.
        is_on_faces: Whether they all lie on flat faces of the mesh.
    """

    def __init__(self, space: Space, source: Radiator, finer: float = 1.0) -> None:
        assert source._medium is not None
        self._space, (self._in_fluid, density, speed) = space, source._medium
        (centres, delays, weights), reach = source._elements(speed), source._reach
        spacing = space.spacing_near(centres.min(axis=0) - reach, centres.max(axis=0) + reach)
        offsets, areas, normals = source._quadrature(
            min(spacing / (finer * DENSITY) / space.element.degree, reach), source._curvature
        )
        positions = (centres[:, None] + offsets).reshape(-1, space.dim)
        kept = ~_is_mirrored(space, source, positions) if self._in_fluid and len(centres) == 1 else slice(None)
        element, point = np.indices((len(centres), len(areas))).reshape(2, -1)[:, kept]
        self.sites, self.delays, self._normals = Sites(space, positions[kept]), delays[element], normals[point]
        # A sheet radiates both ways, and so is twice as strong as the face, unless a mirror is behind it.
        self._strengths = source.amplitude * weights[element] * areas[point] * (2 - self._is_backed())
        self._strengths *= 1 if self._in_fluid else density * speed

        cells, index = self.sites.cells, self.sites.index
        self._faces = np.abs(self.sites.barycentric).argmin(axis=1)
        cosines = (space.cells.normals(cells, self._faces) * self._normals[index]).sum(axis=1)
        self._is_along = (np.abs(self.sites.barycentric).min(axis=1, initial=1) < ON_FACE) & (
            np.abs(cosines) > 1 - 1e-10
        )
        self._is_along &= ~space.cells.bends.is_curved[cells]
        self._counts, outer = (
            self._count(self._is_along),
            self._count(self._is_along & (space.cells.neighbour[cells, self._faces] < 0)),
        )
        self._sides = np.where(outer > 0, 1, 2)
        self.is_on_faces = bool((self._counts >= self._sides).all())

    @classmethod
    def of(cls, space: Space, source: Radiator) -> "Sheet":
        """On faces the field beside it is resolved, and would show the gaps between its points; so it gets more."""
        sheet = cls(space, source)
        finer = min(FINER, (MOST_POINTS / max(len(sheet.delays), 1)) ** (1 / (space.dim - 1)))
        return cls(space, source, finer) if sheet.is_on_faces and finer > 1 else sheet

    def shares(self) -> Shares:
        """On faces, the flux is told of the jump. It would penalise a Dirac delta, and spoil the field beside it."""
        if self.is_on_faces:
            yield from self._through_the_flux()
            return
        count, dim = len(self.delays), self._space.dim
        for group, rows, basis in self.sites.shares(np.arange(count), np.full(count, self._in_fluid)):
            patterns = np.zeros((len(rows), group.fields))
            if self._in_fluid:
                patterns[:, dim] = -1
            else:
                patterns[:, :dim] = self._normals[rows]
            yield group, rows, basis, self._strengths[rows, None] * patterns

    def _through_the_flux(self) -> Shares:
        space, sites, table = self._space, self.sites, FaceTable(self._space)
        kinds = np.column_stack([space.layout.group_of[sites.cells], self._faces])
        for number, face in np.unique(kinds[self._is_along], axis=0).tolist():
            finds = np.flatnonzero(self._is_along & (kinds == (number, face)).all(axis=1))
            group, rows = replace(space.layout.groups[number], cells=sites.cells[finds]), sites.index[finds]
            normals = space.cells.normals(group.cells, self._faces[finds])
            jumps = np.hstack([-normals, 0 * normals] if self._in_fluid else [0 * normals, self._normals[rows]])
            weights = self._strengths[rows] * self._sides[rows] / self._counts[rows]
            patterns = table.loads(group.cells, face, group.is_fluid, (weights[:, None] * jumps)[:, None])[:, 0]
            yield group, rows, space.element.tabulate(sites.barycentric[finds]), patterns

    def _count(self, finds: Mask) -> Integers:
        """How many of these each point has, on all ranks."""
        return self._space.comm.allreduce(np.bincount(self.sites.index[finds], minlength=len(self.delays)))

    def _is_backed(self) -> Mask:
        """Whether a mirror is behind each point. Those that are misplaced are noted."""
        space, sites, in_fluid = self._space, self.sites, self._in_fluid
        is_fluid = sites.choose(np.arange(len(self.delays)), np.full(len(self.delays), -1), in_fluid)
        sites.refuse(is_fluid != in_fluid, f"its face leaves the {'fluid' if in_fluid else 'solid'} at {{}}")

        def lies_on(*conditions: Condition) -> Mask:
            touches = np.isin(space.conditions[sites.cells], conditions) & (sites.barycentric < ON_FACE)
            return self._count(touches.any(axis=1) & (space.media.is_fluid[sites.cells] == in_fluid)) > 0

        silent = lies_on(Condition.FREE if in_fluid else Condition.RIGID)
        sites.refuse(silent, "its face lies on a boundary that would silence it, at {}")
        return lies_on(Condition.RIGID, Condition.SOLID) if in_fluid else lies_on(Condition.FREE, Condition.FLUID)


def _is_mirrored(space: Space, source: Radiator, positions: Reals) -> Mask:
    """The points beyond a rigid side that is a plane of the face's symmetry."""
    frame, found = source._frame, np.zeros(len(positions), dtype=bool)
    for name, (axis, high) in sides(space.dim).items():
        level = space.cells.bounds[high, axis]
        is_symmetric = abs(frame[-1, axis]) < 1e-12 and (source.radius or np.abs(frame[:, axis]).max() > 1 - 1e-12)
        if (
            space.boundaries.on_side(name) == "rigid"
            and is_symmetric
            and abs(source.position[axis] - level) < 1e-9 * source._reach
        ):
            found |= (positions[:, axis] > level) == bool(high)
    return found
