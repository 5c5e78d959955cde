"""The set-up that a run is checked against: finer in every share of the error budget."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from acel_fenics.discrete.element import MAX_DEGREE
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError
from acel_fenics.forms.conditions import Condition
from acel_fenics.marching import balance
from acel_fenics.marching.changes import changed
from acel_fenics.marching.setup import Setup
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.halving import halved
from acel_fenics.planning.discretisation import Problem, discretise
from acel_fenics.problem.settings import PML, Sponge
from acel_fenics.support.machine import available_memory, format_bytes
from acel_fenics.support.routing import quantile

TIGHTER = 5  # the tolerance. One degree more gains about as much, so automatic cells keep about their size.
SMALLER = 1.6  # given cells, where a degree more will not do: relief's error goes with the square of their size
THICKER = {PML: 1.25, Sponge: 2.5}  # an absorbing layer, at the least
STEP_GAIN = 3  # the least by which the integrator's error falls
STATES = 4  # that must fit in memory


def require_possible(setup: Setup) -> None:
    """Refuse, before a run, a check that could not follow it."""
    if not setup.problem.receivers:
        raise InputError("check: there are no receivers whose error could be measured")
    if setup.space.element.degree == MAX_DEGREE and balance.has_functions(setup.problem, setup.space):
        raise InputError(
            f"check: there is no degree above {MAX_DEGREE}, and a mesh that carries dolfinx.fem.Functions cannot be "
            "divided: lower solver.degree, or give functions of position"
        )


def companion(setup: Setup, opened: list[str]) -> Setup:
    """The finer set-up, with a PML on the `opened` sides.

    Raises:
        InputError: If it would not fit in memory.
    """
    started, space, problem = perf_counter(), setup.space, changed(setup.posed, setup.changes)
    changes = _solver_changes(problem, setup) | {f"boundaries.{side}": "pml" for side in opened}
    changes |= _layer_changes(problem, space)
    if isinstance(problem.domain, LayeredBox):
        changes |= _size_changes(problem.domain, space)
    finer = discretise(changed(problem, changes), space.comm)
    if finer.space.absorber.multiaxial and _has_sponge(space) and opened:  # such a PML may echo more than a sponge
        return companion(setup, [])
    if isinstance(problem.domain, LayeredBox) and (thicker := _thicker_layers(space, finer.space)):
        changes |= thicker
        finer = discretise(changed(problem, changes), space.comm)

    is_finer = space.element.degree < MAX_DEGREE or finer.space.cells.global_count > 1.3 * space.cells.global_count
    _require_memory(finer.space, 1 if is_finer else 2**space.dim, setup.problem.solver.precision)
    if not is_finer:
        finer = replace(finer, space=finer.space.on(halved(finer.space.cells)))
    made = Setup.of(setup.posed, finer)
    shortest = setup.dt / _substeps(setup) / STEP_GAIN ** (1 / setup.schedule.integrator.order)
    steps = max(made.schedule.steps, math.ceil(problem.time.end / shortest / _substeps(made)))
    schedule, changes = replace(made.schedule, steps=steps), {**setup.changes, **changes}
    return replace(made, schedule=schedule, changes=changes, seconds=perf_counter() - started)


def open_sides(setup: Setup) -> list[str]:
    """The ``absorbing`` and ``sponge`` sides that a PML can replace, which shows their echo.

    A prescribed field would reach into the layer, and so pose another problem.
    """
    problem, box = setup.problem, setup.problem.domain
    is_prescribed = problem.initial is not None or setup.excitation.is_spread_out or setup.space.incoming is not None
    if not isinstance(box, LayeredBox) or is_prescribed:
        return []
    boundaries, is_level = Boundaries(problem.boundaries, setup.space.dim), box.layers[0].top in (None, box.max[-1])
    echoing = [name for name in sides(setup.space.dim) if boundaries.on_side(name) in ("absorbing", "sponge")]
    return [name for name in echoing if name != "top" or is_level]


def has_bare_faces(space: Space) -> bool:
    """Whether any ``absorbing`` face has no layer before it. Every rank must call it."""
    is_damped = (space.absorber.axes > 0) | (space.absorber.sponge > 0)
    return space.cells.anywhere((space.conditions == Condition.ABSORBING) & ~is_damped[:, None])


def _has_sponge(space: Space) -> bool:
    return any(isinstance(slab.options, Sponge) for slab in space.absorber.slabs)


def _solver_changes(problem: Problem, setup: Setup) -> dict[str, Any]:
    changes: dict[str, Any] = {
        "solver.tolerance": max(_rounded(problem.solver.tolerance / TIGHTER), 1e-8),
        "solver.degree": min(setup.summary["degree"] + 1, MAX_DEGREE),
    }
    if problem.attenuation.mechanisms:
        changes["attenuation.mechanisms"] = None
    if problem.solver.precision == "single":
        changes["solver.precision"] = None
    if problem.time.dt is not None:  # local steps are only capped by it, and implicit cells may need it
        is_kept = "clusters" in setup.summary or setup.summary.get("implicit_cells")
        changes["time.dt"] = _rounded(setup.dt / 2) if is_kept else None
    return changes


def _size_changes(box: LayeredBox, space: Space) -> dict[str, Any]:
    """A higher degree does not follow relief or bodies any better, and hardly a jump inside a cell."""
    changes: dict[str, Any] = {}
    is_rough = space.cells.anywhere(space.media.varies) or box.bodies or space.element.degree == MAX_DEGREE
    if box.size is not None and (is_rough or any(callable(layer.top) for layer in box.layers)):
        sizes = np.broadcast_to(box.size, space.dim) / [*[SMALLER] * (space.dim - 1), SMALLER if is_rough else 1]
        changes["mesh.size"] = [*map(_rounded, sizes)] if np.ptp(sizes) else _rounded(sizes[0])
    cells, first = space.cells, max(map(np.max, space.cells.tagged.regions.values())) + 1 - len(box.bodies)
    beyond = cells.share(cells.region)[cells.beyond()]
    for index, body in enumerate(box.bodies):
        on_surface = np.flatnonzero((cells.region == first + index) & (beyond != first + index).any(axis=1))
        if edge := quantile(space.comm, cells.longest_edges(on_surface), 0.9, 0.0):
            size = min(edge / math.sqrt(2), body.size or math.inf)
            changes[f"bodies[{index}].size"] = _rounded(size / SMALLER)
    return changes


def _layer_changes(problem: Problem, space: Space) -> dict[str, Any]:
    """Leave to the tolerance what the user fixed. A mesh keeps its layers' thickness, since the rest is the model."""
    names = ["damping", "frequency_shift", *["thickness", "cells"] * isinstance(problem.domain, LayeredBox)]
    return {
        f"{kind}.{name}": None
        for kind in ("pml", "sponge")
        for name in names
        if getattr(getattr(problem, kind), name, None) is not None
    }


def _thicker_layers(space: Space, finer: Space) -> dict[str, Any]:
    """What makes each kind of layer thicker than before, but for those whose rates were designed to the tolerance."""
    changes, plain = {}, [slab for slab in finer.absorber.slabs if not slab.rates]
    for kind, factor in THICKER.items():
        before, now = (
            {(slab.axis, slab.high): slab.thickness for slab in slabs if isinstance(slab.options, kind)}
            for slabs in (space.absorber.slabs, plain)
        )
        wanted = {side: factor * thickness for side, thickness in before.items() if side in now}
        if any(now[side] < thickness for side, thickness in wanted.items()):
            changes[f"{kind.__name__.lower()}.thickness"] = _rounded(max(max(wanted[s], now[s]) for s in wanted))
    if "pml.thickness" in changes:  # by default it would be filled with cells of the full resolution
        slabs = (*space.absorber.slabs, *finer.absorber.slabs)
        changes["pml.cells"] = 1 + max(slab.steps or 0 for slab in slabs if isinstance(slab.options, PML))
    if "sponge.thickness" in changes:  # by default it would damp less, and so return as much
        changes["sponge.damping"] = _rounded(max(space.comm.allgather(space.absorber.sponge.max(initial=0))))
    return changes


def _require_memory(space: Space, parts: int, precision: str | None) -> None:
    needed = STATES * (4 if precision == "single" else 8) * parts * space.comm.allreduce(space.layout.size)
    if needed > (free := available_memory(space.comm)):
        raise InputError(f"it is too big for memory: it takes {format_bytes(needed)}, and {format_bytes(free)} is free")


def _substeps(setup: Setup) -> int:
    """The steps of the finest cluster in one of the coarsest."""
    return 2 ** (len(setup.schedule.figures.get("clusters", [0])) - 1)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
