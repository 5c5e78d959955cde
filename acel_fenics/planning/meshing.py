"""Meshes a box: its layers on a grid, then finer cells where the waves are slow, then its bodies."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.absorbing.slabs import percent
from acel_fenics.accuracy.scope import Scope
from acel_fenics.errors import InputError, on_all_ranks, unknown, within
from acel_fenics.fitting import relief
from acel_fenics.fitting.contrasts import Contrasts
from acel_fenics.mesh.bodies import ClosedSurface
from acel_fenics.mesh.box import LayeredBox, box_simplices, region_materials
from acel_fenics.mesh.collapsing import coarsen
from acel_fenics.mesh.splitting import Simplices, cut, refine
from acel_fenics.mesh.tagged import TaggedMesh, distribute
from acel_fenics.planning.resolution import Plan
from acel_fenics.problem.constants import Constants, sample_material
from acel_fenics.problem.medium import Material, Points
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks
from acel_fenics.support.logs import logger

log = logger(__name__)


def mesh_box(
    box: LayeredBox,
    materials: Mapping[str | int, Material],
    plan: Plan,
    scope: Scope,
    check_count: Callable[[int], None],
    comm: MPI.Comm,
) -> TaggedMesh:
    """The regions are the layers and then the bodies, numbered from 0 and named by their materials."""
    dim, names = len(box.min), region_materials(box)
    mesh = Simplices(np.empty((0, dim)), np.empty((0, dim + 1), int), np.empty(0, int))
    with on_all_ranks(comm):
        if comm.rank == 0:
            mesh = _Refiner(box, materials, plan, scope).finish(box_simplices(box, plan.lattice), check_count)
    regions = {name: tuple(tag for tag, other in enumerate(names) if other == name) for name in names}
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
        self._clouds = []
        probes = np.random.default_rng(0).uniform(box.min, box.max, (300_000 * bool(box.bodies), self._dim))
        for index, body in enumerate(box.bodies):
            with within(f"bodies[{index}]"):
                if body.material not in materials:
                    raise unknown("material", body.material, materials)
                cloud = probes[self._contains(index, probes.T)]
                if len(cloud) < 10:
                    raise InputError("it lies outside the domain, or takes up too little of it to be found")
                if len(cloud) == len(probes) and isinstance(body.contains, ClosedSurface):
                    raise InputError("the body fills the whole domain: set the scale of its surface, as 0.001 for mm")
                if len(cloud) == len(probes):
                    log.warning("bodies[%d] fills the whole domain, and leaves nothing of the layers", index)
            thinnest = math.sqrt(np.linalg.eigvalsh(np.cov(cloud.T))[0])
            names = {body.material, *(layer.material for layer in box.layers)} & materials.keys()
            slowest = min(self._slowest(name, cloud[None, :100]).item() for name in names)
            size = body.size or relief.surface_size(scope, math.sqrt(self._dim + 2) * thinnest, slowest)
            self._clouds.append((KDTree(cloud), size))

    def finish(self, mesh: Simplices, check_count: Callable[[int], None]) -> Simplices:
        """Refine, cut the bodies in, and follow the contrasts."""
        plan, scope, centres = self._plan, self._scope, mesh.points[mesh.cells].mean(axis=1)
        varies = bool(self._box.bodies) or any(
            self._varying(region, centres[mesh.regions == region][:2].T) for region in np.unique(mesh.regions)
        )
        if not (self._box.bodies or plan.made_for or (varies and scope.spectrum)):
            return mesh
        count = len(mesh.points)
        mesh = refine(self._with_sheets(mesh, squashed=True), self._longest_edges, check_count)
        if plan.lattice.columns is not None and not self._box.bodies:
            mesh = self._without_crowds(mesh, count)
        for index in range(len(self._box.bodies)):
            mesh = cut(mesh, partial(self._contains, index), len(self._box.layers) + index, self._pinned(mesh))
        if varies and scope.spectrum:
            contrasts = Contrasts(self._varying, scope, plan.degree, plan.launched, self._box.max[-1], plan.has_jumps)
            mesh, error = contrasts.follow(mesh, check_count) if plan.sizing else (mesh, contrasts.error(mesh))
            if error > (1 if plan.sizing else 2) * scope.budget.tolerance:
                message = "the model has contrasts inside cells that are too sharp to follow: errors may reach %s"
                log.warning(message + ". Give such an interface a layer or a body of its own", percent(error))
        return self._with_sheets(mesh, squashed=False)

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
            side, outwards = (self._box.min, self._box.max)[slab.high][slab.axis], 2 * slab.high - 1
            cuts = [slab.thickness * slab.cuts, self._plan.at_sides[slab.high, slab.axis] * np.arange(len(slab.cuts))]
            depths = outwards * (points[:, slab.axis] - side)
            moved = side + outwards * np.interp(depths, cuts[not squashed], cuts[squashed])
            points[depths > 0, slab.axis] = moved[depths > 0]
        return replace(mesh, points=points)

    def _varying(self, region: int, x: Reals) -> Constants | None:
        with within(f"materials.{self._names[region]}"):
            constants = sample_material(self._materials[self._names[region]], Points(self._clipped(x)))
        return constants if constants.values.ndim > 1 else None

    def _contains(self, body: int, x: Reals) -> Mask:
        return np.asarray(self._box.bodies[body].contains(self._clipped(x)), dtype=bool)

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

        for index, (cloud, surface_size) in enumerate(self._clouds):
            inside = self._contains(index, samples.reshape(-1, self._dim).T).reshape(len(samples), -1)
            radius = np.linalg.norm(corners - centres, axis=-1).max(axis=1)
            touches = inside.any(axis=1) | (
                cloud.query(centres[:, 0], distance_upper_bound=radius.max())[0] < 0.7 * radius
            )
            size = np.where(touches & ~inside.all(axis=1), np.minimum(size, surface_size), size)
            if sizing and touches.any():
                within_body = np.where(inside[..., None], samples, cloud.data[0])[touches]
                speeds = self._slowest(self._box.bodies[index].material, within_body)
                size[touches] = np.minimum(size[touches], sizing.for_speed(sizing.interface_factor * speeds))
        is_inner = ((self._inner[0] < centres) & (centres < self._inner[1])).all(axis=(1, 2))
        return np.where(is_inner, 1.01 * math.sqrt(2) * size, np.inf)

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
