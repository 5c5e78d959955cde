"""Meshes made for the user."""

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import ROCK, WATER
from scipy.spatial import ConvexHull

import acel_fenics as af
from acel_fenics.discrete.element import Element
from acel_fenics.mesh.cells import Cells
from acel_fenics.plugins import Gridded, Isotropic

MATERIALS = {"water": WATER, "rock": ROCK, "mud": Isotropic(vp=1800, vs=500, density=1900)}
dims = st.sampled_from([2, 3])


def meshed(box, **options):
    return Cells(af.Simulation(box, MATERIALS, time=af.Time(1, dt=1), solver=af.Solver(degree=1), **options).mesh)


def volumes(cells):
    """Of each region."""
    places, weights = Element(cells.dim, 1).quadrature(10)
    return np.bincount(cells.region, cells.volume * (cells.bends.metric(np.arange(cells.count), places)[0] @ weights))


def assert_fills_its_bounds(cells):
    """With no gap, no overlap and no face unmatched."""
    sides = np.ptp(cells.bounds, axis=0)
    assert cells.volume.sum() == pytest.approx(sides.prod())
    areas = cells.dim * cells.volume[:, None] * np.linalg.norm(cells.gradients, axis=-1)
    assert areas[cells.neighbour < 0].sum() == pytest.approx(2 * (sides.prod() / sides).sum())


@given(dims, st.integers(0, 1000))
def test_rough_layers_may_pinch_out_and_reach_the_top_or_bottom(dim, seed):
    rng = np.random.default_rng(seed)
    tops = [af.Grid([np.linspace(-1, 1, 4)] * (dim - 1), rng.uniform(-1.3, 1.3, (4,) * (dim - 1))) for _ in range(2)]
    layers = [af.Layer("water"), af.Layer("mud", tops[0]), af.Layer("rock", tops[1])]
    cells = meshed(af.LayeredBox((-1,) * dim, (1,) * dim, layers, 0.3))
    assert_fills_its_bounds(cells)
    assert cells.inradius.min() > 0.3 / 300


def test_a_wedge_has_its_volume_and_an_island_rises_through_the_sea():
    layers = [af.Layer("water", 0), af.Layer("rock", lambda x: x[0] / 2)]
    cells = meshed(af.LayeredBox((-1, 0, -1), (1, 1, 1), layers, 0.25))
    np.testing.assert_allclose(np.bincount(cells.region, cells.volume), [0.25, 2])
    assert cells.bounds[1, 2] == 0.5


@pytest.mark.slow
@settings(max_examples=5)
@given(dims, st.floats(-0.7, 0.7), st.floats(0.35, 0.5))
def test_a_ball_is_cut_in_across_layers_and_sides(dim, shift, radius):
    centre = np.array([shift, 0.1, 0.05][:dim])
    ball = af.Body("mud", af.Isosurface(lambda x: np.linalg.norm(x.T - centre, axis=1), below=radius))
    cells = meshed(af.LayeredBox((-1,) * dim, (1,) * dim, [af.Layer("water"), af.Layer("rock", 0)], 0.5, [ball]))
    assert_fills_its_bounds(cells)
    assert cells.corners[cells.region == 0, :, -1].min() > -1e-15  # round-off, from vertices that slide along the top
    assert cells.corners[cells.region == 1, :, -1].max() < 1e-15
    if abs(shift) + radius < 1:
        assert volumes(cells)[2] == pytest.approx(np.pi * radius**dim * (1 if dim == 2 else 4 / 3), rel=1e-4)
    assert cells.inradius.min() > radius / 400


@pytest.mark.slow
def test_a_body_from_a_closed_surface(tmp_path):
    points = np.random.default_rng(0).standard_normal((300, 3))
    hull = ConvexHull(points / np.linalg.norm(points, axis=1, keepdims=True) * [600, 500, 400])
    meshio.write_points_cells(tmp_path / "egg.stl", hull.points, [("triangle", hull.simplices)])
    body = af.Body("mud", af.ClosedSurface(tmp_path / "egg.stl", scale=1e-3))
    cells = meshed(
        af.LayeredBox((-1, -1, -1), (1, 1, 1), [af.Layer("rock")], 0.5, [body]), boundaries={"xmin": "sponge"}
    )
    assert_fills_its_bounds(cells)
    assert volumes(cells)[1] == pytest.approx(1e-9 * hull.volume, rel=0.005)
    meshio.write_points_cells(tmp_path / "open.stl", hull.points, [("triangle", hull.simplices[1:])])
    with pytest.raises(af.InputError, match="not closed"):
        af.ClosedSurface(tmp_path / "open.stl")


def shot(layers, materials, size=None, degree=None, receivers=None, end=4):
    return af.Simulation(
        af.LayeredBox((-500, -8000), (3000, 400), layers, size),
        materials,
        boundaries={"default": "pml", "top": "free"},
        sources=[af.Injection([0], af.Ricker(1.0), on="surface", depth=200)],
        receivers=receivers or af.receiver_line("R", [1000], [2000], 3, on="seabed"),
        time=af.Time(end, 0.02),
        solver=af.Solver(degree=degree, precision="single"),
    )


@pytest.mark.slow
def test_cells_follow_the_local_wavelength_and_keep_the_accuracy():
    def vs(x):
        return 2500 - 1900 * np.exp(-((x[0] - 1000) ** 2 + (x[1] + 900) ** 2) / 600**2)

    layers = [af.Layer("water"), af.Layer("rock", 0)]
    materials = {"water": WATER, "rock": Isotropic(vp=lambda x: 1.8 * vs(x), vs=vs, density=2400)}
    chosen = shot(layers, materials, degree=4)
    cells = chosen._space.cells
    widths, speeds = np.ptp(cells.corners[..., 0], axis=1), vs(cells.centroids.T)
    in_box = (np.abs(cells.centroids[:, 0] - 1250) < 1750) & (cells.centroids[:, 1] > -8000)  # and not in the PML
    assert np.median(widths[in_box & (speeds > 2499)]) > 2.5 * np.median(widths[speeds < 800])
    assert max(chosen.run().traces.misfits(shot(layers, materials, 330, 8).run().traces).values()) < 0.01


@pytest.mark.slow
def test_the_seabed_of_a_gridded_model_is_found_and_stations_sit_on_it():
    x, z = np.linspace(-500, 3000, 8), np.arange(-8000 - 10, 420, 20.0)
    grids = [
        af.Grid([x, z], np.where(z > 0, *pair) + 0 * x[:, None]) for pair in ((1500, 3000), (0, 1500), (1000, 2500))
    ]
    model = Gridded(vp=grids[0], vs=grids[1], density=grids[2])
    gridded = shot([af.Layer("model")], {"model": model}, 500, 4, end=2.5).run().traces
    layered = shot([af.Layer("water"), af.Layer("rock", 0)], MATERIALS, 500, 4, end=2.5).run().traces
    assert gridded.positions == {"R1": (1000, 0), "R2": (1500, 0), "R3": (2000, 0)}
    assert max(gridded.misfits(layered).values()) < 1e-4


def test_stations_follow_the_faces_of_a_rough_seabed():
    def seabed(x):
        return 150 * np.sin(x[0] / 300)

    simulation = shot([af.Layer("water"), af.Layer("rock", seabed)], MATERIALS, 200, 2, end=0.05)
    traces = simulation.run().traces
    assert {"R1.p", "R2.p", "R3.p"} < traces.keys()
    positions = np.transpose(list(traces.positions.values()))
    np.testing.assert_allclose(positions[1], seabed(positions), atol=10)
    with pytest.raises(af.InputError, match=r"receivers\[0\]: the mesh has no seabed at \(1000\)"):
        shot([af.Layer("water")], MATERIALS, 500, 2)


def test_a_grid_of_receivers_has_x_fastest():
    grid = af.receiver_grid("G", (0, 0), (1, 10), (2, 3), on="surface")
    assert [(r.name, r.position) for r in grid[:3]] == [("G1", [0, 0]), ("G2", [1, 0]), ("G3", [0, 5])]


def test_each_axis_takes_its_own_size():
    cells = meshed(af.LayeredBox((0, 0, 0), (600, 600, 600), [af.Layer("rock")], (100, 300, 200)))
    assert_fills_its_bounds(cells)
    assert [len(np.unique(cells.corners[..., axis].round(6))) - 1 for axis in range(3)] == [6, 2, 3]


@pytest.mark.parametrize("size", [(100, 200), (100, 0, 100), (100, 100, float("nan"))])
def test_sizes_must_suit_the_axes(size):
    with pytest.raises(af.InputError, match="size"):
        af.LayeredBox((0, 0, 0), (600, 600, 600), [af.Layer("rock")], size)
