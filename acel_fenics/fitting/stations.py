"""Keeps sources and receivers in the materials that the model has at them, where its facets have others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.strata import Strata
from acel_fenics.discrete.levels import level_heights
from acel_fenics.discrete.space import Space
from acel_fenics.errors import format_point
from acel_fenics.mesh.bends import NEWTON_STEPS
from acel_fenics.mesh.box import LayeredBox, interfaces, region_materials
from acel_fenics.mesh.cells import Cells
from acel_fenics.problem.placement import Level, Placed, place
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.sources import Source
from acel_fenics.support.arrays import Integers, Mask, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

INSIDE = 1e-5  # of the way to a cell's centre: enough to be off its faces
NAMED = 5  # stations in a warning


def settle(
    sources: Sequence[Source], receivers: Sequence[Receiver], strata: Strata, scope: Scope, space: Space
) -> tuple[list[Source], list[Receiver]]:
    """The stations of a meshed box with whole positions, each in the material that the model has at it.

    One that the facets have left in another, or outside, moves to the nearest point of its own. A warning names
    those that move far enough for their traces to show it, and those whose material has no cells.
    """
    box, cells = strata.box, space.cells
    names, material_of = np.unique(region_materials(box), return_inverse=True)
    keys = [f"sources[{k}]" for k in range(len(sources))]
    keys += [f"receivers[{k}] ({receiver.name})" for k, receiver in enumerate(receivers)]
    given: list[Any] = [*sources, *receivers]
    chosen = [k for k, item in enumerate(given) if isinstance(item, Placed)]

    def placed(heights: Any) -> tuple[list[Any], Reals]:
        items: list[Any] = [*place("sources", sources, space.dim, heights)]
        items += place("receivers", receivers, space.dim, heights)
        return items, np.array([items[k].position for k in chosen], dtype=float).reshape(-1, space.dim)

    def meshed_level(level: Level, plan: Reals) -> Reals:
        heights = level_heights(cells, space.media, space.interior[1, -1], level, plan)
        return np.where(np.isnan(heights), _model_level(strata, level, plan), heights)

    def model_level(level: Level, plan: Reals) -> Reals:
        heights = _model_level(strata, level, plan)
        return np.where(np.isnan(heights), meshed_level(level, plan), heights)

    (items, positions), in_model = placed(meshed_level), _model_regions(box, placed(model_level)[1])
    in_mesh = np.zeros(in_model.shape, dtype=int)
    index, cell, _ = cells.locate(positions)
    in_mesh[index, cells.region[cell]] = 1
    in_mesh = cells.comm.allreduce(in_mesh) > 0
    # A level that a body makes is the mesh's to find.
    is_on_body = np.array([bool(given[k].on) for k in chosen], bool) & in_mesh[:, len(box.layers) :].any(axis=1)
    wanted, held = (regions @ (material_of[:, None] == np.arange(len(names))) for regions in (in_model, in_mesh))

    notes, borders = [], _borders(cells)
    for row in np.flatnonzero((wanted != held).any(axis=1) & wanted.any(axis=1) & ~is_on_body):
        k, lacking = chosen[row], wanted[row] & ~held[row]
        material = (lacking if lacking.any() else wanted[row]).argmax()
        candidates = np.flatnonzero(borders & (material_of[cells.region] == material))
        distance, point, centre = min(cells.comm.allgather(_nearest(cells, candidates, positions[row])))
        if not np.isfinite(distance):
            notes.append(f"{keys[k]} is in {names[material]}, of which the mesh has nothing")
            continue
        inwards = np.subtract(centre, point)
        items[k] = replace(items[k], position=tuple((point + INSIDE * (wanted[row].sum() == 1) * inwards).tolist()))
        note = f"{keys[k]} moves {distance:.3g} m, to {format_point(items[k].position)}, to stay in {names[material]}"
        if distance > _harmless_move(strata, scope, float(np.linalg.norm(inwards))):
            notes.append(note)
        else:
            log.debug("%s", note)
    if notes:
        more = f"; and {len(notes) - NAMED} more" * (len(notes) > NAMED)
        log.warning("the faces miss the model: %s%s. Smaller cells follow it better", "; ".join(notes[:NAMED]), more)
    return items[: len(sources)], items[len(sources) :]


def _model_level(strata: Strata, level: Level, plan: Reals) -> Reals:
    """The level's height among the layers, at horizontal positions (n, dim - 1); NaN where there is none."""
    tops = interfaces(strata.box, plan.T)
    heights, is_under_fluid = np.full(len(plan), np.nan), np.zeros(len(plan), dtype=bool)
    for index, layer in strata.layers.items():
        is_present = tops[index] > tops[index + 1]
        is_found = is_present & np.isnan(heights) & (level == "surface" or is_under_fluid & (not layer.is_fluid))
        heights[is_found], is_under_fluid[is_present] = tops[index, is_found], layer.is_fluid
    return np.where(_is_over(strata.box, plan), heights, np.nan)


def _model_regions(box: LayeredBox, positions: Reals) -> Mask:
    """Whether each position is in or on each layer and body, shape (n, regions)."""
    if not len(positions):
        return np.empty((0, len(box.layers) + len(box.bodies)), dtype=bool)
    dim = len(box.min)
    steps = 1e-9 * np.linalg.norm(np.subtract(box.max, box.min)) * np.vstack([np.eye(dim), -np.eye(dim)])
    probes = (positions + steps[:, None]).reshape(-1, dim)
    tops = interfaces(box, probes[:, :-1].T)
    regions = (tops[:-1] > probes[:, -1]) & (probes[:, -1] >= tops[1:])
    for body in box.bodies:
        inside = regions.any(axis=0) & np.asarray(body.contains(probes.clip(box.min, box.max).T), dtype=bool)
        regions = np.vstack([regions & ~inside, inside])
    return (regions & _is_over(box, probes[:, :-1])).reshape(len(regions), len(steps), -1).any(axis=1).T


def _is_over(box: LayeredBox, plan: Reals) -> Mask:
    return (plan == plan.clip(box.min[:-1], box.max[:-1])).all(axis=1)


def _borders(cells: Cells) -> Mask:
    """The cells with a face on the boundary or on another region."""
    return ((cells.neighbour < 0) | (cells.share(cells.region)[cells.neighbour] != cells.region[:, None])).any(axis=1)


def _nearest(cells: Cells, candidates: Integers, position: Reals) -> tuple[float, list[float], list[float]]:
    """The distance to the nearest point on the faces of some cells, that point, and its cell's centre."""
    corners, bends, size = cells.corners[candidates] - position, cells.bends, cells.dim + 1
    at_least = np.linalg.norm(np.clip(0, corners.min(axis=1), corners.max(axis=1)), axis=1)
    at_least -= np.linalg.norm(bends.moves(candidates), axis=-1).max(axis=1)
    near = candidates[at_least <= np.linalg.norm(corners, axis=-1).min(initial=np.inf)]
    best: tuple[float, list[float], list[float]] = np.inf, [], []
    for count in range(1, size) if len(near) else ():
        for own in combinations(np.eye(size), count):  # each vertex, edge and face
            along, weights = np.reshape(own[1:], (-1, size)) - own[0], np.full((len(near), count - 1), 1 / count)
            for _ in range(NEWTON_STEPS if bends.is_curved[near].any() else 2):
                points, tangents = bends.at(near, own[0] + weights @ along)
                is_within = (weights >= 0).all(axis=1) & (weights.sum(axis=1) <= 1)
                step = (position - points)[:, None] @ np.linalg.pinv(along[:, 1:] @ tangents)
                weights = (weights + step[:, 0]).clip(-0.1, 1.1)
            k = (distances := np.where(is_within, np.linalg.norm(points - position, axis=1), np.inf)).argmin()
            centre = bends.positions(near[[k]], np.full((1, size), 1 / size))[0, 0]
            best = min(best, (float(distances[k]), points[k].tolist(), centre.tolist()))
    return best


def _harmless_move(strata: Strata, scope: Scope, cell_radius: float) -> float:
    """The distance over which the slowest wave changes by the model's share of the error."""
    slowest = min(layer.slowest for layer in strata.layers.values())
    return scope.budget.model * (slowest / scope.spectrum.central if scope.spectrum else cell_radius)
