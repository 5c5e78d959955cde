"""Small, awkward meshes and materials for the tests."""

from mpi4py import MPI

import dolfinx
import numpy as np

from acel_fenics import TaggedMesh
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import _split_bricks
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import coordinate_element
from acel_fenics.plugins import Fluid, Impedance, Isotropic
from acel_fenics.space import Space

WATER = Fluid(vp=1500, density=1000)
ROCK = Isotropic(vp=3000, vs=1500, density=2500)
MIXED = {0: WATER, 1: ROCK, 2: Fluid(vp=1200, density=800), 3: Isotropic(vp=5000, vs=2900, density=2700)}


def distorted(dim, bricks=3, seed=0, regions=4, size=1000.0, comm=MPI.COMM_WORLD):
    """A jittered cube with shuffled vertices, random regions and no ghosts. Opposite sides still match."""
    rng = np.random.default_rng(seed)
    shape = (bricks + 1,) * dim
    grid = np.indices(shape).reshape(dim, -1).T
    jitter = rng.uniform(-0.2, 0.2, (*(bricks,) * dim, dim))[tuple((grid % bricks).T)] * (grid % bricks > 0)
    points = size * (grid + jitter) / bricks
    cells, _ = _split_bricks(shape)
    renumbered = rng.permutation(len(points))
    cells = rng.permuted(np.argsort(renumbered)[cells], axis=1)
    region = rng.integers(regions, size=len(cells)).astype(np.int32)
    mine = slice(None if comm.rank == 0 else 0)
    mesh = dolfinx.mesh.create_mesh(comm, cells[mine], coordinate_element(dim), points[renumbered][mine])
    values = region[mesh.topology.original_cell_index]
    return TaggedMesh(mesh, dolfinx.mesh.meshtags(mesh, dim, np.arange(len(values), dtype=np.int32), values))


def make_space(mesh, materials=MIXED, boundaries=None, degree=2, flux=None):
    boundaries = Boundaries(boundaries or {}, mesh.mesh.topology.dim)
    return Space(Cells(mesh), materials, boundaries, degree, flux or Impedance())


def random_state(operator, seed=0):
    """Noise whose stress is about an impedance times its velocity."""
    rng, state, dim = np.random.default_rng(seed), operator.zeros(), operator.space.dim
    for group in operator.space.layout.groups:
        waves = group.waves(state)
        waves[:] = rng.standard_normal(waves.shape)
        waves[..., dim:] *= 3e6
    return state


def disagreement(space, actual, expected):
    """The largest difference in any field of any class of cell, over that field's largest value."""
    return max(
        (np.abs(group.waves(actual - expected)).max(axis=(0, 1)) / np.abs(group.waves(expected)).max(axis=(0, 1))).max()
        for group in space.layout.groups
    )
