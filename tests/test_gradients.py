"""Gradients against differences, for each kind of value; and the function that an optimiser takes."""

import importlib
from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from commands import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from surveys import CASE, assert_same, data_for, load

import acel_fenics as af
from acel_fenics.adjoint.reversal import Reversal
from acel_fenics.plugins import IMEX, Fluid, Gridded, Isotropic


@pytest.fixture
def checks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    return importlib.import_module("gradients")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("seed", "dim", "kind", "integrator"),
    [
        (11, 2, "lossy grid", "ader"),
        (12, 2, "plugin", "lserk4"),
        (13, 2, "anisotropic", "ader"),
        slow(14, 2, "thomsen", IMEX()),
        slow(15, 3, "lossy grid", "ader"),
        slow(16, 3, "anisotropic", "lserk4"),
    ],
)
def test_against_central_differences(seed, dim, kind, integrator, checks):
    case = checks.case(seed, dim, kind, frequency=3.0 if dim == 2 else None)
    case["solver"] = replace(case["solver"], integrator=integrator)
    assert max(checks.errors(checks.differences(case)).values()) < 0.01


@pytest.mark.parametrize(("dim", "kind"), [(2, "isotropic"), slow(2, "lossy"), slow(3, "isotropic")])
def test_against_differences_of_the_exact_traces(dim, kind, checks):
    found = checks.differences(checks.case(21, dim, kind, frequency=3.0), exact=True)
    assert max(checks.errors(found).values()) < 0.01


@pytest.mark.parametrize("kind", ["absorbing", "sponge", "rigid"])
def test_with_other_boundaries(kind, checks):
    case = checks.case(31, 2, "isotropic", frequency=3.0) | {"boundaries": {"default": kind, "top": "free"}}
    case["sponge"] = af.Sponge(thickness=300, damping=15)
    assert max(checks.errors(checks.differences(case)).values()) < 0.01


def along(survey, observed, name, change, **options):
    """The change of the misfit by central differences, over that by the gradient."""

    def numbers(value):
        return value.x.array.copy() if hasattr(value, "x") else getattr(value, "values", value)

    start, found, misfits = numbers(survey.values[name]), survey.gradient(observed, [name], **options)[name], []
    for sign in (1, -1, 0):
        survey.update({name: start + sign * change})
        misfits += [survey.gradient(observed, [name], **options).misfit] if sign else []
    return (misfits[0] - misfits[1]) / 2 / np.sum(numbers(found) * change)


@pytest.mark.parametrize("measure", ["waveform", "correlation", "traveltime"])
def test_each_misfit_with_a_band_a_window_and_weights(measure, tmp_path):
    survey = load(tmp_path)
    misfit = af.Misfit(measure=measure, band=(1, 5), window=(0.1, 0.8), moveout=2500, weights={"*.p": 0, "G2.*": 3})
    assert af.check_plugin(measure).passed
    assert along(survey, data_for(survey), "rock.vs", 2.0, misfit=misfit, shots=["S1"]) == pytest.approx(1, abs=0.01)


def test_a_misfit_of_a_few_lines(tmp_path):
    @af.register("misfit", "fourth-power-for-this-test")
    def fourth(t, synthetic, observed, scale: float = 1.0):
        return scale * np.sum((synthetic - observed) ** 4), 4 * scale * (synthetic - observed) ** 3

    survey = load(tmp_path, CASE + '[misfit]\nmeasure = { kind = "fourth-power-for-this-test", scale = 2.0 }')
    assert along(survey, data_for(survey), "sea.vp", 1.0, shots=["S1"]) == pytest.approx(1, abs=0.01)
    assert not af.check_plugin(lambda t, synthetic, observed: (np.sum((synthetic - observed) ** 2), t)).passed


def one_shot(domain, materials):
    return af.Survey(
        domain,
        materials,
        boundaries={"top": "free"},
        shots=[af.Shot("S", [af.Force((230, -140), af.Ricker(4.0), direction=(1, 2))])],
        receivers=af.receiver_line("G", (420, -70), (710, -330), 3, record=["velocity"]),
        time=af.Time(1.0, 0.004),
        solver=af.Solver(precision="double", degree=5),
    )


@pytest.mark.parametrize("element", [("Lagrange", 2), ("DG", 0)])
def test_a_function_gets_a_function(element):
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, -500), (900, 0)], (9, 5))
    speed = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    speed.interpolate(lambda x: 1400 - 0.3 * x[1])
    survey = one_shot(af.TaggedMesh(mesh), {0: Isotropic(vp=2800, vs=speed, density=2200)})
    observed, change = data_for(survey), np.random.default_rng(0).uniform(0, 4, len(speed.x.array))
    assert survey.gradient(observed)["0.vs"].function_space == speed.function_space
    assert along(survey, observed, "0.vs", change) == pytest.approx(1, abs=0.01)


def test_one_grid_of_water_and_rock():
    axes = [np.linspace(0, 900, 13), np.linspace(-500, 0, 11)]
    is_rock = np.broadcast_to(axes[1] < -190, (13, 11))
    vp, vs = (af.Grid(axes, np.where(is_rock, *pair)) for pair in ((2700.0, 1500.0), (1400.0, 0.0)))
    survey = one_shot(
        af.LayeredBox((0, -500), (900, 0), [af.Layer("all")]), {"all": Gridded(vp=vp, vs=vs, density=1800)}
    )
    observed, change = data_for(survey), np.random.default_rng(0).uniform(0, 3, is_rock.shape)
    for name, own in {"all.vp": change, "all.vs": change * is_rock, "all.density": 3.0}.items():
        assert along(survey, observed, name, own) == pytest.approx(1, abs=0.01), name
    with pytest.raises(af.InputError, match="phase"):
        survey.update({"all.vs": 1000})


def test_a_formula_has_no_derivative_and_is_named(warnings_logged):
    survey = one_shot(
        af.LayeredBox((0, -500), (900, 0), [af.Layer("w")]), {"w": Fluid(vp=lambda x: 1500 - x[1], density=1e3)}
    )
    assert list(survey.gradient(data_for(survey))) == ["w.density"]
    assert "no derivative by w.vp" in warnings_logged()


def test_a_memory_limit_changes_little(tmp_path):
    survey = load(tmp_path)
    whole = survey.gradient(observed := data_for(survey), shots=["S1"])
    size, found = whole.shots["S1"]["field_bytes"], {}
    for share in (0.5, 0.1):
        found[share] = survey.gradient(observed, shots=["S1"], memory=share * size)
        assert_same(found[share], whole, 5e-3)
    assert [one.shots["S1"]["passes"] > 1 for one in found.values()] == [False, True]
    assert_same(found[0.1], found[0.5], 1e-12)
    with pytest.raises(af.InputError, match="too little"):
        survey.gradient(observed, memory=100)


@given(count=st.integers(1, 200), memory=st.integers(8, 400), snapshot=st.integers(1, 8), state=st.integers(1, 30))
def test_a_reversal_gives_each_snapshot_once_in_the_passes_that_it_states(count, memory, snapshot, state):
    taken = np.zeros(count, int)

    def advance(values, number):
        taken[number] += 1
        return np.ones(1) + (0 if values is None else values)

    reversal = Reversal(advance, lambda values, number: (int(values[0]), number), snapshot, state)
    if (passes := reversal.passes(count, memory)) is not None:
        assert list(reversal(count, memory)) == [(k, k) for k in range(count, 0, -1)]
        assert taken.min() >= 1 and taken.max() <= passes


def test_scipy_finds_the_rock_within_its_bounds(tmp_path):
    survey = load(tmp_path, CASE.replace("count = 3", "count = 1"))
    observed = survey.run()
    survey.update({"rock.vp": 2450, "rock.vs": 1480})
    misfit = survey.objective(observed, {"rock.vp": (2000, 3000), "rock.vs": (1000, 1700)})
    found = minimize(misfit, misfit.x0, jac=True, bounds=misfit.bounds, method="L-BFGS-B", options={"maxiter": 10})
    assert misfit.values(found.x) == pytest.approx({"rock.vp": 2600, "rock.vs": 1400}, rel=1e-3)
    assert misfit.values(misfit.bounds.ub) == pytest.approx({"rock.vp": 3000, "rock.vs": 1700})
    assert misfit(np.array([misfit.bounds.lb[0], 2 * misfit.bounds.ub[1]]))[0] > 1  # no such rock
