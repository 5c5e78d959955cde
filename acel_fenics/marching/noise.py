"""Random states, and random projections of states, that depend on no numbering of the cells."""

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
    for group in space.layout.parts():
        keys = space.cells.keys[group.cells]
        units = (weights[group.cells] * amplitudes[keys % len(amplitudes)])[:, None] / _energy_units(space, group.cells)
        scale = units[:, None, (np.arange(group.fields) >= space.dim).astype(int)]
        group.waves(state)[:] = patterns[keys % len(patterns), :, : group.fields] * scale
    return state


class Sketch:
    """Maps states to short vectors whose inner products are about those of the energy. All ranks get the same.

    It adds the cells up in a few buckets, with random signs, which takes one pass over the state.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._parts = space, []
        self._buckets = -(-SKETCH_SIZE // (space.element.size * field_count(space.dim, True)))
        for group in space.layout.parts():
            keys = space.cells.keys[group.cells, None] // 65537
            weights = _energy_units(space, group.cells) * (1 - 2 * (keys % 2))
            rows = keys // 2 % self._buckets + [0, self._buckets]
            entries = weights.ravel(), rows.ravel(), 2 * np.arange(len(group.cells) + 1)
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


def _energy_units(space: Space, cells: Integers) -> Reals:
    """What a velocity and a stress are multiplied by, in each cell, for their squares to be about an energy."""
    density = space.media.density(cells)
    impedance, _ = space.media.impedances(cells, np.broadcast_to(np.eye(space.dim)[0], (len(cells), space.dim)))
    return np.sqrt(space.cells.volume[cells] * density)[:, None] / np.column_stack([np.ones(len(cells)), impedance])
