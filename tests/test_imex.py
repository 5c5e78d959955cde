import json

import numpy as np
import pytest
from commands import ROOT, acel, largest_difference, read_csv
from meshes import EVERY_BOUNDARY, ROCK, WATER, disagreement, distorted, every_class, make_space, random_state, slabs

import acel_fenics as af
from acel_fenics.implicit import selection
from acel_fenics.implicit.system import SplitSystem
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import IMEX, Isotropic, Upwind

MATERIALS = {"water": WATER, "crust": Isotropic(vp=4000, vs=2000, density=2600), "rock": ROCK}


def thin_layer(thickness, integrator, time, degree=3, half_width=1500):
    """A hard crust on the seabed among 500 m cells, with a source and a receiver in it."""
    layers = [af.Layer("water"), af.Layer("crust", 0), af.Layer("rock", -thickness)]
    return af.Simulation(
        af.LayeredBox((-half_width, -1000), (half_width, 1000), layers, 500),
        MATERIALS,
        boundaries={"default": "free"},
        sources=[
            af.Injection((-400, 300), af.Ricker(0.7)),
            af.Force((100, -thickness / 2), af.Ricker(0.7), amplitude=1e6, direction=(0, 1)),
        ],
        receivers=[af.Receiver(name, (450, y)) for name, y in (("H", 200), ("C", -thickness / 2), ("G", -600))],
        time=time,
        solver=af.Solver(degree=degree, integrator=integrator, precision="double"),
    )


@pytest.mark.parametrize(
    ("dim", "layered"),
    [(2, False), pytest.param(2, True, marks=pytest.mark.slow), pytest.param(3, False, marks=pytest.mark.slow)],
)
def test_the_solve_inverts_the_fast_operator(dim, layered):
    if dim == 3:
        space = make_space(distorted(3, 2, regions=2), boundaries={"default": "free"}, degree=1)
    else:
        mesh, around = distorted(2, 5, regions=6), slabs(2, None) * layered
        space = make_space(mesh, every_class(), EVERY_BOUNDARY, flux=Upwind() if layered else None, slabs=around)
    operator = FastOperator(space)
    system = SplitSystem(operator, np.random.default_rng(0).random(space.cells.count) < 0.6, {})
    state = random_state(operator)
    solved = state.copy()
    system.solve(solved, 0, 0.05)
    expected = state.copy()
    expected[system.implicit] += 0.05 * operator.rate(solved, 0)[system.implicit]
    assert disagreement(space, solved, expected) < 1e-9


def test_third_order_in_time():
    def traces(dt):
        return thin_layer(200, IMEX(region="crust"), af.Time(3, 0.05, dt), degree=2, half_width=500).run().traces

    converged = traces(0.001)
    coarse, fine = (max(traces(dt).misfits(converged).values()) for dt in (0.01, 0.005))
    assert 2.8 < np.log2(coarse / fine) < 3.3


def test_the_stable_step_does_not_shrink_with_the_thin_cells():
    steps = []
    for thickness in (50, 5, 0.05):
        simulation = thin_layer(thickness, IMEX(region="crust"), af.Time(100), degree=2, half_width=500)
        system, dt = simulation._schedule.system, simulation.dt
        simulation._operator.forcing.points = None
        amplification = [IMEX().step(system, unit, 0, dt) for unit in np.eye(len(system.zeros()))]
        assert np.abs(np.linalg.eigvals(amplification)).max() < 1 + 1e-8
        steps.append(dt)
    assert steps == pytest.approx([steps[0]] * 3, rel=0.03)  # the thick cells change a little too


def test_a_five_metre_layer_in_a_tenth_of_the_steps():
    imex, explicit = (thin_layer(5, name, af.Time(4, 0.02)).run() for name in ("imex", "lserk4"))
    assert max(imex.traces.misfits(explicit.traces).values()) < 0.01
    assert imex.summary["steps"] < explicit.summary["steps"] / 10
    assert imex.summary["step_gain"] == pytest.approx(explicit.summary["steps"] / imex.summary["steps"], rel=0.01)


def test_with_no_small_cells_it_says_so_and_runs(warnings_logged):
    imex, explicit = (thin_layer(500, name, af.Time(2, 0.02)).run() for name in ("imex", "lserk4"))
    assert "no cell is worth making implicit" in warnings_logged()
    assert imex.summary["implicit_cells"] == 0
    assert largest_difference(imex.traces, explicit.traces) == 0


def test_a_factorisation_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(selection, "available_memory", lambda comm: 10**5)
    with pytest.raises(af.InputError, match=r"factoring \d+ implicit cells would take about"):
        thin_layer(5, IMEX(region="crust"), af.Time(1))


@pytest.mark.slow
def test_petsc_options_pass_through():
    time = af.Time(1.5, 0.02)
    own_lu = thin_layer(5, IMEX(petsc_options={"pc_factor_mat_solver_type": "petsc"}), time).run()
    mumps = thin_layer(5, IMEX(), time).run()
    assert own_lu.summary["factor_bytes"] == 0 < mumps.summary["factor_bytes"]
    assert largest_difference(own_lu.traces, mumps.traces) < 1e-9
    with pytest.raises(af.RunError, match="petsc_options"):
        thin_layer(5, IMEX(petsc_options={"pc_type": "nonsense"}), time).run()


@pytest.mark.slow
def test_ranks_agree_with_a_pml_though_some_own_no_implicit_cell(tmp_path):
    text = (ROOT / "tests" / "data" / "small.toml").read_text().replace('"absorbing"', '"pml"')
    text = text.replace("min = [-1500, -1200]", "min = [-300, -6000]").replace("max = [1500, 600]", "max = [900, 600]")
    text = text.replace("top = 0\n", "top = 0\n[[layers]]\nmaterial = 'rock'\ntop = -2\n")
    (tmp_path / "case.toml").write_text(
        text.replace("degree = 3", "degree = 2\nintegrator = 'imex'").replace("size = 150", "size = 300")
    )
    for ranks in (1, 3):
        log = acel("run", tmp_path / "case.toml", "--out", tmp_path / str(ranks), ranks=ranks).stderr
        assert "cells are implicit" in log
        assert "factored in" in log
    assert largest_difference(*(read_csv(tmp_path / name / "traces.csv") for name in "13")) < 1e-10
    summary = json.loads((tmp_path / "3" / "run.json").read_text())
    assert summary["implicit_cells"] < summary["cells"] / 5
    assert min(summary[key] for key in ("step_gain", "factor_seconds", "factor_bytes")) > 0
