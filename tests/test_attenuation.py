"""Lossy runs against closed forms, and how losses are given."""

import logging
from dataclasses import dataclass

import numpy as np
import pytest
from commands import acel, largest_difference
from hypothesis import given
from hypothesis import strategies as st
from meshes import ROCK, shot
from scipy.special import kv
from test_first_release import copied
from test_resume import TEXT, interrupted

import acel_fenics as af
from acel_fenics import registry
from acel_fenics.attenuation.laws import Loss, loss_of_q
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.exact import layered_traces, plane_wave
from acel_fenics.plugins import Fluid, Gridded, Isotropic, Thomsen
from acel_fenics.problem.constants import sample_material

OPEN = {"top": "unbounded", "bottom": "unbounded"}
PLANE = af.LayeredBox((-200, -200), (900, 200), [af.Layer("a")])
SEABED = af.LayeredBox((-200, -450), (900, 0), [af.Layer("water"), af.Layer("rock", -200)])
LOSSY_TEXT = TEXT.replace("vs = 1500", "vs = 1500\nqp = 30\nqs = 15")


def constant_q(speed, q, s, frequency):
    g = np.arctan(1 / q) / np.pi
    return speed * np.cos(np.pi * g / 2) * (s / (2 * np.pi * frequency)) ** g


def synthesised(response, wavelet, t):
    """The wavelet through a transfer function of s."""
    step, count = t[1] / 4, 16 * len(t)
    times, damping = step * np.arange(count), 3 / t[-1]
    spectrum = np.fft.rfft(wavelet(times) * np.exp(-damping * times))
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, step)
    return (np.fft.irfft(spectrum * response(s)) * np.exp(damping * times))[: 4 * len(t) : 4]


@pytest.mark.parametrize("q", [10, 1000])
def test_a_fluid_is_its_closed_form(q):
    source, receivers, fluid = (
        af.Injection((0, 0), af.Ricker(8)),
        [af.Receiver("R", (800, 0), record=["pressure"])],
        {"a": Fluid(vp=1500, density=1000, qp=q)},
    )
    traces = (
        af.Simulation(
            PLANE, fluid, time=af.Time(1, 0.004), sources=[source], receivers=receivers, boundaries={"default": "pml"}
        )
        .run()
        .traces
    )
    truth = {
        "R.p": synthesised(
            lambda s: 1000 * s * kv(0, 800 * s / constant_q(1500, q, s, 8)) / (2 * np.pi), source.wavelet, traces.t
        )
    }
    assert traces.misfits(truth)["R.p"] < 0.01
    assert layered_traces(PLANE, fluid, [source], receivers, traces.t, **OPEN).misfits(truth)["R.p"] < 2e-4


def test_the_exact_traces_of_a_lossy_solid_are_those_of_stokes():
    box, t, r = af.LayeredBox((-1,) * 3, (1,) * 3, [af.Layer("a")]), 0.004 * np.arange(200), 500
    force, solid = (
        af.Force((0, 0, 0), af.Ricker(8), direction=(0, 0, 1)),
        Isotropic(vp=3000, vs=1500, density=2500, qp=25, qs=12),
    )

    def across(s):
        p, shear = (constant_q(c, q, s, 20) for c, q in ((3000, 25), (1500, 12)))
        near = [np.exp(-s * r / c) * (1 + s * r / c) / (s * r) ** 2 for c in (p, shear)]
        return s * (np.exp(-s * r / shear) / shear**2 + near[1] - near[0]) / (4 * np.pi * 2500 * r)

    options = af.Attenuation(reference_frequency=20)
    traces = layered_traces(box, {"a": solid}, [force], [af.Receiver("R", (r, 0, 0))], t, attenuation=options, **OPEN)
    assert traces.misfits({"R.vz": synthesised(across, force.wavelet, t)})["R.v"] < 2e-4


@pytest.mark.parametrize("integrator", ["lserk4", "ader"])
def test_a_moment_under_a_lossy_seabed_and_its_strain(integrator, caplog):
    materials = {"water": Fluid(vp=1500, density=1000), "rock": Isotropic(vp=2500, vs=1100, density=2200, qp=15, qs=10)}
    sources = [af.Moment((0, -260), af.Ricker(3), tensor={"xy": 1, "xx": 0.5})]
    receivers = [af.Receiver("H", (800, -100)), af.Receiver("G", (700, -300), record=["strain", "velocity"])]
    with caplog.at_level(logging.INFO):
        result = af.Simulation(
            SEABED, materials, time=af.Time(1.2, 0.01), sources=sources, receivers=receivers,
            boundaries={"default": "pml", "top": "free"}, solver=af.Solver(degree=4, integrator=integrator),
        ).run()  # fmt: skip
    traces = result.traces
    assert max(traces.misfits(layered_traces(SEABED, materials, sources, receivers, traces.t)).values()) < 0.01
    assert result.wavefield.sample("strain", [(700, -300)])[0, 0, 1] == pytest.approx(
        traces["G.exy"][-1], rel=1e-4, abs=0
    )
    assert list(result.summary["mechanisms"]) == ["rock"]
    assert "central frequency, 3 Hz" in caplog.text
    assert "the worst error in Q is" in caplog.text


@pytest.mark.parametrize("exponent", [0, 0.5, 1, 1.1, 1.5, 1.8, 2])
def test_a_power_law_holds_over_a_decade(exponent):
    tissue = Fluid(vp=1540, density=1050, db_per_metre=75, loss_exponent=exponent)
    options = af.Attenuation(reference_frequency=1e6, band=(3e5, 3e6))
    space = shot(materials={"a": tissue}, attenuation=options, sources=[], time=af.Time(1e-6, dt=1e-9))._space
    cell, f = np.array([0]), np.geomspace(3e5, 3e6, 30)
    rates, weights = space.media.creep.rates(cell)[0], space.media.creep.weights(cell)[0, :, 0]
    compliance = (1 + (rates / (2j * np.pi * f[:, None] + rates)) @ weights) / space.media.stiffness(cell)[0, 0, 0]
    slowness, nepers = np.sqrt(1050 * compliance), 75 / (20 / np.log(10))
    np.testing.assert_allclose(-2 * np.pi * f * slowness.imag, nepers * (f / 1e6) ** exponent, rtol=0.01)
    shape = (
        -2 / np.pi * np.log(f / 1e6)
        if exponent == 1
        else np.tan(np.pi * exponent / 2) * ((f / 1e6) ** (exponent - 1) - 1)
    )
    dispersion = nepers / (2e6 * np.pi) * shape  # by Kramers and Kronig
    if exponent == 2:  # that leaves none, and a viscous fluid's own is of the second order in the loss (Stokes)
        dispersion = -1.5 * 1540 * (nepers / (2e6 * np.pi)) ** 2 * ((f / 1e6) ** 2 - 1)
    assert np.abs(slowness.real - 1 / 1540 - dispersion).max() < 0.01 * max(np.ptp(dispersion), -slowness.imag.min())


@given(st.floats(1, 1e4), st.floats(0.5, 1), st.floats(0.1, 1), st.lists(st.floats(-3, 5), min_size=1, max_size=6))
def test_no_fit_has_a_negative_weight(qs, ratio, share, logs):
    loss = Loss(loss_of_q(np.array([qs * ratio / max(1 - share, 0.3), qs]).clip(1)), np.array(share))
    fitted = Mechanisms(1.0, tuple(np.exp(logs)), tuple(np.geomspace(0.2, 5, 9)), (1.0,) * 9).fit(loss)
    assert fitted.min() >= 0
    assert fitted[:, 0].min() > 0


def with_q(material, **options):
    return shot(
        materials={"a": material},
        sources=[af.Force((330, -250), af.Ricker(2), direction=(1, 1))],
        time=af.Time(1, 0.01),
        **options,
    )


def test_every_way_to_give_the_same_losses_agrees():
    @af.register("material", "plain_rock")
    @dataclass
    class Plain:
        def sample(self, points):
            return ROCK.sample(points)

    speeds, axes = {"vp": 3000, "vs": 1500, "density": 2500}, [np.array([-1e3, 1e3])] * 2
    decibels = {
        f"{wave}db_per_wavelength": 40 * np.pi / np.log(10) * np.tan(np.arctan(1 / q) / 2)
        for wave, q in (("", 20), ("shear_", 10))
    }
    expected = with_q(Isotropic(**speeds, qp=20, qs=10)).run().traces
    assert largest_difference(with_q(ROCK).run().traces, expected) > 0.03
    for material in (
        {"kind": "plain_rock", "qp": 20, "qs": 10},
        af.Lossy(ROCK, **decibels),
        Thomsen(**speeds, tilt=25, qp=20, qs=10),
        Isotropic(**speeds, qp=lambda x: 20 + 0 * x[0], qs=af.Grid(axes, np.full((2, 2), 10.0))),
        Gridded(**speeds | {"vp": af.Grid(axes, np.full((2, 2), 3000.0))}, qp=20, qs=10),
    ):
        assert largest_difference(with_q(material).run().traces, expected) < 2e-4
    del registry._decorated["material"]["plain_rock"]


def test_a_q_that_varies_inside_cells_is_that_of_thin_layers():
    def q(y):
        return 10 * np.exp(-y / 150)

    source, receivers, tops = (
        [af.Injection((0, -100), af.Ricker(5))],
        [af.Receiver("R", (700, -250))],
        -np.arange(0, 400, 5.0),
    )
    box = af.LayeredBox((-200, -400), (900, 0), [af.Layer("a")])
    traces = af.Simulation(
        box, {"a": Fluid(vp=1500, density=1000, qp=lambda x: q(x[1]))}, time=af.Time(1.1, 0.01), sources=source,
        receivers=receivers, boundaries={"default": "pml", "top": "free"},
    ).run().traces  # fmt: skip
    layers = af.LayeredBox(box.min, box.max, [af.Layer(str(top), top or None) for top in tops])
    materials = {str(top): Fluid(vp=1500, density=1000, qp=q(top - 2.5)) for top in tops}
    assert (
        max(traces.misfits(layered_traces(layers, materials, source, receivers, traces.t, tolerance=1e-3)).values())
        < 0.01
    )


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"qp": 90, "qs": 40}, (90, 40)),
        ({"Qs": 40}, (120, 40)),
        ({"qmu": 40, "qkappa": 400}, (100, 40)),
        ({"qp": 9999, "qs": 9999}, (9999, 9999)),
    ],
)
def test_a_file_gives_its_q_to_the_rock(columns, expected, tmp_path):
    model = {"vp": 3000, "vs": 1500, "rho": 2500} | columns
    rows = [f"{x},{z}," + ",".join(map(str, model.values())) for x in (0, 1) for z in (0, 1)]
    (path := tmp_path / "model.csv").write_text("\n".join(["x,depth," + ",".join(model), *rows]))
    points = af.Points(np.zeros((2, 1)))
    np.testing.assert_allclose(
        sample_material(Gridded(file=path).phases.solid, points).loss.values[0], loss_of_q(np.array(expected))
    )
    assert sample_material(Gridded(file=path, lossless=True).phases.solid, points).loss is None


@pytest.mark.parametrize(
    ("losses", "message"),
    [
        ({"qp": 200, "qs": 10}, "would gain energy.*qp can be at most 4 times qs"),
        ({"qs": 10}, "qp is missing"),
        ({"qp": 0, "qs": 10}, "qp must be at least 1"),
        ({"qp": float("nan"), "qs": 10}, "qp"),
        ({"qp": 20, "qs": 10, "db_per_wavelength": 1}, "in one way"),
        ({"db_per_metre": 1, "shear_db_per_metre": 1}, "go together"),
        ({"db_per_metre": 1, "shear_db_per_metre": 1, "loss_exponent": 2.5}, "from 0 to 2"),
    ],
)
def test_impossible_losses_are_refused(losses, message):
    with pytest.raises(af.InputError, match=f"materials.a: .*{message}"):
        with_q(af.Lossy(ROCK, **losses))


def test_what_cannot_take_losses_says_so():
    rock = af.Lossy(ROCK, qp=20, qs=10)
    with pytest.raises(af.InputError, match="needs a lossless material"):
        plane_wave(rock, [1, 1], [1, 1])
    with pytest.raises(af.InputError, match="reference_frequency is needed"):
        shot(materials={"a": rock}, sources=[])


@pytest.mark.slow
@pytest.mark.parametrize("integrator", ["ader", "imex"])
def test_a_stopped_run_resumes_on_other_ranks(integrator, tmp_path):
    text = LOSSY_TEXT.replace("top = 0\n", "top = 0\n[[layers]]\nmaterial = 'rock'\ntop = -8\n")
    (case := tmp_path / "case.toml").write_text(text.replace("degree = 3", f"degree = 3\nintegrator = '{integrator}'"))
    interrupted(case, tmp_path, step=30)
    acel("run", case, "--out", tmp_path, "--resume", ranks=2)
    assert largest_difference(af.read_traces(tmp_path), af.load_case(case).run().traces) < 1e-10


def test_a_run_of_the_first_release_cannot_gain_losses(tmp_path):
    case, folder = copied("slope", tmp_path)
    case.write_text(case.read_text().replace("vs = ", "qp = 30, qs = 20, vs = "))
    with pytest.raises(af.InputError, match=r"has losses, but the run in .* had none"):
        af.load_case(case, resume_from=folder)
