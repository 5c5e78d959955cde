"""Cavities and loose parts of a user's mesh."""

import sys

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from commands import python
from scipy import ndimage

import acel_fenics as af
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.connectivity import cavities, parts
from acel_fenics.mesh.defects import require_merged
from acel_fenics.mesh.plans import split_bricks
from acel_fenics.mesh.tagged import coordinate_element


def bricks(filled, without=lambda centres: False):
    """A mesh of the filled bricks of 10 m, less some cells."""
    shape = tuple(np.add(filled.shape, 1))
    points, cells = 10.0 * np.indices(shape).reshape(filled.ndim, -1).T, split_bricks(shape)[0]
    centres = points[cells].mean(axis=1)
    cells = cells[filled[tuple((centres // 10).astype(int).T)] & np.logical_not(without(centres))]
    used, cells = np.unique(cells, return_inverse=True)
    mine = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    return dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells[mine], coordinate_element(filled.ndim), points[used][mine])


def inspect(mesh, table=None, **tags):
    boundaries = Boundaries(table or {}, mesh.topology.dim)
    cells = Cells(af.TaggedMesh(mesh, **tags), boundaries.periodic)
    require_merged(cells, boundaries.is_unnamed(cells))
    return cells


@pytest.mark.parametrize("dim", [2, 3])
def test_cavities_and_parts_are_those_of_a_flood_fill(dim):
    """Random bricks touch at vertices and edges in every way."""
    total = 0
    for seed in range(12):
        filled = np.random.default_rng(seed).random((12, 9) if dim == 2 else (6, 5, 5)) < 0.7
        cells = Cells(af.TaggedMesh(bricks(filled)))
        found, pieces = cavities(cells), parts(cells)
        if cells.comm.rank == 0:
            voids, count = ndimage.label(np.pad(~filled, 1, constant_values=True))
            boxes = [[10 * (s.start - 1) for s in box] for box in ndimage.find_objects(voids)[1:]]
            assert sorted(cavity.box[0].tolist() for cavity in found) == sorted(boxes)
            volumes = np.bincount(voids.ravel())[2:] * 10**dim
            assert sum(cavity.volume for cavity in found) >= (1 - 1e-12) * volumes.sum()  # with any island in them
            sizes = np.bincount(ndimage.label(filled)[0].ravel())[1:] * (2 if dim == 2 else 5)
            assert [size for size, _ in pieces] == sorted(sizes, reverse=True)
            total += count - 1
    assert total > 10 or cells.comm.rank


@pytest.mark.slow
def test_ranks_find_the_same():
    python(__file__, ranks=3)


@pytest.mark.parametrize("dim", [2, 3])
def test_any_one_missing_cell_is_a_cavity_unless_a_face_of_it_was_on_the_boundary(dim):
    filled = np.ones((2,) * dim, dtype=bool)
    whole = Cells(af.TaggedMesh(bricks(filled)))
    for centre, neighbours, volume in zip(whole.centroids, whole.neighbour, whole.volume, strict=True):
        mesh = bricks(filled, lambda centres, centre=centre: np.isclose(centres, centre).all(axis=1))
        found = [cavity.volume for cavity in cavities(Cells(af.TaggedMesh(mesh)))]
        assert found == pytest.approx([volume] * bool((neighbours >= 0).all()))


def test_the_warning_gives_place_size_and_kind_until_the_wall_is_named(warnings_logged):
    filled = np.ones((6, 5), dtype=bool)
    inspect(bricks(filled))
    filled[2:4, 1] = False
    mesh = bricks(filled)
    wall = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: (abs(x[0] - 30) < 11) & (abs(x[1] - 15) < 6))
    tags = {"facet_tags": dolfinx.mesh.meshtags(mesh, 1, wall, 5), "surfaces": {"tunnel": 5}}
    inspect(mesh, {"tunnel": "free"}, **tags)
    assert not warnings_logged()
    inspect(mesh, {"top": "free"}, **tags)
    assert (
        "at (30, 15), 20 by 10 m across, of 200 m^2: its wall (surface 'tunnel') gets 'absorbing' from default and "
        "'free' from top"
    ) in warnings_logged()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("ends", ["free", "periodic"])
def test_a_periodic_mesh_has_only_its_real_cavities(dim, ends, warnings_logged):
    filled, table = np.ones((5,) * dim, dtype=bool), {"default": "periodic", "top": ends, "bottom": ends}
    inspect(bricks(filled), table)
    assert not warnings_logged()
    filled[[0, -1], ..., 2] = False  # across the join, and in 3-D a tunnel without an end
    (cavity,) = cavities(inspect(bricks(filled), table))
    assert cavity.volume == pytest.approx(200 * 50 ** (dim - 2))
    assert cavity.box[:, 0].tolist() == [40, 60]


def test_loose_parts_are_named(warnings_logged):
    inspect(bricks(np.array([[True] * 2, [True] * 2, [False] * 2, [True, False]])))
    assert "2 parts" in warnings_logged()
    assert "at (35, 5), 10 by 10 m across: 2 cell(s)" in warnings_logged()


if __name__ == "__main__":
    sys.excepthook = lambda *error: (sys.__excepthook__(*error), MPI.COMM_WORLD.Abort(1))
    for dim in (2, 3):
        test_cavities_and_parts_are_those_of_a_flood_fill(dim)
        inspect(bricks(np.arange(3**dim).reshape((3,) * dim) != 3**dim // 2))
