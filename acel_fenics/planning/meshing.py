"""Meshes a box: its layers on a grid, then finer cells where the waves are slow, then its bodies and curves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.absorbing.slabs import percent
from acel_fenics.accuracy.scope import Scope
from acel_fenics.curving.bending import Bending
from acel_fenics.curving.cutting import cut, longest_edges, on_surfaces, without_chords
from acel_fenics.curving.improving import improved
from acel_fenics.curving.surfaces import Surfaces
from acel_fenics.discrete.absorber import Slab
from acel_fenics.errors import on_all_ranks, within
from acel_fenics.fitting import relief
from acel_fenics.fitting.contrasts import Contrasts
from acel_fenics.mesh.box import LayeredBox, Stack, on_true_tops, region_materials
from acel_fenics.mesh.collapsing import coarsen
from acel_fenics.mesh.distribution import distribute
from acel_fenics.mesh.orders import joined
from acel_fenics.mesh.shapes import Shape
from acel_fenics.mesh.splitting import Simplices, refine
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.planning.resolution import Plan
from acel_fenics.problem.constants import Constants, sample_material
from acel_fenics.problem.medium import Material, Points
from acel_fenics.support.arrays import Integers, Reals, bits, chunks
from acel_fenics.support.logs import logger
from acel_fenics.support.routing import numbered

log = logger(__name__)

LEEWAY = 1.15  # by which an edge near a body may outgrow those that were there
FINER = 1.6  # the cells on a body, if they miss too much of it
EXACT = 1e-4  # of its radius: the gap that a shape may keep if there are no waves to judge by
FEW_BODIES = 4  # the cells are mended after each of so many; after more, only at the end


def mesh_box(
    box: LayeredBox,
    materials: Mapping[str | int, Material],
    plan: Plan,
    scope: Scope,
    check_count: Callable[[int], None],
    comm: MPI.Comm,
) -> TaggedMesh:
    """The regions are the layers and then the bodies, numbered from 0 and named by their materials.

    Each rank makes its own part of a lattice that needs no more work. Any other mesh is made by the first.
    """
    names, refiner = region_materials(box), _Refiner(box, materials, plan, scope)
    regions = {name: tuple(tag for tag, other in enumerate(names) if other == name) for name in names}
    with on_all_ranks(comm):
        stack = Stack(box, plan.lattice)
        may_divide = stack.is_divisible and not (box.bodies or plan.lattice.smooth or plan.made_for)
        part = stack.part(comm.rank, comm.size) if may_divide else None
        is_refined = part is None or bool(plan.sizing and refiner.has_contrasts(part))
    if part is not None and not comm.allreduce(is_refined, MPI.LOR):
        with on_all_ranks(comm):
            error = refiner.error_of_contrasts(part)
        refiner.warn_of_contrasts(comm.allreduce(error))
        numbers, points = numbered(comm, bits(part.points), part.points)
        mesh = Simplices(points, numbers[part.cells], part.regions)
    else:
        mesh = Simplices(np.empty((0, len(box.min))), np.empty((0, len(box.min) + 1), int), np.empty(0, int))
        with on_all_ranks(comm):
            if comm.rank == 0:
                mesh = refiner.finish(stack.whole(), check_count)
    return TaggedMesh(*distribute(comm, mesh.points, mesh.cells, mesh.regions), regions=regions)


class _Refiner:
    def __init__(self, box: LayeredBox, materials: Mapping[str | int, Material], plan: Plan, scope: Scope) -> None:
        self._scope = scope
        self._box, self._materials, self._plan, self._dim = box, materials, plan, len(box.min)
        self._names = region_materials(box)
        self._inner = np.array([[-np.inf], [np.inf]]).repeat(
            self._dim, axis=1
        )  # short waves end in a PML's first damped sheet
        for slab in (slab for slab in plan.slabs if slab.duration):
            outwards = (2 * slab.high - 1) * plan.at_sides[slab.high, slab.axis] * (1 + slab.rates.count(0))
            self._inner[slab.high, slab.axis] = (box.min, box.max)[slab.high][slab.axis] + outwards
        self._sizes = [body.size(plan.degree, scope) for body in plan.bodies]

    def finish(self, first: Simplices, check_count: Callable[[int], None]) -> Simplices:
        """The whole mesh, with all the nodes of its cells if any is curved.

        A body whose surface is rough, or bends sharply in places, gets finer cells until its gaps will do.
        """
        plan, scope, box = self._plan, self._scope, self._box
        while True:
            mesh = self._straight(first, check_count)
            if not (box.bodies or plan.lattice.smooth):
                return mesh
            surfaces = Surfaces(box, plan.lattice.smooth, partial(self._sheets, squashed=False))
            walls = surfaces.walls(mesh := on_surfaces(without_chords(mesh, surfaces), surfaces))
            bending, before, errors = Bending.of(mesh, walls), list(self._sizes), []
            for index, (body, numbers) in enumerate(zip(plan.bodies, surfaces.of_bodies, strict=True)):
                own, radius = np.isin(walls.numbers, numbers), min(body.radius, body.widest)
                slowest, areas = min(body.slowest, plan.launched or np.inf), np.linalg.norm(walls.normals[own], axis=1)
                errors.append(relief.surface_error(scope, radius, slowest, areas, bending.gaps[own]))
                finest = body.body.size or relief.surface_size(scope, radius, slowest)
                is_missed = errors[-1] > relief.SHARES["sag"] * scope.budget.model
                if scope.spectrum is None and isinstance(body.body.contains, Shape):
                    finest = body.body.size or body.size(plan.degree, scope) / FINER**2
                    is_missed = bending.gaps[own].max(initial=0) > EXACT * radius
                if is_missed and finest < before[index]:
                    self._sizes[index] = max(
                        min(before[index], np.sqrt(2 * areas.max()) if self._dim == 3 else areas.max()) / FINER, finest
                    )
            if self._sizes == before:
                break
        for index in (k for k, error in enumerate(errors) if error > scope.budget.tolerance):
            log.warning("bodies[%d] has detail that its cells miss: errors may reach %s", index, percent(errors[index]))
        return mesh if bending.nodes is None else Simplices(*joined(mesh.cells, bending.nodes), mesh.regions)

    def has_contrasts(self, mesh: Simplices) -> bool:
        """Whether there are waves to judge by, and a material varies in any of the mesh's regions."""
        return self._scope.spectrum is not None and any(
            self._varying(region, mesh.points[mesh.cells[mesh.regions == region][:2]].mean(axis=1).T)
            for region in np.unique(mesh.regions)
        )

    def error_of_contrasts(self, mesh: Simplices) -> float:
        """That of some cells, as they are."""
        return self._contrasts.error(self._with_sheets(mesh, squashed=True)) if self.has_contrasts(mesh) else 0.0

    def warn_of_contrasts(self, error: float) -> None:
        """If their error is too large."""
        if error > (1 if self._plan.sizing else 2) * self._scope.budget.tolerance:
            message = "the model has contrasts inside cells that are too sharp to follow: errors may reach %s"
            log.warning(message + ". Give such an interface a layer or a body of its own", percent(error))

    @property
    def _contrasts(self) -> Contrasts:
        plan = self._plan
        return Contrasts(self._varying, self._scope, plan.degree, plan.launched, self._box.max[-1], plan.has_jumps)

    def _straight(self, mesh: Simplices, check_count: Callable[[int], None]) -> Simplices:
        """Refine, cut the bodies in, and follow the contrasts."""
        plan = self._plan
        varies = bool(self._box.bodies and self._scope.spectrum) or self.has_contrasts(mesh)
        if not (self._box.bodies or plan.made_for or varies):
            return mesh
        count = len(mesh.points)
        mesh = refine(self._with_sheets(mesh, squashed=True), self._longest_edges, check_count)
        if plan.lattice.columns is not None and not self._box.bodies:
            mesh = self._without_crowds(mesh, count)
        if plan.lattice.columns is not None and plan.lattice.smooth:
            mesh = replace(mesh, points=on_true_tops(self._box, plan.lattice.columns, mesh.points))
        mesh = self._with_bodies(mesh) if self._box.bodies else mesh
        if varies:
            contrasts = self._contrasts
            mesh, error = contrasts.follow(mesh, check_count) if plan.sizing else (mesh, contrasts.error(mesh))
            self.warn_of_contrasts(error)
        return self._with_sheets(mesh, squashed=False)

    def _with_bodies(self, mesh: Simplices) -> Simplices:
        box, centres = self._box, mesh.points[mesh.cells].mean(axis=1)
        speeds = np.ones(len(self._names))
        for region in np.unique(mesh.regions):
            x = self._clipped(centres[mesh.regions == region][:200].T)
            speeds[region] = (
                sample_material(self._materials[self._names[region]], Points(x)).speed_range(self._dim, 12)[1].mean()
            )
        speeds[len(box.layers) :] = [body.fastest for body in self._plan.bodies]
        surfaces = Surfaces(box, self._plan.lattice.smooth, partial(self._sheets, squashed=True))
        mesh = replace(mesh, points=np.column_stack([mesh.points, LEEWAY * longest_edges(mesh)]))
        uncut = KDTree(mesh.points[:, :-1])
        for index in range(len(box.bodies)):
            mesh = without_chords(cut(mesh, surfaces, index, len(box.layers) + index), surfaces)
            if index + 1 < len(box.bodies) and len(box.bodies) > FEW_BODIES:
                continue
            for is_first in (True, False):  # a vertex may reach its surface only once the slivers round it are gone
                mesh = on_surfaces(mesh, surfaces)
                walls = surfaces.walls(replace(mesh, points=mesh.points[:, :-1]))
                own = np.isin(walls.numbers, [number for one in surfaces.of_bodies[: index + 1] for number in one])
                seeds = np.isin(np.arange(len(mesh.points)), walls.faces[own])
                if is_first:  # a surface is cut beyond the body's edges too
                    seeds |= uncut.query(mesh.points[:, :-1])[0] > 0
                mesh = improved(mesh, surfaces, speeds, seeds)
            uncut = KDTree(mesh.points[:, :-1])
        return replace(mesh, points=mesh.points[:, :-1])

    def _cuts(self, slab: Slab, squashed: bool) -> Reals:
        """The depths of the faces between its sheets."""
        if squashed and slab.widths:
            return self._plan.at_sides[slab.high, slab.axis] * np.arange(len(slab.cuts))
        return slab.thickness * slab.cuts

    def _depths(self, slab: Slab, points: Reals) -> Reals:
        return (2 * slab.high - 1) * (points[:, slab.axis] - (self._box.min, self._box.max)[slab.high][slab.axis])

    def _sheets(self, points: Reals, squashed: bool) -> Integers:
        """A number for each piece that the sheets of the absorbing layers make."""
        numbers = np.zeros(len(points), dtype=np.int64)
        for slab in self._plan.slabs:
            numbers = numbers * 1021 + np.searchsorted(self._cuts(slab, squashed), self._depths(slab, points))
        return numbers

    def _without_crowds(self, mesh: Simplices, first: int) -> Simplices:
        """Narrow cells fan out from relief, and each gets its own midpoint. Thin the vertices from `first` on."""
        longest, x = np.full(len(mesh.points), np.inf), mesh.points
        np.minimum.at(longest, mesh.cells, self._longest_edges(mesh)[:, None])
        is_spare = (np.arange(len(x)) >= first) & (self._pinned(mesh) == 0)
        return coarsen(mesh, mesh.regions, is_spare, longest)

    def _with_sheets(self, mesh: Simplices, squashed: bool) -> Simplices:
        """Make the sheets of the PMLs as thin as the cells beside them, so that splits keep in shape; or undo that."""
        points = mesh.points.copy()
        for slab in (slab for slab in self._plan.slabs if slab.widths):
            depths, cuts = self._depths(slab, points), (self._cuts(slab, not squashed), self._cuts(slab, squashed))
            side, outwards = (self._box.min, self._box.max)[slab.high][slab.axis], 2 * slab.high - 1
            points[depths > 0, slab.axis] = side + outwards * np.interp(depths[depths > 0], *cuts)
        return replace(mesh, points=points)

    def _varying(self, region: int, x: Reals) -> Constants | None:
        with within(f"materials.{self._names[region]}"):
            constants = sample_material(self._materials[self._names[region]], Points(self._clipped(x)))
        return constants if constants.values.ndim > 1 else None

    def _clipped(self, x: Reals) -> Reals:
        return np.clip(x.T, self._box.min, self._box.max).T

    def _longest_edges(self, mesh: Simplices) -> Reals:
        corners = mesh.points[mesh.cells]
        centres = corners.mean(axis=1, keepdims=True)
        samples = np.concatenate([centres, centres + 0.9 * (corners - centres)], axis=1)
        size, sizing = np.full(len(corners), np.inf), self._plan.sizing
        if sizing and self._plan.made_for:
            speeds, surfaces = np.full(len(corners), np.inf), self._surfaces(mesh)
            is_guide = surfaces > 1
            for tag in np.unique(mesh.regions):
                own = mesh.regions == tag
                speeds[own] = sizing.leeway(tag) * self._slowest(self._box.layers[tag].material, samples[own])
                if not sizing.strata.layers[tag].is_fluid:
                    is_guide[mesh.cells[own]] |= surfaces[mesh.cells[own]] == 1
            # A wave along an interface is as slow in the fast material as in the slow one. A steep rise guides too.
            at_vertices, fastest = np.full(len(mesh.points), np.inf), np.zeros(len(mesh.points))
            np.minimum.at(at_vertices, mesh.cells, speeds[:, None])
            np.maximum.at(fastest, mesh.cells, speeds[:, None])
            is_guide |= fastest > 2 * at_vertices
            at_vertices = np.where(is_guide, sizing.interface_factor * at_vertices, np.inf)
            speeds = np.minimum(speeds, at_vertices[mesh.cells].min(axis=1))
            size = np.minimum(sizing.for_speed(speeds), sizing.near_stations(centres[:, 0]))

        radii = np.linalg.norm(corners - centres, axis=-1).max(axis=1)
        is_inner = ((self._inner[0] < centres) & (centres < self._inner[1])).all(axis=(1, 2))
        along = np.full(len(corners), np.inf)
        for body, surface_size in zip(self._plan.bodies, self._sizes, strict=True):
            touches, crosses = body.reached(self._box, centres[:, 0], radii, samples)
            along[crosses] = np.minimum(along[crosses], surface_size)
            if sizing:
                size[touches] = np.minimum(size[touches], sizing.for_speed(body.slowest))
        return 1.01 * math.sqrt(2) * np.minimum(np.where(is_inner, size, np.inf), along)

    def _slowest(self, name: str, samples: Reals) -> Reals:
        """The speed at which the slowest wave crosses each cell, from its samples (cells, count, dim)."""
        speeds = np.empty(len(samples))
        with within(f"materials.{name}"):
            for part in chunks(len(samples), 4096):
                x = self._clipped(samples[part].reshape(-1, self._dim).T)
                slowest = sample_material(self._materials[name], Points(x)).speed_range(self._dim, directions=12)[0]
                speeds[part] = 1 / np.broadcast_to(1 / slowest, x.shape[1]).reshape(-1, samples.shape[1]).mean(axis=1)
        return speeds

    def _surfaces(self, mesh: Simplices) -> Integers:
        """For each vertex, a bit for the top and one for each region of an interface that it is on."""
        regions = np.zeros(len(mesh.points), dtype=np.int64)
        np.bitwise_or.at(regions, mesh.cells, 2 << mesh.regions[:, None].astype(np.int64) % 50)
        return np.where(regions & (regions - 1), regions, 0) | mesh.on_upper_boundary()

    def _pinned(self, mesh: Simplices) -> Integers:
        """The `_surfaces`, and a bit for each side of the box; -1 in the absorbing layers, whose sheets must stay."""
        box, x = self._box, mesh.points
        tolerance = 1e-9 * math.dist(box.min, box.max)
        on_side = (np.abs(x[:, None] - [box.min, box.max]) < tolerance).reshape(len(x), -1)
        is_outside = np.abs(x - self._clipped(x.T).T).max(axis=1) > tolerance
        return np.where(is_outside, -1, self._surfaces(mesh) << 6 | on_side @ (1 << np.arange(2 * self._dim)))
