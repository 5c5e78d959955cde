"""Plane waves through level layers, and what scatters them."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from commands import acel, largest_difference, validation, worst_misfit
from meshes import WATER
from scipy.special import h2vp, hankel2, jv, jvp

import acel_fenics as af
from acel_fenics.plugins import Fluid

slow = pytest.mark.slow
CASE = """
domain = { min = [-600, -600], max = [600, 400] }
layers = [{ material = "water" }, { material = "rock", top = 0 }]
materials.water = { kind = "fluid", vp = 1500, density = 1000 }
materials.rock = { kind = "isotropic", vp = 3000, vs = 1700, density = 2400 }
boundaries.default = "pml"
time = { end = 2, sample_interval = 0.01 }
solver.precision = "double"
receivers = [{ name = "H", position = [500, 300] }, { name = "G", position = [-500, -100] }]
[[sources]]
kind = "plane_wave"
position = [0, 0]
direction = [2, -1]
wavelet = { kind = "ricker", frequency = 3, delay = 0.8 }
"""


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (2, 3), (2, 113), pytest.param(3, 5, marks=slow)])
def test_random_ones_are_exact(dim, seed):
    assert worst_misfit("incident", seed, dim) < 0.01


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("integrator", ["ader", pytest.param("lserk4", marks=slow)])
def test_also_past_every_critical_angle(seed, integrator):
    (wave,) = validation("incident_problems").problem(seed, 2)["sources"]
    wave = replace(wave, direction=(0.92, np.copysign(np.sqrt(1 - 0.92**2), wave.direction[1])))
    assert worst_misfit("incident", seed, 2, sources=[wave], solver=af.Solver(integrator=integrator)) < 0.01


def test_a_disc_scatters_it_as_the_series_says():
    wavelet, angles = af.Ricker(4.0, 0.7), np.array([0.2, 1.7, 3.0])
    box = af.LayeredBox((-600, -600), (600, 600), [af.Layer("water")], bodies=[af.Body("mud", af.Sphere((0, 0), 250))])
    traces = (
        af.Simulation(
            box,
            {"water": WATER, "mud": Fluid(vp=2000, density=2500)},
            boundaries={"default": "pml"},
            sources=[af.PlaneWave((0, 0), wavelet, direction=(np.cos(0.6), np.sin(0.6)))],
            receivers=[
                af.Receiver(f"R{k}", (500 * np.cos(a + 0.6), 500 * np.sin(a + 0.6))) for k, a in enumerate(angles)
            ],
            time=af.Time(2, 0.01),
        )
        .run()
        .traces
    )
    omega, n = 2 * np.pi * np.fft.rfftfreq(2000, 0.01)[1:300, None], np.arange(40)
    outer, inner, ratio = omega * 250 / 1500, omega * 250 / 2000, 1.5 / 5
    sizes = ratio * jvp(n, inner) * jv(n, outer) - jv(n, inner) * jvp(n, outer)
    sizes = sizes / (jv(n, inner) * h2vp(n, outer) - ratio * jvp(n, inner) * hankel2(n, outer))
    field = (
        (2 - (n == 0)) * (-1j) ** n * (jv(n, 2 * outer) + sizes * hankel2(n, 2 * outer)) @ np.cos(np.outer(n, angles))
    )
    spectra = np.pad(field, ((1, 0), (0, 0))) * np.fft.rfft(wavelet(0.01 * np.arange(2000)))[:300, None]
    exact = 1.5e6 * np.fft.irfft(spectra, 2000, axis=0)[: len(traces.t)]
    assert max(traces.misfits({f"R{k}.p": exact[:, k] for k in range(3)}).values()) < 0.01


def test_in_a_lossy_fluid_it_fades_as_its_q_says():
    box, wavelet = af.LayeredBox((-200, -600), (200, 600), [af.Layer("mud")]), af.Ricker(4.0, 0.7)
    traces = (
        af.Simulation(
            box,
            {"mud": Fluid(vp=1500, density=1000, qp=20)},
            boundaries={"default": "pml"},
            sources=[af.PlaneWave((0, -500), wavelet, direction=(0, 1))],
            receivers=af.receiver_line("R", (0, -500), (0, 500), 2),
            time=af.Time(2.5, 0.01),
        )
        .run()
        .traces
    )
    np.testing.assert_allclose(traces["R1.vy"], wavelet(traces.t), atol=0.01)
    near, far = (abs(traces[f"R{k}.vy"] @ np.exp(8j * np.pi * traces.t)) for k in (1, 2))
    assert far / near == pytest.approx(np.exp(-4 * np.pi * 1000 / (1500 * 20)), rel=0.01)


@pytest.mark.slow
def test_a_run_resumes_on_other_ranks(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    simulation, out = af.load_case(case), tmp_path / "out"
    expected = simulation.run().traces
    with pytest.raises(af.RunError, match="--resume"):
        simulation.run([lambda field: field.time > 0.7 and os.kill(os.getpid(), signal.SIGTERM)], out=out)
    acel("run", case, "--out", out, "--resume", ranks=2)
    assert largest_difference(af.read_traces(out), expected) < 1e-6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"plane_wave"', '"plane_wave"\nwave = "sv"', "comes from a fluid"),
        ('"plane_wave"', '"plane_wave"\nwave = "sh"', "wave in 2-D"),
        ("[2, -1]", "[2, 0]", "must go up or down"),
        ("time =", 'boundaries.top = "free"\ntime =', "must be open"),
        ("time =", 'boundaries.xmax = "rigid"\ntime =', "cannot cross the boundary xmax"),
        (
            "time =",
            'bodies = [{ material = "rock", box = { min = [300, 100], max = [600, 200] } }]\ntime =',
            "body meets the side",
        ),
        (
            "time =",
            'bodies = [{ material = "rock", box = { min = [-580, 250], max = [-450, 380] } }]\ntime =',
            "by t = 0",
        ),
        ("density = 1000 }", "density = 1000, qp = 10 }", "too nearly level"),
        ('"isotropic", vp', '"thomsen", epsilon = 0.2, vp', "to be isotropic"),
    ],
)
def test_what_it_cannot_cross_is_refused(old, new, message, tmp_path):
    (tmp_path / "case.toml").write_text(CASE.replace(old, new))
    with pytest.raises(af.InputError, match=message):
        af.load_case(tmp_path / "case.toml")
