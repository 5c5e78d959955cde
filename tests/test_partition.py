import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from meshes import distorted

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.partition import split

CELLS = Cells(distorted(2, bricks=40))


@given(st.integers(0, 1000), st.integers(2, 6), st.integers(1, 3))
def test_every_stratum_is_shared_evenly_across_few_faces(seed, parts, count):
    rng = np.random.default_rng(seed)
    radius = np.linalg.norm(CELLS.centroids - rng.uniform(0, 1000, 2), axis=1)
    strata = np.argsort(np.argsort(radius)) * count // CELLS.count
    costs = np.where(CELLS.centroids[:, 1] > 500, 1, 3) / 2.0**strata
    part = split(CELLS.neighbour, costs, strata, parts)
    for stratum in range(count):
        work = np.bincount(part[strata == stratum], costs[strata == stratum], parts)
        assert work.max() < 1.05 * work.mean()
    assert (part[CELLS.neighbour] != part[:, None])[CELLS.neighbour >= 0].mean() < 0.12
