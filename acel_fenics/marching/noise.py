"""Random states, and random projections of states, that depend on no numbering of the cells."""

import math

import numpy as np
from scipy.sparse import csc_array

from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.space import Space
from acel_fenics.support.arrays import Integers, Reals

SKETCH_SIZE = 600  # its inner products are then right to about the inverse root of this


def fill_with_noise(space: Space, state: Reals, weights: Reals, seed: int = 0) -> Reals:
    """Fill a state with noise whose energy in a cell is about its weight squared."""
    rng = np.random.default_rng(seed)
    patterns = np.linalg.solve(space.element.mass_root, rng.standard_normal((257, space.element.size, 9)))
    amplitudes = rng.uniform(0.5, 1.5, 251) * rng.choice([-1, 1], 251)  # none so small as to hide a cell's modes
    keys = _hash(space.cells.corners)
    size = weights * amplitudes[keys % len(amplitudes)]
    units = size[:, None] / _energy_units(space)
    for group in space.layout.parts():
        scale = units[group.cells][:, None, (np.arange(group.fields) >= space.dim).astype(int)]
        group.waves(state)[:] = patterns[keys[group.cells] % len(patterns), :, : group.fields] * scale
    return state


class Sketch:
    """Maps states to short vectors whose inner products are about those of the energy. All ranks get the same.

    It adds the cells up in a few buckets, with random signs, which takes one pass over the state.
    """

    def __init__(self, space: Space) -> None:
        self._space, keys = space, _hash(space.cells.corners) // 65537
        self._buckets = -(-SKETCH_SIZE // (space.element.size * field_count(space.dim, True)))
        weights = _energy_units(space) * (1 - 2 * (keys % 2))[:, None]
        rows = (keys // 2 % self._buckets)[:, None] + [0, self._buckets]
        self._parts = []
        for group in space.layout.parts():
            entries = weights[group.cells].ravel(), rows[group.cells].ravel(), 2 * np.arange(len(group.cells) + 1)
            self._parts.append((group, csc_array(entries, shape=(2 * self._buckets, len(group.cells)))))

    def __call__(self, state: Reals) -> Reals:
        dim, element = self._space.dim, self._space.element
        total = np.zeros((self._buckets, element.size, field_count(dim, False)))
        for group, matrix in self._parts:
            waves = group.rows(state)[:, : group.nodes * group.fields].astype(float)
            velocity, stress = (matrix @ waves).reshape(2, self._buckets, group.nodes, group.fields)
            total[..., :dim] += velocity[..., :dim]
            total[..., dim : group.fields] += stress[..., dim:]
        return self._space.comm.allreduce((element.mass_root @ total).ravel())


def _energy_units(space: Space) -> Reals:
    """What a velocity and a stress are multiplied by, in each cell, for their squares to be about an energy."""
    cells = np.arange(space.cells.count)
    density = space.media.density(cells)
    impedance, _ = space.media.impedances(cells, np.broadcast_to(np.eye(space.dim)[0], (len(cells), space.dim)))
    return np.sqrt(space.cells.volume * density)[:, None] / np.column_stack([np.ones(len(cells)), impedance])


def _hash(corners: Reals) -> Integers:
    bits = np.ascontiguousarray(corners + 0.0).view(np.uint64).reshape(len(corners), math.prod(corners.shape[1:]))
    keys = np.zeros(len(corners), dtype=np.uint64)
    for column in bits.T:
        keys = (keys ^ column ^ (keys >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (keys >> np.uint64(33)).astype(np.int64)
