"""Chooses the degree and the cells of a run, where the user has not."""

import math
from dataclasses import dataclass, replace

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.media import Media
from acel_fenics.errors import InputError
from acel_fenics.logs import logger
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import Lattice
from acel_fenics.mesh.cells import Cells
from acel_fenics.planning import accuracy, relief, slabs
from acel_fenics.planning.accuracy import Survey
from acel_fenics.planning.effort import Effort
from acel_fenics.planning.memory import Budget
from acel_fenics.planning.meshing import LocalSizing
from acel_fenics.planning.sizing import Sizing, Spacing, lattice
from acel_fenics.planning.slabs import LayerOptions
from acel_fenics.planning.strata import Strata
from acel_fenics.problem.settings import Solver

log = logger(__name__)

DEGREES = range(2, 7)
DEFAULT_DEGREE = 4  # when there is no wavelet to go by


@dataclass(frozen=True)
class Plan:
    """How to mesh a box.

    Attributes:
        lattice: Its first vertices, absorbing layers included.
        slabs: Those layers.
        degree: Of the polynomials.
        local: What is then refined, if the size is ours to choose.
        effort: What it takes.
        error: What to expect in the traces.
    """

    lattice: Lattice
    slabs: list[Slab]
    degree: int
    local: LocalSizing | None
    effort: Effort
    error: float = accuracy.TARGET


def degree_for_crossing(survey: Survey, crossing: float, degree: int | None) -> int:
    """The given degree or else the lowest that is accurate enough, with a warning if that is not."""
    if degree is None:
        enough = (n for n in DEGREES if survey.error(n, crossing) <= accuracy.TARGET)
        degree = max(3, next(enough, DEGREES[-1])) if survey.spectrum else DEFAULT_DEGREE
    if (error := survey.error(degree, crossing)) > 0.05:
        message = "the mesh is too coarse for the wavelet at degree %d: errors may reach %.0f%%"
        log.warning(message + "; use smaller cells or a higher degree", degree, 100 * min(error, 1))
    return degree


def plan_mesh(
    cells: Cells, media: Media, boundaries: Boundaries, layers: LayerOptions, survey: Survey, degree: int | None
) -> tuple[list[Slab], int, float]:
    """The absorbing layers of a user's mesh, its degree and its error, judged by the larger cells near stations."""
    crossing = 0.0
    if survey.spectrum is not None:
        low, high = survey.stations.min(axis=0), survey.stations.max(axis=0)
        near = np.flatnonzero(((cells.corners.max(axis=1) >= low) & (cells.corners.min(axis=1) <= high)).all(axis=1))
        # A brick's longest edge is its diagonal, and interface waves are about a tenth slower than shear waves.
        own = cells.longest_edges(near) / math.sqrt(2) / (0.9 * media.slowest_speeds(near))
        crossings = np.concatenate(cells.comm.allgather(own))
        crossing = float(np.quantile(crossings, 0.9)) if len(crossings) else 0.0
    fastest = max(cells.comm.allgather(media.fastest_speeds().max(initial=0)))
    degree = degree_for_crossing(survey, crossing, degree)
    return slabs.inside(cells, boundaries, layers, fastest), degree, survey.error(degree, crossing)


def plan_box(
    strata: Strata, boundaries: Boundaries, layers: LayerOptions, survey: Survey, solver: Solver, budget: Budget
) -> Plan:
    """The plan that the user's size and degree give, or else the cheapest that is accurate enough and fits."""
    if survey.spectrum is None and strata.box.size is None:
        raise InputError("mesh.size is needed: there is no point source whose wavelet could set it")
    slowest = strata.slowest_wave(boundaries, survey.spectrum.highest) if survey.spectrum else 1.0
    degree, clusters = solver.degree, solver.integrator is None or hasattr(solver.integrator, "most_clusters")

    def plan(spacing: Spacing, sheet: float | Reals, degree: int, local: LocalSizing | None) -> Plan:
        inner = lattice(strata, boundaries, spacing, budget)
        whole, around = slabs.surround(inner, strata, boundaries, layers, degree, sheet)
        if local:
            whole, _ = relief.follow(strata, whole, survey)
        return Plan(whole, around, degree, local, Effort.of(strata, whole, around, degree, local, clusters))

    if strata.box.size is not None:
        sizes = np.full(len(strata.box.min), strata.box.size, dtype=float)
        size = float(np.exp(np.log(sizes).mean()))
        best = plan(
            lambda axis, x, layer: np.full_like(x, sizes[axis]),
            sizes,
            degree_for_crossing(survey, size / slowest, degree),
            None,
        )
        budget.require(best.effort.cells, best.effort.unknowns_per_cell)
        return replace(best, error=survey.error(best.degree, size / slowest))

    sizings, plans = {n: Sizing(strata, survey, n, slowest) for n in ([degree] if degree else DEGREES)}, []
    factor = slowest / min(layer.slowest for layer in strata.layers.values())
    typical = max(float(np.median(layer.slow_speeds)) for layer in strata.layers.values())
    for n, sizing in sizings.items():
        local = LocalSizing(sizing.crossing, factor, sizing.near_sources, sizing.near_sources(survey.sources).min())
        plans.append(plan(sizing, sizing.far, n, local))
        if not boundaries.periodic:  # a coarse lattice, bisected where the waves are slow
            coarse = 0.8 * sizing.crossing * typical
            plans.append(plan(_even(coarse, coarse), coarse, n, replace(local, everywhere=True)))
    best = min(plans, key=lambda plan: plan.effort.seconds)
    budget.require(best.effort.cells, best.effort.unknowns_per_cell)
    if (sizing := sizings[best.degree]).unresolved:
        message = "%d receiver(s) within %.3g m of a source will be less accurate than the rest"
        log.warning(message, sizing.unresolved, sizing.nearest)
    return best


def _even(horizontal: float, vertical: float) -> Spacing:
    return lambda axis, x, layer: np.full_like(x, horizontal if layer is None else vertical)
