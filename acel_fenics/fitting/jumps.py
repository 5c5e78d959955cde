"""Finds the sharp interfaces inside a box's materials, so that faces can follow those that are level."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from acel_fenics.accuracy.strata import within_layer
from acel_fenics.errors import within
from acel_fenics.mesh.box import Layer, LayeredBox, interfaces
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.medium import Points
from acel_fenics.support.arrays import Reals

COLUMNS, ROWS, HALVINGS = 8, 512, 36  # of the search
JUMP, STEP = 0.02, 1.0  # the least change of a modulus's logarithm that counts: at a point, and between a grid's rows
MOST_FACES = 24  # in a layer. More are fine beds, which cells can average.


def split_at_jumps(box: LayeredBox, materials: Mapping[Any, Any]) -> tuple[LayeredBox, bool]:
    """The box with each layer divided at the level interfaces of its material; and whether other jumps are left."""
    dim, layers, has_others = len(box.min), list[Layer](), False
    plan = np.random.default_rng(0).uniform(box.min[:-1], box.max[:-1], (COLUMNS, dim - 1)).T
    tolerance = 1e-9 * math.dist(box.min, box.max)
    for index, (layer, (top, bottom)) in enumerate(zip(box.layers, pairwise(interfaces(box, plan)), strict=True)):
        layers.append(layer)
        if layer.material not in materials or not (is_present := top - bottom > tolerance).any():
            continue
        with within(f"materials.{layer.material}"):
            search = _Search(materials[layer.material], plan[:, is_present], top[is_present], bottom[is_present])
            jumps, steps = np.sort(search.jumps()), search.steps()
        is_shared = np.diff(jumps, prepend=-np.inf) < tolerance
        is_alone = ~is_shared & ~np.append(is_shared[1:], False)
        heights = np.sort([*jumps[is_shared], *steps])[::-1]
        heights = heights[np.diff(heights, prepend=np.inf) < -1e3 * tolerance]
        heights = heights[(bottom.min() + 1e3 * tolerance < heights) & (heights < top.max() - 1e3 * tolerance)]
        has_others |= bool(is_alone.any() or (len(heights) > MOST_FACES and len(jumps)))
        for height in heights if len(heights) <= MOST_FACES else ():
            layers.append(Layer(layer.material, partial(within_layer, box, index, partial(_level, height))))
    return replace(box, layers=layers), has_others


class _Search:
    """Down some columns of a layer."""

    def __init__(self, material: Any, plan: Reals, top: Reals, bottom: Reals) -> None:
        self._material, self._plan, self._top, self._bottom = material, plan, top, bottom
        self._grids: list[Any] = []

    def jumps(self) -> Reals:
        """The heights at which a change stays, however near the two sides are taken."""
        count = len(self._top)
        if self._logs(np.arange(count), (self._top + self._bottom) / 2) is None:
            return np.empty(0)
        z = np.linspace(self._bottom, self._top, 2 * ROWS + 1, axis=1)[:, 1::2]
        logs = np.reshape(self._logs(np.repeat(np.arange(count), ROWS), z.ravel()), (count, ROWS, -1))  # type: ignore[arg-type]
        column, row = np.nonzero(np.abs(np.diff(logs, axis=1)).max(axis=-1) > JUMP)
        ends = np.column_stack([z[column, row], z[column, row + 1]])
        values = np.stack([logs[column, row], logs[column, row + 1]], axis=1)
        for _ in range(HALVINGS):
            if not len(column):
                break
            middle = ends.mean(axis=1)
            there: Any = self._logs(column, middle)
            changes = np.abs(values - there[:, None]).max(axis=-1)
            moved, each = changes.argmin(axis=1), np.arange(len(column))
            ends[each, moved], values[each, moved] = middle, there
            column, ends, values = (array[changes.max(axis=1) > JUMP] for array in (column, ends, values))
        return ends.mean(axis=1)

    def steps(self) -> list[float]:
        """Both heights of each two rows of a grid between which it changes much, in every column."""
        found, count = [], len(self._top)
        for rows in {tuple(grid.axes[-1]) for grid in self._grids}:
            z = np.array([height for height in rows if self._bottom.min() < height < self._top.max()])
            if len(z) > 1:
                logs: Any = self._logs(np.repeat(np.arange(count), len(z)), np.tile(z, count))
                changes = np.abs(np.diff(logs.reshape(count, len(z), -1), axis=1)).max(axis=-1)
                around = np.pad(changes, ((0, 0), (1, 1)))
                is_step = (changes > np.maximum(STEP, 3 * np.minimum(around[:, :-2], around[:, 2:]))).all(axis=0)
                found += [*z[:-1][is_step], *z[1:][is_step]]
        return found

    def _logs(self, columns: np.ndarray, heights: Reals) -> Reals | None:
        """Of the density and two moduli, shape (n, 3); None if the material is the same everywhere."""
        heights = heights.clip(self._bottom[columns], self._top[columns])
        constants = sample_material(self._material, points := Points(np.vstack([self._plan[:, columns], heights])))
        if constants.values.ndim == 1:
            return None
        self._grids, speeds = points._grids, constants.speed_range(len(points.x), directions=6)
        return np.log([constants.density * speed**2 for speed in (1, *speeds)]).T


def _level(height: float, x: Reals) -> Reals:
    return np.full(x.shape[1], height)
