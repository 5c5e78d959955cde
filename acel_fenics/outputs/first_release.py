"""Recovers what checkpoints of format 1 do not record: the case as posed, the layers and the division of the cells.

The rules here are frozen copies of those that wrote such files. They must not follow the rest of the package.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from acel_fenics.accuracy.strata import split_phases
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.levels import level_heights
from acel_fenics.discrete.media import Media
from acel_fenics.discrete.sites import Sites
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError
from acel_fenics.marching.division import Division
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import LayeredBox, interfaces, region_materials
from acel_fenics.mesh.cells import Cells
from acel_fenics.outputs.checkpoint import Checkpoint
from acel_fenics.planning.discretisation import Problem
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.medium import Points
from acel_fenics.problem.settings import PML, Sponge
from acel_fenics.problem.sources import Moment, point_sources
from acel_fenics.support.arrays import Integers, Mask, Reals

BINS = 16  # in a doubling of the step


def reopened(case: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """The description of a resolved case, with those choices open again that the one `now` leaves open."""
    posed = {key: deepcopy(value) for key, value in case.items() if key != "output"}
    if posed:
        left_open = {key: None for key in ("degree", "integrator", "precision") if now["solver"][key] is None}
        posed["solver"] = {"tolerance": 0.01} | posed["solver"] | left_open
    for key in ("sources", "receivers"):
        for earlier, item in zip(posed.get(key, ()), now[key], strict=False):
            if item.get("on") and "position" in earlier:
                plan = earlier["position"][:-1]
                earlier.update(on=item["on"], depth=item["depth"], position=plan + item["position"][len(plan) :])
    return posed


def require_same_heights(posed: Problem, resolved: Problem, space: Space, folder: Path) -> None:
    """Refuse a station whose level and depth do not give the recorded height, which `reopened` cannot tell."""
    for key in ("sources", "receivers"):
        pairs = list(zip(getattr(posed, key), getattr(resolved, key), strict=True))
        for level in ("surface", "seabed"):
            on_level = [(*at.position, item.depth) for item, at in pairs if getattr(item, "on", None) == level]
            if not on_level:
                continue
            plan, (height, depth) = np.array(on_level)[:, :-2], np.array(on_level)[:, -2:].T
            found = level_heights(space.cells, space.media, space.interior[1, -1], level, plan)
            if not (np.abs(found - depth - height) <= 1e-9 * math.dist(*space.interior)).all():
                raise InputError(f"{key} differs from the run in {folder}, so it cannot be resumed")


def regions(box: LayeredBox) -> dict[str, tuple[int, ...]]:
    """The tags of each material, in a box whose phases have been split."""
    names = region_materials(box)
    return {name: tuple(tag for tag, other in enumerate(names) if other == name) for name in names}


def slabs(problem: Problem, cells: Cells, boundaries: Boundaries) -> list[Slab]:
    """The absorbing layers. Round a box, the cells show how thick they are and where their sheets meet."""
    box = problem.domain
    if isinstance(box, LayeredBox):
        kinds = {side: boundaries.on_side(name) for name, side in sides(cells.dim).items()}
    else:
        kinds = boundaries.layered_sides(cells)
    options: dict[Any, Any] = {"pml": problem.pml, "sponge": problem.sponge}
    if "pml" in kinds.values() and problem.pml.frequency_shift is None:
        options["pml"] = replace(problem.pml, frequency_shift=_central_frequency(problem, cells) / 8)
    layered = {side: options[kind] for side, kind in kinds.items() if kind in ("pml", "sponge")}
    if not isinstance(box, LayeredBox):
        return [Slab(*side, chosen, chosen.thickness) for side, chosen in layered.items()]

    corners = np.concatenate(cells.comm.allgather(cells.corners))
    planes = {side: _planes(corners, box, *side) for side in layered}
    # Sheets may have been bisected, so the planes alone do not tell them. No cell was wider than the size they had.
    widths = [depths[0] for depths in planes.values() if len(depths) > 1]
    if not box.bodies:
        within = corners[(np.abs(corners - corners.clip(box.min, box.max))[..., :-1] == 0).all(axis=(1, 2))]
        widths.append(np.ptp(within[..., :-1], axis=1).max())
    found = []
    for (axis, high), chosen in layered.items():
        depths = planes[axis, high]
        for size in depths if box.size is None else [np.broadcast_to(box.size, cells.dim)[axis]]:
            slab = _sheeted(axis, high, chosen, chosen.thickness or depths[-1], size, problem.solver.degree or 1)
            cuts = slab.cuts[1:]
            is_counted = box.size is not None or getattr(chosen, "cells", None)
            is_coarse_enough = is_counted or len(cuts) - 1 < slab.thickness / max(widths, default=size) + 1e-6
            if is_coarse_enough and np.abs(cuts[:, None] - depths / depths[-1]).min(axis=1).max() < 1e-8:
                found.append(slab)
                break
        else:
            raise InputError("the checkpoint was made with other absorbing layers than this case gives")
    return found


def division(problem: Problem, saved: Checkpoint, space: Space) -> Division:
    """The clusters or the implicit cells. Each was one of a nested family of choices, so its counts tell which."""
    near = _near_sources(problem, space)
    levels: Integers | None = np.zeros(space.cells.count, dtype=int)
    implicit: Mask | None = np.zeros(space.cells.count, dtype=bool)
    if len(sizes := saved.header.get("clusters", ())) > 1:
        levels = _levels(space, near, sizes)
    if count := saved.header.get("implicit_cells"):
        implicit = _implicit(space, problem.solver.integrator.implicit_cells.region, count)
    if levels is None or implicit is None:
        raise InputError(f"{saved.path} was made with other local steps or implicit cells than this case gives")
    return Division(space, levels, implicit, near, np.zeros_like(near))


def _central_frequency(problem: Problem, cells: Cells) -> float:
    """The mean angular frequency of the source that reaches highest; without any, that of crossing the domain."""
    spectra = []
    for source in {(id(s.wavelet), isinstance(s, Moment)): s for s in point_sources(problem.sources).values()}.values():
        t, spacing = np.linspace(*source.wavelet.span, 8192, retstep=True)
        omega, rate = 2 * np.pi * np.fft.rfftfreq(4 * len(t), spacing), source.wavelet.derivative(t)
        power = np.abs(np.fft.rfft(np.gradient(rate) if isinstance(source, Moment) else rate, 4 * len(t))) ** 2
        share = power / power.sum()
        kept = np.cumsum(share[::-1])[::-1] > (0.007 / 5) ** 2
        spectra.append((np.interp(1 - 1e-4, np.cumsum(share[kept]), omega[kept]), float(omega[kept] @ share[kept])))
    if spectra:
        return max(spectra, key=lambda spectrum: spectrum[0])[1]
    if not isinstance(problem.domain, LayeredBox):
        speeds = Media(cells, Element(cells.dim, 1, first_format=True), problem.materials).fastest_speeds()
        return 2 * np.pi * max(cells.comm.allgather(speeds.max(initial=0))) / math.dist(*cells.bounds)

    (box, materials), fastest = split_phases(problem.domain, problem.materials), 0.0
    unit = np.random.default_rng(0).random((cells.dim, 1024))
    unit[-1, :128], unit[-1, 128:256] = 1e-6, 1 - 1e-6
    plan = (box.min[:-1] + unit[:-1].T * np.subtract(box.max, box.min)[:-1]).T
    for layer, (top, bottom) in zip(box.layers, pairwise(interfaces(box, plan)), strict=True):
        if (top > bottom).any():
            points = Points(np.vstack([plan, top + unit[-1] * (bottom - top)]))
            fastest = max(fastest, np.max(sample_material(materials[layer.material], points).speed_range(cells.dim)[1]))
    return 2 * np.pi * fastest / math.dist(box.min, box.max)


def _planes(corners: Reals, box: LayeredBox, axis: int, high: int) -> Reals:
    """The distances beyond a side of the box, rising, of the planes that cut no cell."""
    depth = corners[..., axis] - box.max[axis] if high else box.min[axis] - corners[..., axis]
    slack = 1e-9 * depth.max()
    depth = depth[depth.max(axis=1) > slack]
    depth = depth[np.argsort(depth.min(axis=1))]
    reach = np.maximum.accumulate(depth.max(axis=1))
    return reach[np.append(depth.min(axis=1)[1:] > reach[:-1] - slack, True)]


def _sheeted(axis: int, high: int, options: PML | Sponge, thickness: float, size: float, degree: int) -> Slab:
    """The layer that cells of some size gave."""
    total, growth = thickness / size, 1.0
    sheets = max(1, math.ceil(total - 1e-6))
    if isinstance(options, PML):
        sheets = options.cells or (sheets if options.thickness else min(sheets, max(2, math.ceil(12 / degree)) + 1))
    if sheets > 1 and total > sheets + 1e-6:
        growth = brentq(lambda ratio: np.sum(ratio ** np.arange(sheets)) - total, 1, total ** (1 / (sheets - 1)))
    return Slab(axis, high, options, float(thickness), sheets, float(growth))


def _near_sources(problem: Problem, space: Space) -> Mask:
    cells, positions = space.cells, [source.position for source in point_sources(problem.sources).values()]
    holding = Sites(space, positions).cells
    near = cells.with_neighbours(np.isin(np.arange(cells.count), holding))
    if positions and cells.count:
        points = np.array(positions, dtype=float)
        offsets = points[KDTree(points).query(cells.centroids)[1]] - cells.centroids
        near |= (1 / (space.dim + 1) + np.einsum("cvd,cd->cv", cells.gradients, offsets)).min(axis=1) > -0.6
    return near


def _time_scales(space: Space) -> Reals:
    cells, media, dim, degree = space.cells, space.media, space.dim, space.element.degree
    gradients, inradius, fastest = cells.gradients, cells.inradius, media.fastest_speeds()
    weights = inradius[:, None] / np.linalg.norm(gradients, axis=-1)
    alignment = np.einsum("cfi,cfj,cf->cij", gradients, gradients, weights)
    share = np.maximum((media.bulk_speeds() / fastest) ** 2, (1 + np.linalg.eigvalsh(alignment)[:, -1]) / 2)
    crossing = fastest * media.contrasts() * np.maximum(share / {2: 0.854, 3: 0.789}[dim], 1) / inradius
    return 1 / (crossing * (degree + 1) * (degree + dim) / (dim + 0.3) + space.absorber.greatest_rates())


def _levels(space: Space, tied: Mask, sizes: list[int]) -> Integers | None:
    cells, scales = space.cells, _time_scales(space)
    shortest = min(space.comm.allgather(scales.min(initial=np.inf)))
    bins = np.floor(BINS * np.log2(scales / shortest) + 0.1).astype(int)
    beyond = cells.beyond()
    rise = BINS * ~(tied[:, None] | cells.share(tied)[beyond])
    while cells.anywhere((smoothed := (cells.share(bins)[beyond] + rise).min(axis=1)) < bins):
        bins = np.minimum(bins, smoothed)
    for lowered in range(BINS):
        levels = np.minimum((bins + lowered) // BINS, len(sizes) - 1)
        if space.comm.allreduce(np.bincount(levels, minlength=len(sizes))).tolist() == sizes:
            return levels
    return None


def _implicit(space: Space, region: str | int | None, count: int) -> Mask | None:
    """A region, the cells under some time scale, and their neighbours."""
    cells, scales = space.cells, _time_scales(space)
    tagged = np.isin(cells.region, () if region is None else cells.tagged.region_tags(region))
    bounds = np.append(np.unique(np.concatenate(space.comm.allgather(scales))), np.inf)

    def under(bound: float) -> Mask:
        return cells.with_neighbours(tagged | (scales < bound))

    def counted(bound: float) -> int:
        return space.comm.allreduce(int(under(bound).sum()))

    bound = bounds[min(bisect_left(bounds, count, key=counted), len(bounds) - 1)]
    return under(bound) if counted(bound) == count else None
