"""The exact traces of flat layers, against closed forms, other integrals, their own symmetries and a run."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.exact import (
    Seabed,
    fullspace_pressure,
    fullspace_velocity,
    layered_traces,
    plate_pressure,
    seabed_traces,
)
from acel_fenics.exact.stack import Stack, Substance
from acel_fenics.plugins import Fluid, Isotropic, Thomsen

MATERIALS = {
    "water": WATER,
    "rock": ROCK,
    "mud": Fluid(vp=1400, density=1400),
    "clay": Isotropic(vp=1600, vs=400, density=1700),
    "sand": Isotropic(vp=1900, vs=900, density=1900),
}
PULSE, TIMES = af.Ricker(5.0, delay=0.34), np.linspace(0, 1.5, 200)


def box(dim, first, *others):
    """From height 0 down to -1000. The others are pairs of a material and a top."""
    layers = [af.Layer(first), *(af.Layer(*other) for other in others)]
    return af.LayeredBox((-1000,) * dim, (*[1000] * (dim - 1), 0), layers)


def at(dim, x, y, z):
    return (x, y, z) if dim == 3 else (x, z)


def assert_close(traces, reference, limit=1e-4):
    misfits = traces.misfits(reference)
    assert misfits and all(misfit < limit for misfit in misfits.values()), misfits


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("top", "echo", "wavelet"),
    [("unbounded", 0, af.ToneBurst(5, 4)), ("free", -1, PULSE), ("rigid", 1, af.SmoothStep(0.04))],
)
def test_a_fluid_gives_the_direct_wave_and_its_image(dim, top, echo, wavelet):
    sources = [af.Injection(at(dim, 0, 0, z), wavelet, amplitude=size) for z, size in ((-3, 2), (3, 2 * echo))]
    points = {"level": at(dim, -1200, 300, -3), "below": at(dim, 0, 0, -400)}
    receivers = [af.Receiver(*point) for point in points.items()]
    exact = {
        f"{name}.p": sum(fullspace_pressure(source, x, TIMES, vp=1500, density=1000) for source in sources)
        for name, x in points.items()
    }
    assert_close(layered_traces(box(dim, "water"), MATERIALS, sources[:1], receivers, TIMES, top=top), exact)


def test_a_solid_gives_the_sum_of_stokes_solutions():
    sources = [
        af.Force((0, 0, -500), PULSE, direction=(1, -2, 3)),
        af.DoubleCouple((90, -50, -500), af.SmoothStep(0.05), strike=20, dip=50, rake=30, amplitude=200),
    ]
    x = (-700, 400, -497)
    exact = sum(fullspace_velocity(source, x, TIMES, vp=3000, vs=1500, density=2500) for source in sources)
    traces = layered_traces(box(3, "rock"), MATERIALS, sources, [af.Receiver("R", x)], TIMES, top="unbounded")
    assert_close(traces, dict(zip(("R.vx", "R.vy", "R.vz"), exact, strict=True)))


def test_a_step_on_the_ground_leaves_the_offset_of_boussinesq():
    source = af.Force((0, 0), af.SmoothStep(0.03), direction=(0, 0, -1), on="surface")
    receiver = af.Receiver("R", (300, 400), on="surface", record=["displacement"])
    traces = layered_traces(box(3, "rock"), MATERIALS, [source], [receiver], [2.0])
    poisson, shear = 1 / 3, 2500 * 1500**2
    assert traces["R.uz"][0] * 2 * np.pi * shear * 500 == pytest.approx(poisson - 1, rel=1e-4)


def test_it_agrees_with_the_seabed_and_the_plate():
    points, t = {"H": (2800, 700, 200), "G": (3000, 0, -100)}, np.linspace(0, 5, 100)
    sea = af.LayeredBox((0, 0, -500), (1, 1, 500), [af.Layer("water"), af.Layer("rock", 0)])
    source, receivers = af.Injection((0, 0, 300), af.Ricker(1.0, 1.6)), [af.Receiver(*p) for p in points.items()]
    assert_close(
        layered_traces(sea, MATERIALS, [source], receivers, t), seabed_traces(Seabed(depth=500, t0=1.6), points, t)
    )

    source, x, tank = af.Injection((0, 0, 0), PULSE), (700, 0, -200), box(3, "water", ("rock", -30), ("water", -45))
    traces = layered_traces(tank, MATERIALS, [source], [af.Receiver("H", x)], TIMES, top="unbounded")
    assert_close(traces, {"H.p": plate_pressure(source, x, TIMES, fluid=WATER, solid=ROCK, thickness=15)})


def random_stack(seed):
    """A box, its ends, and two points that are on its interfaces or near them."""
    rng, dim = np.random.default_rng(seed), 2 + seed % 2
    names, tops = rng.permutation(list(MATERIALS))[:4].tolist(), -np.cumsum(10 ** rng.uniform(0.7, 2.3, 3))
    ends = {end: str(rng.choice(["free", "rigid", "unbounded"])) for end in ("top", "bottom")}
    heights = rng.choice(tops, 2) + rng.choice([-1, 0, 1], 2)
    points = at(dim, 0, 0, heights[0]), at(dim, *rng.uniform(150, 300, 2), heights[1])
    return box(dim, names[0], *zip(names[1:], tops, strict=True)), ends, points, rng


@pytest.mark.parametrize("seed", range(4))
def test_source_and_receiver_can_change_places(seed):
    layers, ends, (a, b), rng = random_stack(seed)
    axes, direction, size = "xyz"[: len(a)], rng.normal(size=len(a)), {"record": ["strain", "displacement"]}
    squeeze = af.Moment(b, PULSE, tensor={axis * 2: 1 for axis in axes})
    push = af.Force(a, PULSE, direction=direction, amplitude=np.linalg.norm(direction))
    there = layered_traces(layers, MATERIALS, [push], [af.Receiver("R", b, **size)], TIMES[:130], **ends)
    back = layered_traces(layers, MATERIALS, [squeeze], [af.Receiver("R", a, **size)], TIMES[:130], **ends)
    along = af.Traces(back.t, {"R.p": direction @ [back[f"R.u{axis}"] for axis in axes]})
    assert_close(along, {"R.p": sum(there[f"R.e{axis * 2}"] for axis in axes)})


@pytest.mark.parametrize("seed", range(4, 8))
def test_the_tolerance_is_met(seed):
    layers, ends, (a, b), rng = random_stack(seed)
    sources = [af.Force(a, af.Gaussian(0.05, 0.35), direction=rng.normal(size=len(a)))]
    receivers = [af.Receiver("R", b, record=["pressure", "velocity", "displacement", "strain"])]
    finer = layered_traces(layers, MATERIALS, sources, receivers, TIMES, tolerance=1e-6, **ends)
    traces = layered_traces(layers, MATERIALS, sources, receivers, TIMES[:150], **ends)
    assert_close(traces, {name: values[:150] for name, values in finer.items()})


def test_the_sum_reaches_beyond_the_slow_bending_wave_of_a_thin_plate():
    steel, thickness, omega = Substance(7850, 5900, 3230), 1e-3, 2 * np.pi * 100
    plate = Stack(2, np.array([0, -thickness]), [None, steel, None], fixed=[])
    bending = (3 * omega**2 / (thickness**2 * steel.vs**2 * (1 - (steel.vs / steel.vp) ** 2))) ** 0.25
    assert 100 * omega / steel.vs < bending < plate.last_pole(omega) < 1.06 * bending


def test_a_run_records_the_same_channels():
    """Between a free top and a rigid bottom, until the sides are heard."""
    layers = [af.Layer("water"), af.Layer("mud", -150), af.Layer("sand", -300), af.Layer("rock", -450)]
    sea, wavelet = af.LayeredBox((-1950, -600), (2100, 0), layers, size=75), af.Gaussian(0.1)
    everything = ["pressure", "velocity", "displacement", "strain"]
    sources = [
        af.Injection((-110,), wavelet, on="seabed", amplitude=1e-6),
        af.Force((-130, -70), wavelet, direction=(2, 1)),
        af.Moment((-110, -450), wavelet, tensor={"xx": 100, "xy": 150, "yy": -80}),
    ]
    receivers = [
        af.Receiver("station", (400,), on="seabed"),
        af.Receiver("wet", (410,), on="seabed", side="fluid", record=everything),
        af.Receiver("dry", (420,), on="seabed", side="solid", record=everything),
        af.Receiver("fluids", (430, -150), record=everything),
        af.Receiver("solids", (440, -450), record=everything),
        af.Receiver("buried", (460,), on="surface", depth=520),
    ]
    run = af.Simulation(
        sea,
        MATERIALS,
        boundaries={"default": "free", "bottom": "rigid"},
        sources=sources,
        receivers=receivers,
        time=af.Time(1.4, 0.01),
        solver=af.Solver(degree=6),
    ).run()
    exact = layered_traces(sea, MATERIALS, sources, receivers, run.traces.t, bottom="rigid")
    assert list(exact) == list(run.traces)
    assert_close(run.traces, exact, 3e-4)


def test_a_wavelet_that_is_cut_is_named(caplog):
    source = af.Injection((0, -100), af.Ricker(5.0, delay=0.1))
    layered_traces(box(2, "water"), MATERIALS, [source], [af.Receiver("R", (300, -100))], TIMES[:80])
    assert "sources[0]: the wavelet is cut" in caplog.text


SHOT = af.Force((0, -10), PULSE, direction=(0, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"box": box(2, "water", ("rock", lambda x: x[0] / 10 - 500))}, "flat layers"),
        (
            {"materials": {"rock": Thomsen(vp=3000, vs=1500, epsilon=0.2, delta=0.1, gamma=0, density=2400)}},
            "isotropic",
        ),
        ({"materials": {"rock": Fluid(vp=lambda x: 1500 - x[1], density=1000)}}, "same everywhere"),
        ({"materials": {"granite": ROCK}}, "material 'rock'"),
        ({"sources": [af.Injection((0, -10), PULSE)]}, r"sources\[0\].*must be in a fluid"),
        ({"sources": [replace(SHOT, side="fluid")]}, "no fluid is at"),
        ({"sources": [af.Forcing()]}, "only point sources"),
        ({"receivers": [af.Receiver("R", (0, -10))]}, "at a source"),
        ({"receivers": [af.Receiver("R", (0, 10))]}, "outside"),
        ({"receivers": [af.Receiver("R", (9,), on="seabed")]}, "no seabed"),
        ({"top": "pml"}, "unbounded"),
        ({"t": [0, np.nan]}, "finite times"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_what_cannot_be_solved_is_refused(change, message):
    sound = {"box": box(2, "rock"), "materials": MATERIALS, "sources": [SHOT], "t": TIMES}
    with pytest.raises(af.InputError, match=message):
        layered_traces(**sound | {"receivers": [af.Receiver("R", (300, 0))]} | change)
