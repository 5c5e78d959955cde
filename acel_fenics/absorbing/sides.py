"""What lies along each side of a box or a mesh."""

import math
from itertools import combinations

import numpy as np

from acel_fenics.absorbing.echo import Side
from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.strata import Strata, Stratum
from acel_fenics.discrete.absorber import backwardness
from acel_fenics.discrete.media import Media
from acel_fenics.errors import InputError
from acel_fenics.mesh.boundaries import LAYERED, Boundaries, sides
from acel_fenics.mesh.cells import Cells
from acel_fenics.support.arrays import Reals

MIRRORS = ("free", "rigid", "periodic")
BOUNCES = 10  # between two mirrors, after which what is left is in too narrow a band to count


def of_box(strata: Strata, boundaries: Boundaries, scope: Scope) -> dict[str, Side]:
    """By name."""
    box, stack, found = strata.box, list(strata.layers.values()), {}
    if boundaries.on_side("top") in LAYERED and not strata.has_level_top:
        kind = boundaries.on_side("top")
        raise InputError(f"boundaries.top: a {kind} needs the first layer to start at the top of the box")
    bounds = np.array([box.min, box.max], dtype=float)
    is_fluid = strata.media_at(scope.stations)[1]
    depths = np.where(is_fluid, strata.distance_to_free(boundaries, scope.stations), np.inf)
    guided = strata.guided_speeds(boundaries, scope.spectrum).min() if scope.spectrum else math.inf
    axes = {axis for name, (axis, _) in sides(len(box.min)).items() if boundaries.on_side(name) == "pml"}
    in_fluid = scope.sources[is_fluid[: len(scope.sources)]]
    leak = _leak(stack, boundaries, scope.spectrum.highest) if scope.spectrum else math.inf
    backward = [layer.backwardness(axes) for layer in stack]
    for name, (axis, high) in sides(len(box.min)).items():
        along = {"top": slice(1), "bottom": slice(-1, None)}.get(name, slice(None))
        layers, is_level = stack[along], name in ("top", "bottom")
        found[name] = Side(
            axis,
            bounds[high, axis],
            clearance=layers[0].thinnest if is_level and len(stack) > 1 else math.inf,
            speeds=(min(layer.slowest for layer in layers), max(layer.fastest for layer in layers)),
            guided=guided,
            is_solid=not all(layer.is_fluid for layer in stack),
            detour=_detour(boundaries, bounds, axis, len(stack) > 1),
            depths=depths if is_level else depths + np.inf,  # an upright side keeps a wave's tilt, and so its ghost
            backwardness=max(backward[along]),
            leak=math.inf if is_level else leak,
            to_fluid_source=np.abs(in_fluid[:, axis] - bounds[high, axis]).min(initial=np.inf),
            is_lit=bool(scope.is_plane.any()),
            stiffness=max(layer.stiffness for layer in stack[along]),
            recorded=scope.recorded(is_fluid).min(initial=1),
        )
    return found


def of_mesh(cells: Cells, media: Media, boundaries: Boundaries, scope: Scope) -> dict[str, Side]:
    """Likewise, from the cells at each side of a mesh's bounding box."""
    found, comm, fastest = {}, cells.comm, media.fastest_speeds()
    axes = {axis for (axis, _), kind in boundaries.layered_sides(cells).items() if kind == "pml"}
    is_solid = cells.anywhere(~media.is_fluid[: cells.count])
    for name, (axis, high) in sides(cells.dim).items():
        gaps = np.abs(cells.corners[..., axis] - cells.bounds[high, axis]).min(axis=1, initial=np.inf)
        own = np.flatnonzero(gaps <= 1e-6 * np.ptp(cells.bounds[:, axis]))
        slow = min(comm.allgather(media.slowest_speeds(own).min(initial=np.inf)))
        found[name] = Side(
            axis,
            cells.bounds[high, axis],
            clearance=math.inf,
            speeds=(slow, max(comm.allgather(fastest[own].max(initial=slow)))),
            guided=math.inf,
            is_solid=is_solid,
            detour=_detour(boundaries, cells.bounds, axis, False),
            depths=np.full(len(scope.stations), np.inf),
            backwardness=max(comm.allgather(backwardness(media, own, axes).max(initial=0))),
        )
    return found


def _leak(stack: list[Stratum], boundaries: Boundaries, highest: float) -> float:
    """The slowest decay of S waves that bounce up and down in some solid layers, if their overtones are in the band."""
    ends = [0.0 if boundaries.on_side(side) in MIRRORS else math.nan for side in ("top", "bottom")]
    impedances = [ends[0], *(0.0 if one.is_fluid else one.softest[1] * one.softest[2] for one in stack), ends[1]]
    least = math.inf
    for first, last in combinations(range(len(stack) + 1), 2):
        crossing = sum(layer.thickest / layer.slowest for layer in stack[first:last])
        if highest * crossing > np.pi and not any(layer.is_fluid for layer in stack[first:last]):
            faces = impedances[first : first + 2], impedances[last : last + 2]
            kept = math.prod(abs(a - b) / (a + b) for a, b in faces)
            least = min(least, -math.log(kept) / (2 * crossing) if kept > 0 else math.inf)
    return least


def _detour(boundaries: Boundaries, bounds: Reals, axis: int, is_layered: bool) -> float:
    """The farthest that other sides and the layers mirror a source, along a side."""
    dim = bounds.shape[1]
    mirrors = np.zeros(dim, dtype=int)
    for name, (other, _) in sides(dim).items():
        mirrors[other] += boundaries.on_side(name) in MIRRORS
    images = np.array([0, 1, BOUNCES])[mirrors]
    images[-1] += is_layered
    return float(np.delete(images * np.ptp(bounds, axis=0), axis).max())
