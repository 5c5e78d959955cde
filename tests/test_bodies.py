"""The mesher's curved faces: on bodies of each shape, and on smooth tops."""

import meshio
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from meshes import ROCK, WATER
from scipy.spatial import ConvexHull
from test_meshing import assert_fills_its_bounds, meshed, volumes

import acel_fenics as af
from acel_fenics.discrete.element import Element
from acel_fenics.exact import scattered_traces
from acel_fenics.plugins import Fluid

seeds = st.integers(0, 10**6)


def flatness(cells):
    """The worst cell's longest edge over its inradius, over that of a lattice's worst."""
    return (cells.longest_edges(np.arange(cells.count)) / cells.inradius).max() / {2: 4.83, 3: 6.69}[cells.dim]


def in_a_box(dim, *shapes, layers=(af.Layer("water"),), size=0.4, **options):  # noqa: B008
    bodies = [af.Body(("rock", "mud")[k % 2], shape) for k, shape in enumerate(shapes)]
    box = af.LayeredBox((-1,) * dim, (1,) * dim, layers, size, bodies)
    materials = {"water": WATER, "rock": ROCK, "mud": ROCK}
    simulation = af.Simulation(
        box, materials, time=af.Time(1, dt=1), solver=af.Solver(degree=4, precision="single"), **options
    )
    return simulation._space.cells


def random_shape(rng, dim):
    """With its volume."""
    centre, (radius, length) = rng.uniform(-0.2, 0.2, dim), rng.uniform([0.2, 0.4], [0.45, 1.1])
    axis, sides = np.linalg.qr(rng.normal(size=(dim, dim)))[0][0], rng.uniform(0.15, 0.7, dim)
    return [
        (af.Sphere(centre, 1.5 * radius), np.pi * (1.5 * radius) ** dim * (1 if dim == 2 else 4 / 3)),
        (
            af.Cylinder(centre - length / 2 * axis, centre + length / 2 * axis, radius),
            length * (2 * radius if dim == 2 else np.pi * radius**2),
        ),
        (af.Box(centre - sides, centre + sides), np.prod(2 * sides)),
    ][rng.integers(3)]


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
@given(seeds)
@example(31)  # in 3-D, cells lean far over the faces of these two
@example(136)
def test_a_shape_has_its_volume_and_well_shaped_cells(dim, seed):
    shape, volume = random_shape(np.random.default_rng(seed), dim)
    cells = in_a_box(dim, shape)
    assert_fills_its_bounds(cells)
    assert volumes(cells)[1] == pytest.approx(volume, rel=1e-4)
    assert flatness(cells) < 3


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_shell_across_a_seabed(dim):
    spheres = af.Sphere([0.05] * dim, 0.7), af.Sphere([0.05] * dim, 0.58)
    cells = in_a_box(dim, *spheres, layers=[af.Layer("water"), af.Layer("rock", -0.2)])
    outer, inner = (np.pi * one.radius**dim * (1 if dim == 2 else 4 / 3) for one in spheres)
    np.testing.assert_allclose(volumes(cells)[2:], [outer - inner, inner], rtol=1e-4)
    assert cells.positions(np.flatnonzero(cells.region == 0), Element(dim, 4).nodes)[-1].min() == pytest.approx(-0.2)
    assert flatness(cells) < 3


@pytest.mark.slow
def test_a_pipe_goes_on_through_an_absorbing_layer():
    pipe = [af.Cylinder((0.1, 0, -1), (0.1, 0, 1), radius) for radius in (0.6, 0.4)]
    cells = in_a_box(3, *pipe, boundaries={"top": "pml"}, pml=af.PML(thickness=0.6, cells=2))
    np.testing.assert_allclose(volumes(cells)[1:], 2.6 * np.pi * np.array([0.2, 0.16]), rtol=1e-4)


@pytest.mark.slow
def test_a_fine_closed_surface_keeps_its_volume(tmp_path):
    points = np.random.default_rng(0).standard_normal((8000, 3))
    hull = ConvexHull(points / np.linalg.norm(points, axis=1, keepdims=True) * [0.8, 0.55, 0.45])
    meshio.write_points_cells(tmp_path / "egg.stl", hull.points, [("triangle", hull.simplices)])
    cells = in_a_box(3, af.ClosedSurface(tmp_path / "egg.stl"))
    assert volumes(cells)[1] == pytest.approx(hull.volume, rel=1e-3)
    assert flatness(cells) < 3


@pytest.mark.parametrize("dim", [2, 3])
def test_faces_bend_onto_a_smooth_top_and_not_onto_a_kinked_one(dim):
    def seabed(x):
        return 0.12 * np.sin(2.5 * x).prod(axis=0) + 0.05 * x[0] ** 2

    stations = [
        af.Receiver(f"G{k}", x, on="seabed")
        for k, x in enumerate(np.random.default_rng(0).uniform(-1, 1, (9, dim - 1)))
    ]
    box = af.LayeredBox((-1,) * dim, (1,) * dim, [af.Layer("water"), af.Layer("rock", seabed)], 0.4)
    simulation = af.Simulation(
        box, {"water": WATER, "rock": ROCK}, time=af.Time(1, dt=1), receivers=stations, solver=af.Solver(degree=1)
    )
    blank = simulation._run.blank()
    x = np.transpose([*blank.positions.values()])
    np.testing.assert_allclose(x[-1], seabed(x[:-1]), atol=1e-4)
    assert all(f"{one.name}.p" in blank for one in stations)  # so each touches the water
    kinked = [af.Layer("water"), af.Layer("rock", lambda x: 0.3 * np.abs(x[0] - 0.1))]
    assert not meshed(af.LayeredBox((-1,) * dim, (1,) * dim, kinked, 0.4)).bends.is_curved.any()


@pytest.mark.parametrize("dim", [2, 3])
def test_exact_scattering_is_reciprocal_and_knows_what_hides(dim):
    def pressure(start, end, *parts, direct=False):
        bodies = [af.Body(name, af.Sphere([0] * dim, radius)) for name, radius in parts]
        box, materials = (
            af.LayeredBox((-1,) * dim, (1,) * dim, [af.Layer("water")], bodies=bodies),
            {"water": WATER, "rock": ROCK, "air": Fluid(vp=1500, density=1e-6)},
        )
        source, receiver = af.Injection(start[:dim], af.Ricker(3.0)), af.Receiver("R", end[:dim])
        return scattered_traces(box, materials, source, [receiver], np.linspace(0, 2, 101), direct=direct)["R.p"]

    a, b = (-700, 100, 50), (300, 500, -80)
    solid, shell = pressure(a, b, ("rock", 400)), pressure(a, b, ("rock", 400), ("water", 300))
    close = {"atol": 1e-5 * np.abs(solid).max(), "rtol": 0}
    np.testing.assert_allclose(pressure(b, a, ("rock", 400), ("water", 300)), shell, **close)
    np.testing.assert_allclose(pressure(a, b, ("water", 500), ("rock", 400), ("rock", 200)), solid, **close)
    assert np.abs(shell - solid).max() > 0.1 * np.abs(solid).max()
    on_a_bubble = pressure(a, (400.001, 0, 0), ("air", 400), direct=True)
    np.testing.assert_allclose(on_a_bubble, 0, atol=1e-3 * np.abs(solid).max())


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("sphere = { center = [0, 0, 0], radius = 1 }", "its sphere has 3 coordinates, but the domain has 2"),
        ("sphere = { center = [0, 0], radius = -1 }", "radius must be positive"),
        ("sphere = { center = [9, 0], radius = 1 }", "outside the domain"),
        ("cylinder = { start = [0, 0], end = [0, 0], radius = 1 }", "must differ"),
        ("box = { min = [0, 0], max = [1, 0] }", "must exceed"),
        ("size = 1", "give one of the tables 'sphere'"),
    ],
)
def test_bad_bodies_are_refused(body, message, tmp_path):
    (tmp_path / "case.toml").write_text(f"""
        domain = {{ min = [-2, -2], max = [2, 2] }}
        materials.water = {{ kind = "fluid", vp = 1500, density = 1000 }}
        time.end = 0.01
        sources = [{{ kind = "injection", position = [1, 1], wavelet = {{ kind = "ricker", frequency = 900 }} }}]
        bodies = [{{ material = "water", {body} }}]""")
    with pytest.raises(af.InputError, match=rf"bodies\[0\].*{message}"):
        af.load_case(tmp_path / "case.toml")
