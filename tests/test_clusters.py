"""ADER with local time steps."""

import json
import logging

import numpy as np
import pytest
from commands import ROOT, acel, largest_difference, read_csv
from hypothesis import given
from hypothesis import strategies as st
from meshes import (
    MIXED,
    ROCK,
    WATER,
    disagreement,
    distorted,
    every_class,
    grows,
    make_space,
    random_state,
    slabs,
    velocity_only,
)

import acel_fenics as af
from acel_fenics.clusters import levels
from acel_fenics.clusters.series import Series
from acel_fenics.exact import plane_wave
from acel_fenics.kernel.program import Program
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import ADER, Fluid, Impedance, Isotropic


@pytest.fixture(autouse=True)
def clusters_on_small_meshes(monkeypatch):
    monkeypatch.setattr(levels, "CLUSTER_COST", 0)


def series(space, weights, state, dt=1.0, smooth=False):
    batcher, result = Batcher(space, state.dtype), np.zeros_like(state)
    batches = batcher.predictors(np.ones(space.cells.count, bool), np.zeros((space.cells.count, 3), int), smooth)
    program, halo = Program(state.dtype, dt), np.zeros(16)
    Series(weights).add(program, batches, dt, state, result, halo, False, False)
    program.run(0)
    return result


def graded(dim, bricks, **options):
    """Its cells are six times narrower in the middle of each axis than at the ends."""
    mesh = distorted(dim, bricks, **options)
    x = mesh.mesh.geometry.x
    x += 115 * np.sin(2 * np.pi * x / 1000)
    return mesh


@pytest.mark.parametrize(
    ("dim", "regions", "steps"),
    [
        (2, (1, 1), 2),
        (2, (0, 0), 2),
        pytest.param(2, (0, 3), None, marks=pytest.mark.slow),
        pytest.param(2, (2, 4), None, marks=pytest.mark.slow),
        pytest.param(3, (1, 5), 2, marks=pytest.mark.slow),
    ],
)
def test_the_predictor_is_the_operator_where_nothing_jumps(dim, regions, steps):
    materials = {tag: every_class()[region] for tag, region in enumerate(regions)}
    space = make_space(distorted(dim, 5, regions=2), materials, slabs=slabs(dim, steps))
    operator, rng = FastOperator(space), np.random.default_rng(0)
    state, slopes = random_state(operator), rng.standard_normal((2, dim + 1, 9))
    for group in space.layout.groups:
        x = np.pad(space.element.nodes @ space.cells.corners[group.cells] / 1000, ((0, 0), (0, 0), (0, 1)))
        x[..., -1] = 1
        quadratic = (x @ slopes[0]) * (x @ slopes[1]) * np.where(np.arange(9) < dim, 1, 3e6)
        group.waves(state)[:] = space.element.from_lagrange @ quadratic[..., : group.fields]
    local, whole = series(space, [0, 1], state), operator.rate(state, 0)
    for cell in np.flatnonzero((space.cells.neighbour < 0).any(axis=1)):
        space.layout.single(cell).rows(local)[:] = space.layout.single(cell).rows(whole)
    assert disagreement(space, local, whole) < 1e-11

    state = random_state(operator)
    once = series(space, [0, 1], state, 0.01)
    expected = 0.3 * state + 0.5 * once + 0.7 * series(space, [0, 1], once, 0.01, smooth=True)  # the mean material's
    actual = series(space, [0.3, 0.5, 0.7], state, 0.01)
    for group in (group for group in space.layout.groups if group.varies and group.sponge):
        group.rows(actual)[:] = group.rows(expected)  # their cross term has the true material
    assert disagreement(space, actual, expected) < 1e-12


@pytest.mark.parametrize(("degree", "material"), [(3, ROCK), (4, WATER)])
def test_the_order_holds_across_clusters(degree, material):
    wave, errors = plane_wave(material, 2 * np.pi / 1000 * np.array([1, 1])), []
    for bricks in (12, 24):
        result = af.Simulation(
            graded(2, bricks, regions=1), {0: material},
            boundaries={"default": "periodic", "top": wave, "bottom": wave},
            initial=wave,
            time=af.Time(0.3),
            solver=af.Solver(degree=degree, integrator="ader"),
        ).run()  # fmt: skip
        assert len(result.summary["clusters"]) >= 3
        errors.append(result.wavefield.norms(wave)["energy"])
    assert degree + 0.5 < np.log2(errors[0] / errors[1]) < np.inf


@pytest.mark.parametrize(
    ("flux", "most"),
    [
        ("impedance", 16),
        ("impedance", 1),  # its steepest mode stays hidden for twenty steps
        (Impedance(0.3), 16),  # here an oscillating mode sets the limit, which is only bounded
        pytest.param(Impedance(0.15), 16, marks=pytest.mark.slow),
        *(pytest.param(f, 16, marks=pytest.mark.slow) for f in ("upwind", "penalty", Impedance(0.4), Impedance(5))),
    ],
    ids=lambda value: str(value)[:22],
)
def test_the_step_is_stable_and_near_the_limit(flux, most):
    simulation = af.Simulation(
        graded(2, 4), MIXED,
        boundaries={"default": "free"},
        time=af.Time(1000),
        solver=af.Solver(degree=2, flux=flux, integrator=ADER(most_clusters=most)),
    )  # fmt: skip
    system = simulation._schedule.system
    assert len(system.clusters) >= min(most, 2)

    def growth(dt):
        columns = [ADER().step(system, unit.copy(), 0, dt) for unit in np.eye(len(system.zeros()))]
        return np.abs(np.linalg.eigvals(columns)).max()

    assert growth(simulation.dt) < 1 + 1e-6
    assert growth((1.6 if getattr(flux, "weight", 1) < 0.5 else 1 / 0.85) * simulation.dt) > 1.01


def shot(sources, boundary="pml", degree=4, dt=None, **solver):
    layers = [af.Layer("water"), af.Layer("rock", 0), af.Layer("rock", -40)]
    return af.Simulation(
        af.LayeredBox((-600, -900), (1200, 600), layers, 300),
        {"water": WATER, "rock": ROCK},
        boundaries={"default": boundary},
        sources=sources,
        receivers=[af.Receiver("H", (900, 200)), af.Receiver("G", (900, -500))],
        time=af.Time(3, 0.02, dt),
        solver=af.Solver(degree=degree, **solver),
    )


SOURCES = {
    "injection": af.Injection((30, 420), af.Ricker(1.0)),
    "moment": af.Moment((70, -700), af.Ricker(1.0), tensor={"xy": 1e9}),
    "forcing": af.Forcing(force=lambda x, t: np.exp(-((x / 300) ** 2).sum(axis=0)) * af.Ricker(1.0)(t) * x),
}


@pytest.mark.parametrize("kind", ["injection", "moment", pytest.param("forcing", marks=pytest.mark.slow)])
def test_sources_and_a_pml_give_the_traces_of_lserk4(kind):
    local, reference = (shot([SOURCES[kind]], integrator=name, precision="double").run() for name in ("ader", "lserk4"))
    assert len(local.summary["clusters"]) >= 3
    assert max(local.traces.misfits(reference.traces).values()) < 1e-3


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_ranks_agree_in_single_precision(ranks, tmp_path):
    text = (ROOT / "tests" / "data" / "small.toml").read_text().replace('"absorbing"', '"pml"')
    text = text.replace("top = 0\n", "top = 0\n[[layers]]\nmaterial = 'rock'\ntop = -8\n")
    (case := tmp_path / "case.toml").write_text(text)
    assert "chose the integrator ader and single precision" in acel("run", case, "--out", tmp_path / "whole").stderr
    assert len(json.loads((tmp_path / "whole" / "run.json").read_text())["clusters"]) >= 3
    acel("run", case, "--out", tmp_path / "parts", ranks=ranks)
    assert largest_difference(*(read_csv(tmp_path / name / "traces.csv") for name in ("whole", "parts"))) < 1e-13


@given(st.integers(0, 1000), st.integers(1, 8), st.floats(1, 300))
def test_no_cell_steps_beyond_its_own_limit_and_neighbours_are_close(seed, most, longest):
    space, rng = make_space(distorted(2, 6, regions=1), {0: ROCK}), np.random.default_rng(seed)
    scales, tied = np.exp(np.sin(space.cells.centroids @ rng.normal(size=2) / 200) * 3 + 3), rng.random(72) < 0.05
    found = levels.Clustering.of(space, scales, tied, most, longest * scales.min())
    own, beyond = np.nonzero(space.cells.neighbour >= 0)
    rise = np.abs(found.levels[own] - found.levels[space.cells.neighbour[own, beyond]])
    assert (found.scale * 2.0**found.levels <= 1.005 * np.minimum(scales, longest * scales.min())).all()
    assert (rise <= ~tied[own]).all()
    assert found.levels.max() + 1 == found.count <= most
    assert 1 <= found.gain <= 1.005 * found.ideal_gain


@pytest.mark.parametrize(
    ("options", "integrator", "precision"),
    [
        ({}, "ader", "single"),
        ({"dt": 1e-3}, "lserk4", "single"),
        ({"flux": "central"}, "lserk4", "single"),
        ({"degree": 8}, "ader", "double"),
    ],
)
def test_the_defaults_follow_the_problem_and_are_logged(options, integrator, precision, caplog):
    caplog.set_level(logging.INFO, "acel_fenics")
    summary = shot([SOURCES["injection"]], "absorbing", **options).summary
    assert (summary["integrator"], summary["precision"]) == (integrator, precision)
    assert f"chose the integrator {integrator} and {precision} precision" in caplog.text


def test_amplitudes_beyond_single_precision_get_double():
    tiny = af.Injection((30, 420), af.Ricker(1.0), amplitude=1e-40)
    assert shot([tiny], "absorbing").summary["precision"] == "double"


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"integrator": "ader", "flux": "central"}, "damps so little"),
        ({"integrator": "ader", "flux": velocity_only}, "damps so little"),
        ({"integrator": ADER(most_clusters=0)}, "from 1"),
    ],
)
def test_what_ader_cannot_run_is_refused(solver, message):
    with pytest.raises(af.InputError, match=message):
        shot([SOURCES["injection"]], **solver)


@pytest.mark.slow
def test_a_mode_that_grows_slowly_with_the_step_is_not_hidden_by_a_steeper_one():
    """Here the water's limit is the lower one, but the plate's PML grows faster beyond its own."""
    layers = [af.Layer("water"), af.Layer("plate", 0), af.Layer("water", -3)]
    simulation = af.Simulation(
        af.LayeredBox((-3, -2.5, -8), (12, 2.5, 5), layers, 1.25),
        {"water": Fluid(vp=1480, density=1000), "plate": Isotropic(vp=6320, vs=3130, density=2700)},
        boundaries={"default": "pml"},
        pml=af.PML(thickness=2.5, frequency_shift=400),
        time=af.Time(1),
        solver=af.Solver(degree=5, integrator="ader", precision="single"),
    )
    assert not grows(simulation, simulation.dt)
    assert grows(simulation, 1.1 * simulation.dt)
