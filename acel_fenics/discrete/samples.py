"""Checks every sample of a material's grids that weighs on its cells, whether or not a quadrature point sees it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from dolfinx.fem import Function

from acel_fenics.errors import InputError, on_all_ranks
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.unlisted import is_same_mesh
from acel_fenics.problem.constants import Constants, families, first_bad_sample
from acel_fenics.problem.medium import Material, Points
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks
from acel_fenics.support.logs import logger

MOST_LIKELY = 3e4  # in m/s and in kg/m^3: well above diamond's speed and osmium's density
BLOCK = 4096  # samples that are screened together
ON_FACE = 1e-6  # a barycentric coordinate that counts as zero
IMPOSSIBLE, NEARBY, UNLIKELY = range(3)

log = logger(__name__)


@dataclass
class Use:
    """A material, the owned cells that it fills, the grids that it read there, and whether it read functions."""

    material: Material
    cells: Integers
    grids: list[Grid]
    has_functions: bool = False


def points_at(cells: Cells, holders: Integers, x: Reals, on_read: Callable[[], None] = lambda: None) -> Points:
    """Positions (dim, n), each in an owned cell. `on_read` is told when a DOLFINx function is read."""

    def evaluate(function: Function) -> Reals:
        if not is_same_mesh(function.function_space.mesh, cells.tagged.mesh):
            raise InputError("a dolfinx.fem.Function must live on the simulation's mesh")
        on_read()
        padded = np.zeros((x.shape[1], 3), dtype=cells.tagged.mesh.geometry.x.dtype)
        padded[:, : cells.dim] = x.T
        return function.eval(padded, cells.origin[holders].astype(np.int32)).reshape(len(padded), -1)

    return Points(x, evaluate)


def check_samples(cells: Cells, key: str, uses: Sequence[Use], within_box: Reals | None) -> None:
    """Refuse an impossible sample in a material's cells. Warn of one that only reaches into them, or is unlikely."""
    with on_all_ranks(cells.comm):
        own = [
            fault for use in uses for grids in families(use.grids) for fault in _faults(cells, use, grids, within_box)
        ]
    faults = sorted(fault for found in cells.comm.allgather(own) for fault in found)
    first = {kind: message for kind, _, message in reversed(faults)}
    if IMPOSSIBLE in first:
        raise InputError(f"{key}: {first[IMPOSSIBLE]}")
    if NEARBY in first:
        log.warning("%s: %s. It lies outside the material's cells, but is interpolated into them", key, first[NEARBY])
    if UNLIKELY in first:
        log.warning("%s: %s. Does it mark missing data? Units are SI", key, first[UNLIKELY])


def _faults(cells: Cells, use: Use, grids: list[Grid], within_box: Reals | None) -> Iterator[tuple[int, int, str]]:
    """The kind, the index and the message of bad samples, the first of each kind among them."""

    def look(samples: Integers, holders: Integers, x: Reals, is_inside: bool) -> Iterator[tuple[int, int, str]]:
        def points_of(part: slice) -> Points:
            return points_at(cells, holders[part], np.ascontiguousarray(x[part].T))

        if doubtful := first_bad_sample(use.material, grids, samples, points_of, _require_likely):
            bad = first_bad_sample(use.material, grids, samples, points_of)
            yield (IMPOSSIBLE if is_inside else NEARBY, *bad) if bad else (UNLIKELY, *doubtful)

    corners = cells.corners[use.cells] if within_box is None else cells.corners[use.cells].clip(*within_box)
    seen, near = np.zeros(grids[0].values.size, dtype=bool), np.arange(len(corners))
    if len(grids) == len(use.grids) and not use.has_functions:
        near = _screen(use.material, grids, corners, seen)
    for is_inside in (True, False):
        for samples, holders, x in _samples_at(grids[0], corners[near], seen, is_inside):
            yield from look(samples, use.cells[near[holders]], x, is_inside)


def _screen(material: Material, grids: list[Grid], corners: Reals, seen: Mask) -> Integers:
    """Mark whole blocks of sound samples as `seen`, and give the cells near the other blocks.

    It spares most of the geometry, for a material in which nothing but these grids varies.
    """
    grid, (count, _, dim) = grids[0], corners.shape
    shape, side = grid.values.shape, round(BLOCK ** (1 / len(grid.axes)))
    own = grid._project(corners.reshape(-1, dim).T).reshape(len(shape), count, -1)
    first, last = (index // side for index in grid._reach(own.min(axis=2), own.max(axis=2)))
    suspect = np.zeros(np.add(shape, side - 1) // side, dtype=bool)
    for _, blocks in _in_boxes(first, last):
        suspect[tuple(blocks)] = True

    def anywhere(part: slice) -> Points:
        return Points(corners[0].mean(axis=0)[:, None].repeat(part.stop - part.start, axis=1))

    for block in np.argwhere(suspect):
        ranges = [np.arange(start, min(start + side, end)) for start, end in zip(side * block, shape, strict=True)]
        samples = np.ravel_multi_index(np.ix_(*ranges), shape).ravel()
        if not first_bad_sample(material, grids, samples, anywhere, _require_likely):
            seen[samples], suspect[tuple(block)] = True, False
    near = np.zeros(count, dtype=bool)
    for cell, blocks in _in_boxes(first, last):
        near[cell[suspect[tuple(blocks)]]] = True
    return np.flatnonzero(near)


def _require_likely(constants: Constants) -> None:
    if (constants.density > MOST_LIKELY).any():
        raise InputError("no material is this dense")
    if (constants.values[..., 1:].max(axis=-1) > constants.density * MOST_LIKELY**2).any():
        raise InputError("no material is this fast")


def _samples_at(grid: Grid, corners: Reals, seen: Mask, inside: bool) -> Iterator[tuple[Integers, Integers, Reals]]:
    """In batches, the samples not yet `seen` that lie `inside` some cells, or else that weigh on them.

    Yields:
        Their flat indices in rising order, a cell for each, and a position in that cell at or near the sample.
    """
    rank, dim = len(grid.axes), corners.shape[-1]
    for part in chunks(len(corners), 2**14):
        projected = grid._project(corners[part].reshape(-1, dim).T).T.reshape(-1, dim + 1, rank)
        # On a grid of fewer axes than the mesh, the shadows of a cell's faces or edges make up its own.
        for chosen in map(list, combinations(range(dim + 1), rank + 1)):
            own = projected[:, chosen]
            edges = own[:, 1:] - own[:, :1]
            kept = np.flatnonzero(np.abs(np.linalg.det(edges)) > 1e-9 * np.ptp(own, axis=1).prod(axis=1))
            own, inverse = own[kept], np.linalg.inv(edges[kept])
            gradients = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)
            for simplex, index in _in_boxes(*grid._reach(own.min(axis=1).T, own.max(axis=1).T)):
                samples = np.ravel_multi_index(tuple(index), grid.values.shape)
                new = ~seen[samples]
                samples, simplex, index = samples[new], simplex[new], index[:, new]
                slopes = gradients[simplex]
                weights = np.einsum("na,nav->nv", grid._position(index).T - own[simplex, 0], slopes)
                weights[:, 0] += 1
                hits = weights >= -ON_FACE if inside else weights + _most_gain(grid, index, slopes) > ON_FACE
                found = np.flatnonzero(hits.all(axis=1))
                samples, first = np.unique(samples[found], return_index=True)
                seen[samples] = True
                holders, weights = part.start + kept[simplex[found[first]]], weights[found[first]].clip(ON_FACE)
                x = np.einsum("nv,nvd->nd", weights / weights.sum(axis=1, keepdims=True), corners[holders][:, chosen])
                yield samples, holders, x + ON_FACE * (corners[holders].mean(axis=1) - x)


def _in_boxes(first: Integers, last: Integers) -> Iterator[tuple[Integers, Integers]]:
    """In batches, every index (axes, n) within boxes of indices (axes, boxes), and the box of each."""
    shapes = (last - first + 1).clip(0)
    starts = np.concatenate([[0], np.cumsum(shapes.prod(axis=0))])
    for part in chunks(int(starts[-1]), 2**17):
        numbers = np.arange(part.start, part.stop)
        box = np.searchsorted(starts, numbers, "right") - 1
        index, rest = first[:, box], numbers - starts[box]
        for row, lengths in zip(index, shapes, strict=True):
            rest, offset = np.divmod(rest, lengths[box])
            row += offset
        yield box, index


def _most_gain(grid: Grid, index: Integers, slopes: Reals) -> Reals:
    """How far linear functions (n, axes, functions) rise from each sample, within the box that it weighs on."""
    gain = np.zeros(slopes[:, 0].shape)
    for axis, i, slope in zip(grid.axes, index, slopes.swapaxes(0, 1), strict=True):
        spacing = np.pad(np.diff(axis), 1, mode="edge")
        gain += np.maximum(-spacing[i, None] * slope, spacing[i + 1, None] * slope)
    return gain
