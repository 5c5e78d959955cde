"""The level layers that a plane wave crosses, from what lies round the sides of a box."""

from dataclasses import replace

import numpy as np

from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, format_point, on_all_ranks
from acel_fenics.exact.stack import Substance
from acel_fenics.incident.layers import Layering
from acel_fenics.mesh.boundaries import sides
from acel_fenics.mesh.box import LayeredBox, interfaces
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.medium import Points, Symmetry
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.support.arrays import Integers, Mask, Reals

LEVEL = 2e-3  # of the size of a cell: by how much a top may rise and fall along the sides
GRAZING = 4  # the least squared sine of a wave's slope, times Q
MIRRORS = ("free", "rigid")


def layering_of(space: Space, box: LayeredBox, wave: PlaneWave, is_open: Mask) -> tuple[Layering, Integers]:
    """The layers; and that of each owned cell, or -1. `is_open` tells the faces that the wave comes in through."""
    cells, dim, kinds = space.cells, space.dim, {name: space.boundaries.on_side(name) for name in sides(space.dim)}
    for name, (axis, _) in sides(dim).items():
        is_across = axis < dim - 1 and (kinds[name] in MIRRORS or (kinds[name] == "periodic" and wave.direction[axis]))
        if is_across or callable(kinds[name]) or (axis == dim - 1 and kinds[name] == "periodic"):
            raise InputError(f"a plane wave cannot cross the boundary {name}: make it 'pml'")
    names = {tag: name for name, tags in cells.tagged.regions.items() for tag in np.atleast_1d(tags).tolist()}
    if len(names) != len(box.layers) + len(box.bodies):
        raise InputError("a plane wave needs uniform layers, and not a model on a grid")
    rim = _rim(box)
    tops = interfaces(box, rim.T)
    size = space.spacing_near(*space.interior)
    if (swings := np.ptp(tops, axis=1)).max() > LEVEL * size:
        fault = f"layers[{swings.argmax()}].top rises and falls by {swings.max():.3g} m there"
        raise InputError(f"a plane wave needs level layers all round the sides of the box, but {fault}")
    heights = np.median(tops, axis=1)
    present = np.flatnonzero(-np.diff(heights) > LEVEL * size)
    places = np.full(len(names), -1)
    places[present] = np.arange(len(present))
    with on_all_ranks(space.comm):
        for cell in np.flatnonzero(is_open.any(axis=1) & (places[cells.region] < 0))[:1]:
            place = format_point(cells.centroids[cell])
            raise InputError(f"a plane wave cannot come in where a body meets the side of the box, as at {place}")

    substances = [_substance(space, names[index], rim, heights[index : index + 2]) for index in present]
    top, bottom = (kinds[name] if kinds[name] in MIRRORS else None for name in ("top", "bottom"))
    rise = wave.direction[-1]
    if not rise and (len(substances) > 1 or top or bottom):
        raise InputError("a plane wave among layers must go up or down, and not along them")
    if end := (bottom if rise > 0 else top if rise < 0 else None):
        raise InputError(
            f"the wave comes from the {'bottom' if rise > 0 else 'top'}, so that must be open, and not {end!r}"
        )
    if wave.wave != "p" and substances[-1 if rise >= 0 else 0].is_fluid:
        raise InputError(f"the wave comes from a fluid, so it cannot be {wave.wave!r}")
    # Its phase runs along the levels without fading, so in a lossy layer a grazing one would fade across its way.
    first = substances[-1 if rise >= 0 else 0]
    modulus = np.ravel(first.moduli(np.array([1j * first.reference]))[wave.wave != "p"])[0] if first.losses else 1
    if rise**2 < GRAZING * abs(np.imag(modulus) / np.real(modulus)) * np.sum(np.square(wave.direction)):
        raise InputError("the wave is too nearly level for the lossy layer that it comes from: make that lossless")
    return Layering(substances, heights[[*present, -1]], (top, bottom)), places[cells.region]


def _rim(box: LayeredBox) -> Reals:
    """Horizontal positions all round it."""
    lines = [np.linspace(low, high, 129) for low, high in zip(box.min[:-1], box.max[:-1], strict=True)]
    plan = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))
    return plan[((plan == box.min[:-1]) | (plan == box.max[:-1])).any(axis=1)]


def _substance(space: Space, name: str, rim: Reals, heights: Reals) -> Substance:
    z = np.linspace(heights[0], heights[1], 19)[1:-1]
    x = np.column_stack([np.repeat(rim, len(z), axis=0), np.tile(z, len(rim))])
    constants = sample_material(space.materials[name], Points(x.T.copy()))
    values = constants.values.reshape(-1, constants.values.shape[-1])
    if constants.symmetry == Symmetry.ANISOTROPIC or (np.ptp(values, axis=0) > 1e-4 * np.abs(values).max(axis=0)).any():
        raise InputError(
            f"a plane wave needs materials.{name} to be isotropic, and the same all round the sides of the box"
        )
    slow, fast = (float(np.mean(speeds)) for speeds in constants.speed_range(space.dim))
    elastic = Substance(float(values[:, 0].mean()), fast, slow * (constants.symmetry != Symmetry.FLUID))
    if not (constants.loss and (mechanisms := space.mechanisms.get(name))):
        return elastic
    along, across = constants.loss.values.reshape(-1, 2).mean(axis=0).tolist()
    return replace(elastic, losses=(along, across), exponent=constants.loss.exponent, reference=mechanisms.reference)
