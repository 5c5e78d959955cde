"""Runs on defaults meet their tolerance, beside the cases that are easy."""

import re
from dataclasses import replace

import numpy as np
import pytest
from meshes import ROCK, WATER, distorted

import acel_fenics as af
from acel_fenics.exact import layered_traces
from acel_fenics.plugins import Fluid, Gridded, Isotropic, Thomsen

slow = pytest.mark.slow
GRANITE, STEEL = Isotropic(vp=5500, vs=3070, density=2700), Isotropic(vp=5900, vs=3230, density=7850)
MUD = Isotropic(vp=1700, vs=200, density=1800)


def posed(low, high, stack, top, sources, receivers, end):
    return {
        "domain": af.LayeredBox(low, high, [af.Layer(str(k), level) for k, (_, level) in enumerate(stack)]),
        "materials": {str(k): material for k, (material, _) in enumerate(stack)},
        "boundaries": {"default": "pml", "top": top},
        "sources": sources,
        "receivers": receivers,
        "time": af.Time(end, end / 800),
    }


def worst(problem, **solver):
    traces = af.Simulation(**problem, solver=af.Solver(**solver)).run().traces
    arguments = [problem[key] for key in ("domain", "materials", "sources", "receivers")]
    top = problem["boundaries"]["top"].replace("pml", "unbounded")
    return max(traces.misfits(layered_traces(*arguments, traces.t, top=top, tolerance=1e-5)).values())


def hydrophone(x, y):
    return af.Receiver(f"H{x}", (x, y), record=["pressure"])


def force(at, frequency, amplitude=1.0):
    return af.Force(at, af.Ricker(frequency), direction=(0, 1), amplitude=amplitude)


SHOT = af.Injection((0, 0), af.Ricker(5.0))
THRUST = af.Moment((0, -3000), af.SmoothStep(0.5), tensor={"xx": 1e15, "yy": -1e15})
CASES = {
    "grazing": posed((-150, -150), (6000, 150), [(WATER, None)], "pml", [SHOT], [hydrophone(5800, 20)], 4.5),
    "ghosts": posed((-200, -300), (2200, 3), [(WATER, None)], "free", [SHOT], [hydrophone(2000, 0)], 2),
    "near field": posed(
        (-300, -300), (900, 300), [(WATER, None)], "pml", [SHOT], [hydrophone(x, 5) for x in (20, 700)], 1.1
    ),
    "static": posed(
        (-4000, -5000), (6000, 0), [(ROCK, None)], "free",
        [THRUST], [af.Receiver("G", (5000, 0), record=["displacement"])], 40,
    ),
    "two frequencies": posed(
        (0, -300), (700, 0), [(ROCK, None)], "free",
        [force((150, -150), 1.0, 3), force((250, -200), 8.0)], [af.Receiver("G", (600, -30))], 2.8,
    ),
    "soft seabed": posed(
        (-100, -150), (800, 150), [(WATER, None), (MUD, 0)], "pml",
        [af.Injection((0, 2), af.Ricker(2.0))], [af.Receiver("G", (750, 0), side="solid")], 5.4,
    ),
    "round-off": posed(
        (-800, -2200), (3300, 0), [(Isotropic(vp=1560, vs=300, density=1800), None), (GRANITE, -1000)], "free",
        [af.Moment((0, -1000), af.SmoothStep(1.0), tensor={"xx": 1e15, "yy": -1e15, "xy": 1e15})],
        [af.Receiver("G", (2500, 0))], 26,
    ),
    "ringing plate": posed(
        (-4.5e-3, -7.7e-3), (0.04, 4.5e-3), [(WATER, None), (STEEL, 0), (WATER, -3e-3)], "pml",
        [af.Moment((0, -3e-4), af.Ricker(3.2e5), tensor={"xy": 1.0})], [af.Receiver("G", (0.037, -1e-4))], 8e-5,
    ),
    "crack": posed(
        (-200, -200), (800, 200), [(ROCK, None), (WATER, 1), (ROCK, -1)], "pml",
        [af.Injection((0, 0), af.Ricker(2.0))], [hydrophone(600, 0)], 2.8,
    ),
}  # fmt: skip
QUICK = ("grazing", "ghosts", "near field", "static")


@pytest.mark.parametrize("name", [name if name in QUICK else pytest.param(name, marks=slow) for name in CASES])
def test_traces_are_within_the_tolerance_with_no_warning(name, warnings_logged):
    assert worst(CASES[name], degree=5 if name in QUICK else None) < 0.01
    assert not warnings_logged()


@pytest.mark.parametrize("tolerance", [0.05, 1e-3, pytest.param(1e-4, marks=slow)])
def test_the_tolerance_sets_the_error(tolerance):
    assert tolerance / 30 < worst(CASES["grazing"], degree=5, tolerance=tolerance) < tolerance


def test_a_moment_that_a_free_surface_cancels():
    ice, floor = Isotropic(vp=3600, vs=1800, density=917), Isotropic(vp=2030, vs=1230, density=2400)
    source = af.Moment((0, -3), af.Ricker(2.5), tensor={"xx": 0.5, "yy": 1.0})
    stack = [(ice, None), (WATER, -60), (floor, -80)]
    problem = posed((-200, -280), (830, 0), stack, "free", [source], [af.Receiver("G", (620, 0))], 2.2)
    assert worst(problem, degree=4) < 0.01


def test_a_lasting_moment_under_soft_ground_takes_double_precision():
    problem = CASES["round-off"] | {"time": af.Time(26, dt=1), "solver": af.Solver(degree=5)}
    assert af.Simulation(**problem).summary["precision"] == "double"
    assert af.Simulation(**problem | {"sources": [force((0, -1000), 0.15)]}).summary["precision"] == "single"


@pytest.mark.parametrize("tolerance", [0, -1, 1, np.nan, "1%", None])
def test_a_tolerance_must_be_a_share(tolerance):
    with pytest.raises(af.InputError, match="tolerance"):
        af.Solver(tolerance=tolerance)


def stated(text):
    return float(re.search(r"([\d.]+)%", text)[1]) / 100


@pytest.mark.parametrize(("name", "thickness"), [pytest.param("grazing", 300, marks=slow), ("static", 5000)])
def test_a_pml_that_is_too_thin_says_how_much_it_returns(name, thickness, warnings_logged):
    error = worst(CASES[name] | {"pml": af.PML(thickness=thickness)}, degree=5)
    assert "PML" in warnings_logged()
    assert ("static displacement" in warnings_logged()) == (name == "static")
    assert 0.01 < error / 2 < stated(warnings_logged()) < 5 * error


def test_so_does_one_inside_a_mesh(warnings_logged):
    af.Simulation(
        distorted(2, bricks=14, regions=1), {0: ROCK},
        boundaries={"default": "pml"}, pml=af.PML(thickness=100), solver=af.Solver(degree=2),
        sources=[force((500, 500), 0.3)], receivers=[af.Receiver("G", (850, 500))], time=af.Time(10, dt=1),
    )  # fmt: skip
    assert "the PML may return" in warnings_logged()


@slow
def test_a_tilted_shale_is_absorbed(warnings_logged):
    def traces(margin, sides):
        return af.Simulation(
            af.LayeredBox((-margin, -margin), (2500 + margin, 1000 + margin), [af.Layer("shale")]),
            {"shale": Thomsen(vp=3000, vs=1600, epsilon=0.25, delta=0.1, tilt=40, density=2300)},
            boundaries={"default": sides},
            sources=[force((300, 700), 3.0)],
            receivers=[af.Receiver("A", (2200, 800)), af.Receiver("B", (1500, 300))],
            time=af.Time(1.9, 0.005),
        ).run().traces  # fmt: skip

    assert max(traces(0, "pml").misfits(traces(3200, "absorbing")).values()) < 0.01
    assert not warnings_logged()


def sediment_over_basement(ramp, tops=(), size=None):
    axes = [np.array([0.0, 2000]), np.arange(-800, 1, 10.0)]
    basement = np.clip((-axes[1] - 300) / ramp, 0, 1) + 0 * axes[0][:, None]
    ranges = {"vp": (1800, 4500), "vs": (800, 2600), "density": (1900, 2600)}
    return af.Simulation(
        af.LayeredBox((0, -800), (2000, 0), [af.Layer("earth", top) for top in (None, *tops)], size),
        {"earth": Gridded(**{key: af.Grid(axes, np.interp(basement, (0, 1), ends)) for key, ends in ranges.items()})},
        boundaries={"default": "pml", "top": "free"},
        sources=[force((410, -70), 2.0)],
        receivers=[af.Receiver("A", (1700, 0)), af.Receiver("B", (1230, -110))],
        time=af.Time(3, 0.01),
        solver=af.Solver(degree=5),
    )


@slow
def test_faces_follow_a_sharp_change_between_a_grids_rows(warnings_logged):
    truth = sediment_over_basement(20, (-300, -320), 100).run().traces
    assert max(sediment_over_basement(20).run().traces.misfits(truth).values()) < 0.01
    assert not warnings_logged()
    heights = sediment_over_basement(20, size=200).mesh.mesh.geometry.x[:, 1]
    assert {-300, -310, -320} >= set(heights[(heights > -390) & (heights < -290)].round()) >= {-300, -310}


def shallow_sea(*stack, size=None, **solver):
    problem = posed((-200, -300), (1400, 3), stack, "free", [SHOT], [hydrophone(1200, 0)], 1.4)
    problem["domain"] = replace(problem["domain"], size=size)
    return af.Simulation(**problem, solver=af.Solver(degree=4, **solver))


def ramp(top, width):
    return Fluid(vp=lambda x: 1500 + 1000 * ((top(x) - x[1]) / width).clip(0, 1), density=1000)


FAST = Fluid(vp=2500, density=1000)


def test_faces_follow_a_level_jump_in_a_function(warnings_logged):
    truth = shallow_sea((WATER, None), (FAST, -60), tolerance=0.003).run().traces
    assert max(shallow_sea((ramp(lambda x: -60, 1e-12), None)).run().traces.misfits(truth).values()) < 0.01
    assert not warnings_logged()


def test_a_steep_ramp_under_a_waveguide_is_followed_or_its_cost_is_stated(warnings_logged):
    def top(x):
        return -60 - 0.05 * x[0]

    sharp = ramp(top, 10)
    truth = shallow_sea((WATER, None), (sharp, top), (FAST, lambda x: top(x) - 10), tolerance=0.003).run().traces
    assert max(shallow_sea((sharp, None)).run().traces.misfits(truth).values()) < 0.01
    assert not warnings_logged()
    error = max(shallow_sea((sharp, None), size=60).run().traces.misfits(truth).values())
    assert 0.01 < error < 2 * stated(warnings_logged().partition("contrasts")[2]) < 1


def test_a_jump_that_no_face_follows_is_warned_of(warnings_logged):
    shallow_sea((ramp(lambda x: -60 - 0.05 * x[0], 1e-12), None), integrator="lserk4")
    assert "too sharp to follow" in warnings_logged()
