"""Exact waves, and the rates at which the method converges to them."""

import numpy as np
import pytest
from commands import acel
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.accuracy import dispersion
from acel_fenics.checks import verification
from acel_fenics.commands.verify import verify
from acel_fenics.exact import reflected_wave, scholte_wave, stoneley_wave
from acel_fenics.plugins import Fluid, Isotropic, Thomsen
from acel_fenics.problem.constants import sample_material


@pytest.mark.parametrize(
    ("name", "speed"), [("rayleigh", 932.52590593113), ("stoneley", 546.981324213884), ("scholte", 712.13042709366)]
)
def test_speeds_are_the_published_ones(name, speed):
    assert verification.PROBLEMS[name](3).wave.speed == pytest.approx(speed, rel=1e-12)


def test_two_dispersion_relations_agree_on_the_seabed():
    assert scholte_wave(WATER, ROCK, 100).speed == pytest.approx(1245.47993606323, rel=1e-12)
    assert dispersion.scholte_speed(3000, 1500, 2500, 1500, 1000) == pytest.approx(1245.47993606323, rel=1e-12)
    assert dispersion.rayleigh_speed(2000, 1000) == pytest.approx(932.52590593113, rel=1e-12)


def test_the_papers_stoneley_materials_have_no_such_wave():
    with pytest.raises(af.InputError, match="no root"):
        stoneley_wave(verification._lame(1.2, 1.2, 1.2), verification._lame(3, 1.2, 4), 2000)


def test_normal_incidence_transmits_by_the_impedances():
    velocity, _ = reflected_wave(WATER, ROCK, 1, 0)(np.array([[0.0], [0.0], [-1e-9]]), 0)
    assert velocity[2, 0] == pytest.approx(-2 * 1.5e6 / (1.5e6 + 7.5e6))


@pytest.mark.parametrize("name", verification.PROBLEMS)
@pytest.mark.parametrize(
    ("dim", "flux", "meshes"),
    [
        pytest.param(3, "impedance", (6, 8), marks=pytest.mark.slow),
        (2, "upwind", (8, 16)),
        pytest.param(2, "penalty", (8, 16), marks=pytest.mark.slow),
    ],
)
def test_rate_is_at_least_the_degree_and_a_half(name, dim, flux, meshes):
    rows = list(verification.convergence(name, af.Solver(degree=3, flux=flux), 0.3, meshes, dim))
    assert verification.rate(rows) >= 3.5
    assert verification.rate(rows, "energy") >= 3.5
    assert rows[-1].errors["velocity"] < 3e-3


def test_rate_in_three_dimensions():
    assert verification.rate(list(verification.convergence("scholte", af.Solver(degree=3), 0.3, (4, 6)))) >= 3.5


def test_verify_exits_with_its_verdict():
    assert "rate 4." in acel("verify", "scholte", "--dim", 2).stdout
    assert "Did you mean 'rayleigh'" in acel("verify", "raleigh", status=2).stderr


def test_verify_fails_a_flux_that_makes_the_fluid_stick():
    @af.register("flux", "sticky-for-this-test")
    def sticky(face):
        velocity, traction = face.riemann()
        return velocity, traction + 1e5 * face.tangential_part * face.velocity_jump

    with pytest.raises(af.RunError, match=r"is below 3\.5"):
        verify("scholte", flux="sticky-for-this-test", end=0.3, dim=2)


def standing(material):
    """A manufactured wave ``u = shape(x) sin t`` and the force that keeps it up, by finite differences."""

    def shape(x):
        return np.array([np.sin(x[0] + x[1]), np.cos(x[0]) * np.sin(2 * x[1])])

    def slope(function, x, h=1e-3):
        steps = h * np.eye(2)[:, :, None]
        return np.array(
            [8 * (function(x + e) - function(x - e)) - function(x + 2 * e) + function(x - 2 * e) for e in steps]
        ) / (12 * h)

    def stress(x):
        g = slope(shape, x)
        stiffness = sample_material(material, af.Points(x)).stiffness(2)
        return np.einsum("nij,jn->in", stiffness, [g[0, 0], g[1, 1], g[0, 1] + g[1, 0]])[[[0, 2], [2, 1]]]

    amplitudes = {}

    def force(x, t):
        if (key := x.tobytes()) not in amplitudes:
            density = sample_material(material, af.Points(x)).density
            amplitudes[key] = -density * shape(x) - np.einsum("jijn->in", slope(stress, x))
        return amplitudes[key] * np.sin(t)

    return lambda x, t: (shape(x) * np.cos(t), stress(x) * np.sin(t)), af.Forcing(force=force)


def swinging(mean, share, axis):
    return lambda x: mean * (1 + share * np.sin(x[axis]))


@pytest.mark.parametrize(
    "material",
    [
        Fluid(vp=swinging(1, 0.3, 0), density=swinging(1, 0.4, 1)),
        Isotropic(vp=swinging(2, 0.2, 0), vs=swinging(1, 0.2, 1), density=swinging(1, 0.4, 1)),
        Thomsen(vp=swinging(2, 0.2, 0), vs=1, epsilon=0.2, tilt=swinging(30, 1, 1), density=swinging(1, 0.4, 0)),
    ],
    ids=["fluid", "isotropic", "tilted"],
)
def test_materials_that_vary_inside_cells_keep_the_order(material):
    wave, forcing = standing(material)

    def error(cells):
        box = af.LayeredBox((0, 0), (2 * np.pi, 2 * np.pi), [af.Layer("m")], 2 * np.pi / cells)
        options = {"boundaries": {"default": "periodic"}, "initial": wave, "solver": af.Solver(degree=3)}
        simulation = af.Simulation(box, {"m": material}, time=af.Time(1), sources=[forcing], **options)
        return simulation.run().wavefield.norms(wave)["energy"]

    assert 3.7 < np.log2(error(10) / error(20)) < np.inf


def test_initial_parts_add_up_and_volume_injection_raises_the_pressure():
    wavefield = af.Simulation(
        af.LayeredBox((0, 0), (2, 1), [af.Layer("m")], 0.5),
        {"m": Fluid(vp=2, density=3)},
        boundaries={"default": "periodic"},
        initial=af.InitialState(velocity=(1, -2), pressure=lambda x: 5 + 0 * x[0], strain=np.diag([0.1, 0.15])),
        sources=[af.Forcing(injection=lambda x, t: 2 * t)],
        time=af.Time(0.5),
    ).run().wavefield  # fmt: skip
    pressure = 5 - 12 * 0.25 + 12 * 0.5**2
    np.testing.assert_allclose(wavefield.pressure.x.array, pressure)
    expected = {"velocity": np.sqrt(10), "stress": 2 * pressure, "energy": np.sqrt(2 * (15 + pressure**2 / 12))}
    assert wavefield.norms() == pytest.approx(expected)


def test_periodic_sides_come_in_pairs():
    with pytest.raises(af.InputError, match=r"boundaries\.xmax: it must be periodic"):
        af.Simulation(
            af.LayeredBox((0, 0), (1, 1), [af.Layer("m")], 1),
            {"m": WATER},
            boundaries={"xmin": "periodic"},
            time=af.Time(1),
        )
