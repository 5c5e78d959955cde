"""From a problem as the user poses it to a `Space`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics import registry
from acel_fenics.absorbing import sides
from acel_fenics.absorbing.slabs import Layers
from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.accuracy.strata import Strata, split_phases
from acel_fenics.attenuation.materials import are_left_out, fit_materials
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.levels import level_heights
from acel_fenics.discrete.media import Media
from acel_fenics.discrete.space import Space, sampled_box
from acel_fenics.errors import InputError, within
from acel_fenics.fitting import stations
from acel_fenics.fitting.bodies import extents
from acel_fenics.fitting.jumps import split_at_jumps
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.defects import require_merged
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.planning import resolution
from acel_fenics.planning.memory import Budget
from acel_fenics.planning.meshing import mesh_box
from acel_fenics.problem.placement import Heights, place
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.settings import PML, Attenuation, Solver, Sponge, Time
from acel_fenics.problem.sources import Source
from acel_fenics.support.arrays import Reals


@dataclass(frozen=True)
class Problem:
    """The arguments of `Simulation` that decide its result."""

    domain: LayeredBox | TaggedMesh
    materials: Mapping[Any, Any]
    boundaries: Mapping[Any, Any]
    sources: Sequence[Source]
    receivers: Sequence[Receiver]
    initial: Any
    time: Time
    solver: Solver
    pml: PML
    sponge: Sponge
    attenuation: Attenuation = Attenuation()  # noqa: RUF009  (it is frozen)

    def with_plugins(self) -> "Problem":
        """With objects in place of the plugins' names and tables."""
        materials, plugins = {}, {}
        for name, material in self.materials.items():
            with within(f"materials.{name}"):
                materials[name] = registry.create("material", material)
        for kind in ("flux", "integrator"):
            if kind == "flux" or self.solver.integrator is not None:
                with within(f"solver.{kind}"):
                    plugins[kind] = registry.create(kind, getattr(self.solver, kind))
        return replace(self, materials=materials, solver=replace(self.solver, **plugins))

    def placed(self, dim: int, heights: Heights) -> "Problem":
        """With whole positions for the sources and receivers that are on a level."""
        return replace(
            self,
            sources=place("sources", self.sources, dim, heights),
            receivers=place("receivers", self.receivers, dim, heights),
        )


@dataclass(frozen=True)
class Discretised:
    """A problem with its degree and positions resolved, and its space.

    Attributes:
        scope: Its stations and their band.
        error: What to expect in the traces of its point sources; 0 if there are none.
        weakest: The share of the waves that the weakest trace shows, as far as that is known.
    """

    problem: Problem
    space: Space
    scope: Scope
    error: float
    weakest: float = 1.0

    @property
    def spectrum(self) -> Spectrum | None:
        """Of the point sources, if there are any."""
        return self.scope.spectrum


def discretise(problem: Problem, comm: MPI.Comm) -> Discretised:
    """Choose the cells and the degree, if they were left open, and mesh."""
    problem = problem.with_plugins()
    if isinstance(problem.domain, LayeredBox):
        made = _on_box(problem, problem.domain, comm)
    elif isinstance(problem.domain, TaggedMesh):
        made = _on_mesh(problem, problem.domain)
    else:
        raise InputError(f"the domain must be a LayeredBox or a TaggedMesh, not a {type(problem.domain).__name__}")
    solver = replace(problem.solver, degree=made.space.element.degree)
    return replace(made, problem=replace(made.problem, solver=solver))


class BoxPlan:
    """All that is decided about a box before it is meshed. The problem's plugins must be objects."""

    def __init__(self, problem: Problem, box: LayeredBox, budget: Budget) -> None:
        dim, (in_phases, self.materials) = len(box.min), split_phases(box, problem.materials)
        self.box, has_jumps = split_at_jumps(in_phases, self.materials)
        self.strata = strata = Strata(self.box, self.materials)
        self.boundaries = Boundaries(problem.boundaries, dim)
        if box.bodies and self.boundaries.periodic:
            raise InputError("bodies: a box with bodies cannot be periodic")
        solids = [layer.stiffness for layer in strata.layers.values() if not layer.is_fluid]
        self.scope = _scope(
            problem.placed(dim, strata.level_heights), np.array([box.min, box.max], dtype=float), *solids[:1]
        )
        around = sides.of_box(strata, self.boundaries, self.scope)
        layers = Layers(around, self.boundaries, problem.pml, problem.sponge, self.scope)
        plan, self.error = resolution.plan_box(
            strata, extents(self.box, self.materials), layers, problem.solver, budget
        )
        self.plan = replace(plan, has_jumps=has_jumps)

    def mesh(self, budget: Budget, comm: MPI.Comm) -> TaggedMesh:
        """Carry it out."""
        check_count = partial(budget.require, unknowns_per_cell=self.plan.effort.unknowns_per_cell)
        return mesh_box(self.box, self.materials, self.plan, self.scope, check_count, comm)


def _on_box(problem: Problem, box: LayeredBox, comm: MPI.Comm) -> Discretised:
    budget = Budget.of(problem.solver.precision, comm)
    decided = BoxPlan(problem, box, budget)
    plan, boundaries = decided.plan, decided.boundaries
    mesh = decided.mesh(budget, comm)
    used: dict[Any, Any] = {name: decided.materials[name] for name in mesh.regions}
    cells = Cells(mesh, boundaries.periodic)
    problem, space = _with_space(problem, cells, used, boundaries, plan.degree, plan.slabs, decided.scope)
    sources, receivers = stations.settle(problem.sources, problem.receivers, decided.strata, decided.scope, space)
    settled = replace(problem, sources=sources, receivers=receivers)
    return Discretised(settled, space, decided.scope, decided.error, _weakest(decided))


def _weakest(decided: BoxPlan) -> float:
    scope, strata = decided.scope, decided.strata
    if not scope.spectrum:
        return 1.0
    _, is_fluid, speeds = strata.media_at(scope.stations)
    phases = 2 * scope.spectrum.central * strata.distance_to_free(decided.boundaries, scope.stations) / speeds
    shares = (scope.signal(is_fluid, phases) * scope.recorded(is_fluid))[len(scope.sources) :]
    return float(shares[shares > 1e-3].min(initial=1))  # the rest are silent


def _on_mesh(problem: Problem, mesh: TaggedMesh) -> Discretised:
    dim = mesh.mesh.topology.dim
    boundaries = Boundaries(problem.boundaries, dim, mesh.free_surfaces)
    cells = Cells(mesh, boundaries.periodic)
    require_merged(cells, boundaries.is_unnamed(cells))
    within_box = sampled_box(cells, [Slab.of(record) for record in mesh._slabs])
    media = Media(cells, Element(dim, 1), problem.materials, within_box, warn=True)
    scope = _scope(problem.placed(dim, partial(level_heights, cells, media, np.inf)), cells.extent)
    layers = Layers(sides.of_mesh(cells, media, boundaries, scope), boundaries, problem.pml, problem.sponge, scope)
    slabs, echo = layers.inside(cells)
    layers.report(echo, is_box=False)
    degree, error = resolution.degree_for_mesh(cells, media, scope, problem.solver.degree)
    fields = cells.comm.allreduce(int(np.where(media.is_fluid[: cells.count], dim + 1, dim * (dim + 3) // 2).sum()))
    budget = Budget.of(problem.solver.precision, cells.comm)
    budget.require(cells.global_count, math.comb(degree + dim, dim) * fields / cells.global_count)
    problem, space = _with_space(problem, cells, problem.materials, boundaries, degree, slabs, scope)
    placed = problem.placed(dim, partial(level_heights, cells, space.media, space.interior[1, -1]))
    return Discretised(placed, space, scope, error)


def _with_space(
    problem: Problem,
    cells: Cells,
    materials: Mapping[Any, Any],
    boundaries: Boundaries,
    degree: int,
    slabs: Sequence[Slab],
    scope: Scope,
) -> tuple[Problem, Space]:
    """The problem with its reference frequency resolved, and its space."""
    box = sampled_box(cells, slabs)
    lossy = {} if are_left_out(problem.materials, problem.attenuation, problem.sources) else materials
    mechanisms, options = fit_materials(cells, lossy, box, problem.attenuation, problem.sources, scope)
    space = Space(cells, materials, boundaries, degree, problem.solver.flux, slabs, mechanisms=mechanisms)
    return replace(problem, attenuation=options), space


def _scope(problem: Problem, bounds: Reals, *stiffness: float) -> Scope:
    return Scope.of(problem.sources, problem.receivers, problem.time.end, bounds, problem.solver.tolerance, *stiffness)
