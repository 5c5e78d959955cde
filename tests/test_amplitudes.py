"""Sources and receivers against exact solutions, with nothing fitted."""

import numpy as np
import pytest
from meshes import ROCK, WATER, line_source_pressure

import acel_fenics as af
from acel_fenics.exact import Seabed, fullspace_pressure, fullspace_velocity, seabed_traces
from acel_fenics.plugins import Fluid

SINGLE = af.Solver(degree=5, precision="single")


def run_line_source(scale, offset, end=3.5, boundaries=None, high=4000, solver=None):
    """Water at any length scale, on the default mesh."""
    source = af.Injection((0, 0), af.Ricker(1 / scale), amplitude=2.5)
    simulation = af.Simulation(
        af.LayeredBox((-3000 * scale,) * 2, (4500 * scale, high * scale), [af.Layer("water")]),
        {"water": WATER},
        boundaries=boundaries,
        sources=[source],
        receivers=[af.Receiver("H", (offset * scale, 0))],
        time=af.Time(end * scale, 0.013 * scale),
        solver=solver,
    )
    return source, simulation.run().traces


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    "scale", [1e-6, pytest.param(1.0, marks=pytest.mark.slow), pytest.param(30.0, marks=pytest.mark.slow)]
)
def test_defaults_reach_one_percent_at_any_scale(scale, precision):
    source, traces = run_line_source(scale, 1700, solver=af.Solver(precision=precision))
    assert traces.misfits({"H.p": line_source_pressure(source, 1700 * scale, traces.t, 1500, 1000)})["H.p"] < 0.01


@pytest.mark.parametrize("offset", [pytest.param(40, marks=pytest.mark.slow), 200])
def test_defaults_resolve_the_near_field(offset):
    source, traces = run_line_source(1, offset, end=2.6)
    assert traces.misfits({"H.p": line_source_pressure(source, offset, traces.t, 1500, 1000)})["H.p"] < 0.01


@pytest.mark.parametrize(("kind", "sign"), [("free", -1), ("rigid", 1)])
def test_walls_reflect_as_an_image_source(kind, sign):
    source, traces = run_line_source(1, 1200, boundaries={"top": kind}, high=450)
    direct, echo = (line_source_pressure(source, r, traces.t, 1500, 1000) for r in (1200, 1500))
    assert traces.misfits({"H.p": direct + sign * echo})["H.p"] < 0.01


@pytest.mark.slow
def test_injection_in_a_fluid():
    source, position = af.Injection((0, 0, 0), af.Ricker(1.0), amplitude=3.0), (700, 600, -500)
    traces = af.Simulation(
        af.LayeredBox((-1800,) * 3, (1800,) * 3, [af.Layer("oil")]),
        {"oil": Fluid(vp=1400, density=850)},
        sources=[source],
        receivers=[af.Receiver("H", position)],
        time=af.Time(2.3, 0.02),
        solver=SINGLE,
    ).run().traces  # fmt: skip
    exact = fullspace_pressure(source, position, traces.t, vp=1400, density=850)
    assert traces.misfits({"H.p": exact})["H.p"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        af.Force((0, 0, 0), af.Ricker(1.0), amplitude=1e9, direction=(1, -2, 2)),
        af.Moment((30, 10, 0), af.Ricker(1.0), amplitude=1e12, tensor={"xx": 1, "zz": -0.5, "xy": 0.7, "zy": 2}),
    ],
    ids=["force", "moment"],
)
def test_sources_in_a_solid(source):
    position = (700, 600, -500)
    traces = af.Simulation(
        af.LayeredBox((-2400, -2400, -3000), (3000, 3000, 2400), [af.Layer("rock")]),
        {"rock": ROCK},
        sources=[source],
        receivers=[af.Receiver("G", position)],
        time=af.Time(2.3, 0.02),
        solver=SINGLE,
    ).run().traces  # fmt: skip
    exact = fullspace_velocity(source, position, traces.t, vp=3000, vs=1500, density=2500)
    assert traces.misfits(dict(zip(traces, exact, strict=True)))["G.v"] < 0.01


def test_exact_seabed_tends_to_the_free_field_over_the_same_fluid():
    t, position = np.linspace(0, 4, 200), (1000, 200, 100)
    seabed = seabed_traces(Seabed(vp=1500, vs=1e-3, rho_solid=1000), {"H": position}, t)["H.p"]
    free = fullspace_pressure(af.Injection((0, 0, 300), af.Ricker(1, 1.2)), position, t, vp=1500, density=1000)
    np.testing.assert_allclose(seabed, free, atol=1e-5 * free.max())


def seabed_run(source, receivers, **time):
    return af.Simulation(
        af.LayeredBox((-1200, -900), (1500, 600), [af.Layer("water"), af.Layer("rock", top=0)], size=150),
        {"water": WATER, "rock": ROCK},
        boundaries={"top": "free"},
        sources=[source],
        receivers=receivers,
        time=af.Time(2.0, **time),
        solver=af.Solver(degree=5, integrator="lserk4", precision="double"),
    ).run().traces  # fmt: skip


def test_reciprocity_across_the_seabed():
    wavelet, in_water, in_rock = af.Ricker(2.0), (-300, 300), (730, -410)
    velocity = seabed_run(af.Injection(in_water, wavelet), [af.Receiver("R", in_rock)])["R.vy"]
    pressure = seabed_run(af.Force(in_rock, wavelet, direction=(0, 1)), [af.Receiver("R", in_water)])["R.p"]
    np.testing.assert_allclose(pressure, -velocity, atol=1e-6 * np.abs(velocity).max())


def test_a_receiver_on_the_seabed_names_its_side():
    receivers = [af.Receiver(str(side), (640, 0), side=side) for side in ("fluid", "solid", None)]
    traces = seabed_run(af.Injection((0, 300), af.Ricker(2.0)), receivers)
    peak = np.abs(traces["solid.vy"]).max()
    assert np.abs(traces["fluid.vy"] - traces["solid.vy"]).max() < 0.01 * peak
    assert 0.3 * peak < np.abs(traces["fluid.vx"] - traces["solid.vx"]).max() < np.inf  # the water slips
    assert "solid.p" not in traces
    np.testing.assert_array_equal(traces["None.p"], traces["fluid.p"])
    np.testing.assert_array_equal(traces["None.vx"], traces["solid.vx"])


@pytest.mark.parametrize("position", [(0, 300), (75, 300)], ids=["vertex", "edge"])
def test_a_source_on_a_vertex_or_an_edge_counts_once(position):
    receivers = [af.Receiver("R", (900, 200))]
    on, off = (
        seabed_run(af.Injection(np.add(position, shift), af.Ricker(2.0)), receivers) for shift in (0, (2e-3, 1e-3))
    )
    assert max(on.misfits(off).values()) < 2e-3


def test_an_explosion_in_a_fluid_is_an_injection_of_moment_over_bulk_modulus():
    receivers, width = [af.Receiver("R", (900, 200))], 0.1
    explosion = seabed_run(af.Moment((0, 300), af.SmoothStep(width), tensor={"xx": 1, "yy": 1}), receivers)
    rate = 1 / (1000 * 1500**2 * width * np.sqrt(2 * np.pi))
    injection = seabed_run(af.Injection((0, 300), af.Gaussian(width), amplitude=rate), receivers)
    assert max(explosion.misfits(injection).values()) < 1e-10


@pytest.mark.slow
def test_sampling_between_steps_keeps_fourth_order():
    def error(dt):
        return max(seabed_run(source, receivers, sample_interval=0.0137, dt=dt).misfits(converged).values())

    source, receivers = af.Injection((0, 300), af.Ricker(2.0, 0.8)), [af.Receiver("R", (900, 200))]
    converged = seabed_run(source, receivers, sample_interval=0.0137, dt=0.0005)
    assert 3.8 < np.log2(error(0.004) / error(0.002)) < np.inf


def test_displacement_and_strain_follow_from_velocity():
    step, centre = 0.5, np.array([700.0, -260.0])
    around = [centre + sign * step * axis for axis in np.eye(2) for sign in (1, -1)]
    receivers = [af.Receiver(f"N{k}", x, record=["displacement"]) for k, x in enumerate(around)]
    receivers.append(af.Receiver("C", centre, record=["strain", "velocity", "displacement"]))
    traces = seabed_run(af.Injection((0, 300), af.Ricker(2.0)), receivers, sample_interval=0.002)

    def slope(component, axis):
        return (traces[f"N{2 * axis}.u{component}"] - traces[f"N{2 * axis + 1}.u{component}"]) / (2 * step)

    expected = {"C.exx": slope("x", 0), "C.eyy": slope("y", 1), "C.exy": (slope("x", 1) + slope("y", 0)) / 2}
    expected["C.vx"] = np.gradient(traces["C.ux"], traces.t)
    assert max(traces.misfits(expected).values()) < 0.005
