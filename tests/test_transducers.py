"""Transducers, arrays, continuous waves and their maps."""

import os
import signal

import numpy as np
import pytest
from commands import acel, largest_difference, worst_misfit
from hypothesis import given
from hypothesis import strategies as st
from meshes import ROCK, WATER
from scipy.special import hankel2

import acel_fenics as af

slow, RICKER = pytest.mark.slow, af.Ricker(5.0)
CASE = """
domain = { min = [-700, -900], max = [700, 100] }
materials.water = { kind = "fluid", vp = 1500, density = 1000 }
boundaries.default = "pml"
time = { end = 3, sample_interval = 0.001 }
solver.precision = "double"
receivers = [
  { kind = "transducer", name = "A", position = [0, -700], direction = [0, 1], radius = 100 },
  { name = "B", position = [-400, -400] },
]
[[sources]]
kind = "transducer"
position = [0, 0]
direction = [0, -1]
radius = 300
wavelet = { kind = "continuous_wave", frequency = 5 }
[output]
maps = [
  { name = "steady", kind = "steady", start = [-600, -800], end = [600, -200], count = [7, 4] },
  { name = "peak", kind = "peak", start = [-600, -800], end = [600, -200], count = [7, 4] },
]
"""


def run(sources, receivers, material=WATER, top=100, **more):
    box = af.LayeredBox((-700, -900), (700, top), [af.Layer("all")], 110)
    options = {"boundaries": {"default": "pml"}, "time": af.Time(1.3, 0.01), "solver": af.Solver(degree=4)} | more
    return af.Simulation(box, {"all": material}, sources=sources, receivers=receivers, **options).run().traces


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), pytest.param(3, 1, marks=slow)])
def test_pistons_and_bowls_radiate_as_rayleigh_says(dim, seed):
    assert worst_misfit("transducer", seed, dim) < 0.01


@given(st.integers(0, 10**6), st.sampled_from([None, 1.0, 1.7]))
def test_a_face_has_its_area_and_lies_on_its_sphere(seed, focus):
    direction = np.random.default_rng(seed).normal(size=3)
    face = af.Transducer((0, 0, 0), RICKER, direction=direction.tolist(), radius=1, focus=focus)
    points, areas, normals = face._quadrature(0.2, focus)
    axis = direction / np.linalg.norm(direction)
    assert areas.sum() == pytest.approx(2 * np.pi * focus * (focus - np.sqrt(focus**2 - 1)) if focus else np.pi)
    np.testing.assert_allclose(areas @ normals, np.pi * axis, atol=1e-9)
    np.testing.assert_allclose(
        np.linalg.norm(points - focus * axis, axis=1) - focus if focus else points @ axis, 0, atol=1e-12
    )


def test_an_array_is_its_elements_and_its_focus_delays_them():
    receivers, face = af.receiver_line("H", (-500, -600), (500, -600), 3), {"direction": (0, -1), "size": [80]}
    array = af.PhasedArray((0, 0), RICKER, **face, count=3, pitch=150, focus=(200, -600), apodisation="hann")
    ways = np.hypot(np.array([-150, 0, 150]) - 200, 600)
    elements = [
        af.Transducer((x, 0), af.Ricker(5.0, 0.26 + (ways.max() - way) / 1500), **face, amplitude=weight)
        for x, way, weight in zip((-150, 0, 150), ways, (0.5, 1, 0.5), strict=True)
    ]
    assert largest_difference(run([array], receivers), run(elements, receivers)) < 1e-3


def test_a_face_receives_as_it_sends():
    face, point = {"direction": (0.3, -1), "radius": 250, "focus": 400}, (300, -700)
    sent = run([af.Transducer((0, -50), RICKER, **face)], [af.Receiver("R", point, record=["pressure"])])["R.p"]
    received = run([af.Injection(point, RICKER)], [af.Aperture("R", (0, -50), **face, record=["pressure"])])["R.p"]
    np.testing.assert_allclose(2 * 800 * np.arcsin(250 / 400) * received, sent, atol=0.01 * np.abs(sent).max())


@pytest.mark.parametrize("solver", [{"integrator": "lserk4", "flux": "upwind"}, {"integrator": "ader"}])
@pytest.mark.parametrize(("material", "top", "side"), [(ROCK, 0, "free"), (ROCK, 100, "pml"), (WATER, 0, "rigid")])
def test_a_face_as_wide_as_the_domain_sends_a_plane_wave_of_its_velocity(material, top, side, solver):
    source = af.Transducer((0, 0), RICKER, direction=(0, -1), radius=700, amplitude=2)
    receivers, sides = (
        [af.Receiver("R", (30, -500)), af.Aperture("own", (0, 0), direction=(0, -1), radius=700)],
        {"top": side, "bottom": "pml"},
    )
    traces = run(
        [source],
        receivers,
        material,
        top,
        boundaries={"default": "periodic"} | sides,
        solver=af.Solver(degree=4, **solver),
    )
    np.testing.assert_allclose(traces["R.vy"], -2 * RICKER(traces.t - 500 / material.vp), atol=0.02)
    np.testing.assert_allclose(traces["own.vy"], -2 * RICKER(traces.t), atol=0.02)


def test_a_rigid_side_through_the_axis_mirrors_a_bowl():
    bowl, receivers = (
        af.Transducer((0, 0), RICKER, direction=(0, -1), radius=300, focus=500),
        [af.Receiver("R", (100, -600))],
    )
    half = af.Simulation(
        af.LayeredBox((0, -900), (700, 100), [af.Layer("all")]),
        {"all": WATER},
        boundaries={"default": "pml", "xmin": "rigid"},
        sources=[bowl],
        receivers=receivers,
        time=af.Time(1.3, 0.01),
    )
    assert max(half.run().traces.misfits(run([bowl], receivers)).values()) < 0.01


def test_a_full_matrix_is_symmetric():
    array = af.PhasedArray([0], RICKER, on="surface", direction=(0, -1), size=[200], count=3, pitch=250)
    box = af.LayeredBox(
        (-500, -600), (500, 0), [af.Layer("rock")], bodies=[af.Body("water", af.Sphere((150, -330), 120))]
    )
    options = {
        "boundaries": {"default": "pml", "top": "free"},
        "time": af.Time(1, 0.01),
        "solver": af.Solver(tolerance=0.04),
    }
    shots = af.Survey(box, {"rock": ROCK, "water": WATER}, shots=af.full_matrix("T", array), **options).run(executor=1)
    for there, back in ("12", "13", "23"):
        expected = shots[f"T{there}"][f"E{back}.vy"]
        np.testing.assert_allclose(shots[f"T{back}"][f"E{there}.vy"], expected, atol=0.01 * np.abs(expected).max())


def test_maps_are_exact_and_survive_a_stop_and_other_ranks(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    simulation, out = af.load_case(case), tmp_path / "out"
    result = simulation.run()
    steady, (x, weights) = result.maps["steady"], np.polynomial.legendre.leggauss(60)
    ways = np.hypot(steady["positions"][..., :1] - 300 * x, steady["positions"][..., 1:])
    exact = 1000 * 5 * np.pi * hankel2(0, 10 * np.pi / 1500 * ways) @ (300 * weights)
    np.testing.assert_allclose(
        steady["amplitude"] * np.exp(1j * steady["phase"]), exact, atol=0.01 * np.abs(exact).max()
    )
    assert result.maps["peak"]["peak"][1, 2] == pytest.approx(np.abs(result.traces["B.p"]).max(), rel=1e-3)

    with pytest.raises(af.RunError, match="--resume"):
        simulation.run(
            [lambda field: field.step == simulation.steps * 9 // 10 and os.kill(os.getpid(), signal.SIGTERM)], out=out
        )
    assert "continuing from step" in acel("run", case, "--out", out, "--resume", ranks=2).stderr
    assert largest_difference(af.read_traces(out), result.traces) < 1e-10
    for name, arrays in result.maps.items():
        for key, values in np.load(out / "maps" / f"{name}.npz").items():
            np.testing.assert_allclose(values, arrays[key], rtol=1e-8)


def test_a_map_that_has_not_settled_says_so(tmp_path, warnings_logged):
    (tmp_path / "case.toml").write_text(CASE.replace("end = 3,", "end = 1.1,"))
    af.load_case(tmp_path / "case.toml").run()
    assert "not yet steady" in warnings_logged()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius = 300", "radius = 300\nfocus = 200", "at least its radius"),
        ("radius = 300", "size = [1, 2]", "a width alone"),
        ("radius = 300", "", "either radius or size"),
        ("radius = 300", "radius = 800", r"sources\[0\]: position .* is outside"),
        ("radius = 100", "radius = 800", r"receivers\[0\] \(A\): position .* is outside"),
        ("position = [0, 0]", 'on = "surface"\nposition = [0]', "would silence it"),
        ('"continuous_wave"', '"ricker"', "a steady map needs"),
        ('name = "peak"', 'name = "../peak"', "fit for a file"),
    ],
)
def test_bad_cases_are_refused(old, new, message, tmp_path):
    text = CASE.replace(old, new) + '[boundaries]\ndefault = "pml"\ntop = "free"'
    (tmp_path / "case.toml").write_text(
        text.replace('boundaries.default = "pml"', "").replace("position = [0, 0]", "position = [0, -1]")
    )
    with pytest.raises(af.InputError, match=message):
        af.load_case(tmp_path / "case.toml")
