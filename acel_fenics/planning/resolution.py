"""Chooses the degree and the cells of a run, where the user has not."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from acel_fenics.absorbing.slabs import Layers, percent
from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.strata import Strata
from acel_fenics.accuracy.waves import WaveErrors
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.element import MAX_DEGREE
from acel_fenics.discrete.media import Media
from acel_fenics.errors import InputError
from acel_fenics.fitting import relief
from acel_fenics.fitting.bodies import Extent
from acel_fenics.mesh.box import Lattice
from acel_fenics.mesh.cells import Cells
from acel_fenics.planning.effort import Effort
from acel_fenics.planning.memory import Budget
from acel_fenics.planning.sizing import Sizing, Spacing, lattice, wave_errors
from acel_fenics.problem.settings import Solver
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger
from acel_fenics.support.routing import quantile

log = logger(__name__)

DEFAULT_DEGREE = 4  # when there is no wavelet to go by
LONG_RUN = 30.0  # seconds of `Effort`: a hundred times what it takes to design a PML


@dataclass(frozen=True)
class Plan:
    """How to mesh a box.

    Attributes:
        lattice: Its first vertices, absorbing layers included.
        slabs: Those layers.
        at_sides: The spacing across the low and the high side along each axis, shape (2, dim).
        degree: Of the polynomials.
        sizing: What the cells must meet, if their size is ours to choose.
        made_for: The speed that the lattice is made for, if it is to be bisected where waves are slower.
        effort: What it takes.
        echo: That of its worst PML.
        relief: The error that its faces leave of the layers' tops.
        launched: The speed of the slowest wave at any source.
        bodies: A look at each.
        has_jumps: Whether a material jumps where no face follows it.
    """

    lattice: Lattice
    slabs: list[Slab]
    at_sides: Reals
    degree: int
    sizing: Sizing | None
    made_for: float | None
    effort: Effort
    echo: float
    relief: float
    launched: float
    bodies: list[Extent]
    has_jumps: bool = False


def degree_for_mesh(cells: Cells, media: Media, scope: Scope, degree: int | None) -> tuple[int, float]:
    """The degree of a user's mesh and its error, judged by the larger cells among the stations."""
    if (spectrum := scope.spectrum) is None:
        return degree or DEFAULT_DEGREE, 0.0
    low, high = scope.stations.min(axis=0), scope.stations.max(axis=0)
    near = np.flatnonzero(((cells.corners.max(axis=1) >= low) & (cells.corners.min(axis=1) <= high)).all(axis=1))
    slow = media.slowest_speeds(near)
    # A brick's longest edge is its diagonal, and interface waves are about a tenth slower than shear waves.
    crossing = quantile(cells.comm, cells.longest_edges(near) / math.sqrt(2) / (0.9 * slow), 0.9, 1e-300)
    stiffness = quantile(cells.comm, media.fastest_speeds()[near] / slow, 0.9, 1.0)
    errors = [WaveErrors(spectrum, cells.dim, n, scope.duration, stiffness).total(crossing) for n in _degrees(degree)]
    return _enough(errors, degree, scope)


def plan_box(
    strata: Strata, bodies: list[Extent], layers: Layers, solver: Solver, budget: Budget
) -> tuple[Plan, float]:
    """The plan that the user's size and degree give, or else the cheapest that is accurate enough; and its error."""
    scope, boundaries, size = layers.scope, layers.boundaries, strata.box.size
    clusters = solver.integrator is None or hasattr(solver.integrator, "most_clusters")
    dim = len(strata.box.min)
    launched = strata.slowest_at(scope.sources, boundaries, scope.spectrum).min() if scope.spectrum else 0.0

    def plan(degree: int, sizing: Sizing | None, made_for: float | None = None, roughly: bool = False) -> Plan:
        spacing, around = sizing or _even(size, dim), layers
        if sizing and made_for:  # bisection divides the sheets too, where waves are slower
            spacing, around = _even(0.8 * sizing.for_speed(made_for), dim), layers.without_waves_below(0.8 * made_for)
        inner, at_sides = lattice(strata, boundaries, spacing, budget), _sizes_at_sides(strata, spacing)
        whole, slabs, echo = around.surround(inner, degree, at_sides, roughly)
        whole, left = relief.follow(strata, whole, scope, may_split=bool(sizing))
        effort = Effort.of(strata, whole, slabs, degree, sizing if made_for else None, clusters)
        return Plan(whole, slabs, at_sides, degree, sizing, made_for, effort, echo, left, launched, bodies)

    if size is not None:
        degree, error = solver.degree or DEFAULT_DEGREE, 0.0
        if scope.spectrum:
            slowest = min(strata.guided_speeds(boundaries, scope.spectrum).min(), strata.slowest)
            crossing = np.exp(np.log(size).mean()) / slowest
            errors = [wave_errors(strata, boundaries, scope, n).total(crossing) for n in _degrees(solver.degree)]
            degree, error = _enough(errors, solver.degree, scope)
        best = plan(degree, None)
    elif scope.spectrum is None:
        raise InputError("mesh.size is needed: there is no point source whose wavelet could set it")
    else:
        plans: list[Plan] = []
        for degree in reversed(_degrees(solver.degree)):
            sizing = Sizing(strata, boundaries, scope, degree)
            ways = [None] if boundaries.periodic else [None, *_fast_speeds(strata, sizing)]
            plans.append(min((plan(degree, sizing, made_for, roughly=True) for made_for in ways), key=_seconds))
            if _seconds(plans[-1]) > 1.3 * min(map(_seconds, plans)):
                break
        finalists = _finalists(plans, strata, scope)
        best = min((plan(one.degree, one.sizing, one.made_for) for one in finalists), key=_seconds)
        error = scope.budget.tolerance
    budget.require(best.effort.cells, best.effort.unknowns_per_cell)
    _report(best, layers)
    return best, error


def _finalists(plans: list[Plan], strata: Strata, scope: Scope) -> list[Plan]:
    """Of rough plans, those that may prove the cheapest."""
    least = min(map(_seconds, plans))
    if any(np.ptp(layer.slow_speeds) for layer in strata.layers.values()):
        # The splits that contrasts will need are not counted yet, and they cost most at the highest degrees.
        return [min(plans, key=lambda one: _seconds(one) * (1.3 if one.degree > 5 else 1))]
    # A PML may need a sheet more at one degree than at the next, which a long run should find out.
    return [one for one in plans if _seconds(one) <= least * (1.5 if least * scope.duration > LONG_RUN else 1)]


def _fast_speeds(strata: Strata, sizing: Sizing) -> list[float]:
    """What a lattice may be made for: the slowest waves of the fastest layer, in most of it or in its fastest parts."""
    layers = strata.layers.items()
    usual = max(float(np.median(layer.slow_speeds)) for _, layer in layers)
    fastest = max(sizing.leeway(index) * float(np.quantile(layer.slow_speeds, 0.9)) for index, layer in layers)
    return [usual, fastest][: 1 + (fastest > 1.1 * usual)]


def _degrees(given: int | None) -> range:
    return range(given, given + 1) if given else range(3, MAX_DEGREE)  # a check needs one more


def _enough(errors: list[float], given: int | None, scope: Scope) -> tuple[int, float]:
    """The lowest degree whose error is within its share, and that error, with a warning if it is too large."""
    budget, options = scope.budget, list(zip(_degrees(given), errors, strict=True))
    degree, error = next(
        (found for found in options if found[1] <= math.hypot(budget.travel, budget.stations)), options[-1]
    )
    if error > 2 * budget.tolerance:
        message = "the mesh is too coarse for the wavelet at degree %d: errors may reach %s; use smaller cells"
        log.warning(message + " or a higher degree" * (degree < MAX_DEGREE), degree, percent(error))
    return degree, error


def _report(plan: Plan, layers: Layers) -> None:
    layers.report(plan.echo, is_box=True)
    if plan.sizing and plan.sizing.unresolved:
        message = "%d receiver(s) within %.3g m of a source will be less accurate than the rest"
        log.warning(message, plan.sizing.unresolved, plan.sizing.nearest)
    if plan.relief > layers.scope.budget.tolerance:
        log.warning("the layers' tops have detail that is too fine to mesh: errors may reach %s", percent(plan.relief))


def _seconds(plan: Plan) -> float:
    return plan.effort.seconds


def _sizes_at_sides(strata: Strata, spacing: Spacing) -> Reals:
    """Across the low and the high side along each axis, shape (2, dim)."""
    corners, layers = np.array([strata.box.min, strata.box.max], dtype=float), list(strata.layers)
    level = [spacing(axis, x, None) for axis, x in enumerate(corners.T[:-1])]
    upright = [
        spacing(len(level), z[None], layer)[0] for z, layer in zip(corners[:, -1], (layers[-1], layers[0]), strict=True)
    ]
    return np.column_stack([*level, upright])


def _even(size: Any, dim: int) -> Spacing:
    return lambda axis, x, layer: np.full_like(x, np.broadcast_to(size, dim)[axis])
