import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from meshes import distorted

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.partition import split

CELLS = Cells(distorted(2, bricks=40))


@given(st.integers(0, 1000), st.integers(2, 6), st.integers(1, 3))
def test_every_level_is_shared_evenly_across_few_faces(seed, parts, count):
    rng = np.random.default_rng(seed)
    radius = np.linalg.norm(CELLS.centroids - rng.uniform(0, 1000, 2), axis=1)
    levels = np.argsort(np.argsort(radius)) * count // CELLS.count
    costs = np.where(CELLS.centroids[:, 1] > 500, 1, 3) / 2.0**levels
    part = split(CELLS.neighbour, CELLS.centroids, costs, levels, parts)
    for level in range(count):
        work = np.bincount(part[levels == level], costs[levels == level], parts)
        assert work.max() < 1.05 * work.mean()
    assert (part[CELLS.neighbour] != part[:, None])[CELLS.neighbour >= 0].mean() < 0.12


@given(st.integers(0, 1000), st.integers(2, 6))
def test_levels_that_are_mixed_cell_by_cell_share_their_cuts(seed, parts):
    levels = np.random.default_rng(seed).integers(0, 2, CELLS.count)
    part = split(CELLS.neighbour, CELLS.centroids, np.ones(CELLS.count), levels, parts)
    assert (part[CELLS.neighbour] != part[:, None])[CELLS.neighbour >= 0].mean() < 0.08


def test_more_parts_than_cells_get_one_cell_at_most():
    few = Cells(distorted(2, bricks=2))
    part = split(few.neighbour, few.centroids, np.ones(few.count), np.zeros(few.count, int), 3 * few.count)
    assert np.bincount(part).max() == 1
