from mpi4py import MPI

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from meshes import distorted

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.partition import graph_of
from acel_fenics.mesh.shares import split

CELLS = Cells(distorted(2, bricks=40))


def parts_of(costs, levels, parts, cells=CELLS):
    return split(MPI.COMM_SELF, graph_of(cells, costs, levels), parts)


def ranking(seed):
    """Of the cells, by their distance from a random point."""
    centre = np.random.default_rng(seed).uniform(0, 1000, 2)
    return np.argsort(np.argsort(np.linalg.norm(CELLS.centroids - centre, axis=1)))


@given(st.integers(0, 1000), st.integers(2, 6), st.integers(1, 3))
def test_every_level_is_shared_evenly_across_few_faces(seed, parts, count):
    levels = ranking(seed) * count // CELLS.count
    costs = np.where(CELLS.centroids[:, 1] > 500, 1, 3) / 2.0**levels
    part = parts_of(costs, levels, parts)
    for level in range(count):
        work = np.bincount(part[levels == level], costs[levels == level], parts)
        assert work.max() < 1.05 * work.mean()
    assert (part[CELLS.neighbour] != part[:, None])[CELLS.neighbour >= 0].mean() < 0.12


@given(st.integers(0, 1000), st.integers(2, 6))
def test_levels_that_are_mixed_cell_by_cell_share_their_cuts(seed, parts):
    levels = np.random.default_rng(seed).integers(0, 2, CELLS.count)
    part = parts_of(np.ones(CELLS.count), levels, parts)
    assert (part[CELLS.neighbour] != part[:, None])[CELLS.neighbour >= 0].mean() < 0.08


def test_more_parts_than_cells_get_one_cell_at_most():
    few = Cells(distorted(2, bricks=2))
    part = parts_of(np.ones(few.count), np.zeros(few.count, int), 3 * few.count, few)
    assert np.bincount(part).max() == 1


@given(st.integers(0, 1000))
def test_a_small_fine_cluster_stays_on_few_ranks_which_get_less_of_the_rest(seed):
    levels = (ranking(seed) >= 30).astype(int)
    part = parts_of(costs := 0.5**levels, levels, 16)
    assert len(set(part[levels == 0])) <= 4
    assert np.bincount(part, costs).max() < 1.03 * costs.sum() / 16
