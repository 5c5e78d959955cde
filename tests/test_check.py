"""A finer run measures each receiver's error."""

import json
import os
import signal
from functools import partial

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from commands import ROOT, acel, largest_difference

import acel_fenics as af
from acel_fenics import exact
from acel_fenics.marching import companion, differences
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.halving import halved
from acel_fenics.plugins import Fluid

WATER = Fluid(vp=1500, density=1000)
SOURCE = af.Injection((330, 420), af.Ricker(3.0))
STATIONS = {"A": (820, 530), "B.1": (640, 130)}
pressure = partial(exact.fullspace_pressure, SOURCE, vp=1500, density=1000)


def shot(domain=None, degree=2, tolerance=0.01, end=1.2, **options):
    options = {
        "boundaries": {"default": "pml"},
        "sources": [SOURCE],
        "receivers": [af.Receiver(name, at, record=["pressure"]) for name, at in STATIONS.items()],
        "materials": {"water": WATER},
        "time": af.Time(end, 0.01),
    } | options
    domain = domain or af.LayeredBox((0, 0), (1000, 700), [af.Layer("water")], 100)
    return af.Simulation(domain, solver=af.Solver(degree=degree, tolerance=tolerance), **options)


def true_errors(traces):
    expected = {f"{name}.p": pressure(at, traces.t) for name, at in STATIONS.items()}
    return {key.removesuffix(".p"): error for key, error in traces.misfits(expected).items()}


def assert_measured(result):
    for name, true in true_errors(result.traces).items():
        assert true / 2 < result.summary["error"][name] < 2 * true


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({}, "solver.degree = 3"),
        ({"degree": 3, "boundaries": {}}, 'boundaries.top = "pml"'),
        ({"degree": 3, "pml": af.PML(thickness=60, damping=40)}, "leave out pml.damping, pml.thickness"),
        ({"degree": 3, "boundaries": {"default": "sponge"}, "sponge": af.Sponge(thickness=200)}, "sponge"),
    ],
)
def test_each_cause_of_error_is_measured_and_its_remedy_named(options, remedy, warnings_logged):
    result = shot(**options).run(check=True)
    assert_measured(result)
    assert result.summary["check"]["status"] == "missed"
    assert remedy in warnings_logged()


@pytest.mark.slow
def test_refining_meets_the_tolerance_and_leaves_the_last_run(tmp_path):
    simulation = shot(boundaries={}, output=af.Output(snapshot_interval=0.6))
    result = simulation.run(out=tmp_path, refine=True)
    written = json.loads((tmp_path / "run.json").read_text())
    assert max(true_errors(result.traces).values()) < 0.01
    assert written["error"] == result.summary["error"]
    assert (written["status"], written["check"]["status"], written["degree"]) == ("done", "passed", simulation.degree)
    assert largest_difference(af.read_traces(tmp_path), result.traces) == 0
    assert len(list(tmp_path.glob("snapshots/*.pvtu"))) == 3
    assert not (tmp_path / "before_refining").exists()


@pytest.mark.slow
def test_a_stop_while_refining_loses_neither_run(tmp_path):
    simulation = shot()

    def stop(field):
        if simulation.degree == 3 and field.step == 20:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(af.RunError, match="--resume"):
        simulation.run([stop], out=tmp_path, refine=True)
    assert largest_difference(af.read_traces(tmp_path / "before_refining"), shot().run().traces) == 0
    resumed = shot(resume_from=tmp_path).run(out=tmp_path, resume=True)
    assert largest_difference(resumed.traces, simulation.run().traces) < 1e-5


def test_a_stop_in_the_check_leaves_the_results(tmp_path, monkeypatch):
    monkeypatch.setattr(differences.Amplitudes, "__call__", lambda *_: os.kill(os.getpid(), signal.SIGTERM))
    with pytest.raises(af.RunError, match="check was stopped") as raised:
        shot().run(out=tmp_path, check=True)
    written = json.loads((tmp_path / "run.json").read_text())
    assert (written["status"], written["check"]["status"], "error" in written) == ("done", "stopped", False)
    assert largest_difference(af.read_traces(tmp_path), raised.value.traces) == 0


def test_a_check_that_would_not_fit_says_so(monkeypatch, warnings_logged):
    monkeypatch.setattr(companion, "available_memory", lambda comm: 1000)
    result = shot().run(refine=True)
    assert "error" not in result.summary
    assert "unchecked, since the finer run failed: it is too big for memory" in warnings_logged()


@pytest.mark.slow
def test_a_sponge_that_must_stay_is_thickened():
    options = {"degree": 3, "boundaries": {"default": "sponge"}, "sponge": af.Sponge(thickness=200)}
    result = shot(**options, initial=af.InitialState()).run(check=True)
    assert_measured(result)
    assert not any(key.startswith("boundaries") for key in result.summary["check"]["changes"])


def test_traces_that_hold_no_wave_are_named_and_do_not_fail(warnings_logged):
    places = {"A": (520, 530), "TOP": (500, 700), "FAR": (2950, 50)}
    result = shot(
        af.LayeredBox((0, 0), (3000, 700), [af.Layer("water")], 100),
        degree=3,
        tolerance=0.05,
        boundaries={"default": "free"},
        receivers=[af.Receiver(name, at) for name, at in places.items()],
    ).run(check=True)
    assert result.summary["check"]["silent"] == ["TOP.p", "FAR.p", "FAR.v"]
    assert result.summary["check"]["status"] == "passed"
    assert "TOP.p" in warnings_logged()


def square(count):
    return af.TaggedMesh(dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (1000, 700)], (count, count)))


def test_a_mesh_with_functions_is_checked_and_its_echoes_are_not_passed_over(warnings_logged):
    mesh = square(8)
    speed = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.mesh, ("DG", 0)))
    speed.x.array[:] = 1500
    result = shot(mesh, materials={0: Fluid(vp=speed, density=1000)}, boundaries={}).run(check=True)
    converged = shot(square(32), 3, materials={0: WATER}, boundaries={}).run().traces
    assert result.summary["error"]["A"] == pytest.approx(result.traces.misfits(converged)["A.p"], rel=0.3)
    assert "does not measure the echoes of 'absorbing'" in warnings_logged()


@pytest.mark.slow
def test_a_mesh_is_divided_when_the_degree_can_go_no_higher():
    def run(count, **options):
        return shot(square(count), 8, materials={0: WATER}, boundaries={"default": "free"}).run(**options)

    result = run(2, check=True)
    assert result.summary["check"]["finer"]["cells"] == 4 * result.summary["cells"]
    assert result.summary["error"]["A"] == pytest.approx(result.traces.misfits(run(8).traces)["A.p"], rel=0.3)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_halved_mesh_keeps_its_regions_surfaces_and_periods(dim):
    mesh = (dolfinx.mesh.create_unit_square, dolfinx.mesh.create_unit_cube)[dim - 2](MPI.COMM_WORLD, *[3] * dim)
    numbers = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
    top = dolfinx.mesh.locate_entities_boundary(mesh, dim - 1, lambda x: x[dim - 1] > 0.99)
    tags = dolfinx.mesh.meshtags(mesh, dim, numbers, numbers % 3), dolfinx.mesh.meshtags(mesh, dim - 1, top, 7)
    coarse = Cells(af.TaggedMesh(mesh, *tags), periodic=[0])
    fine = Cells(halved(coarse), periodic=[0])
    np.testing.assert_allclose(fine.volume, coarse.volume[0] / 2**dim)
    np.testing.assert_array_equal(fine.region, coarse.region[coarse.locate(fine.centroids)[1]])
    assert (fine.face_corners(*np.nonzero(fine.surface == 7))[..., -1] == 1).all()
    for faces in (lambda cells: cells.surface == 7, lambda cells: cells.neighbour < 0):
        assert faces(fine).sum() == 2 ** (dim - 1) * faces(coarse).sum()


def test_a_check_needs_receivers():
    with pytest.raises(af.InputError, match="no receivers"):
        shot(receivers=[]).run(check=True)


@pytest.mark.slow
def test_the_command_measures_the_same_on_two_ranks_and_plots_it(tmp_path):
    case = ROOT / "tests" / "data" / "small.toml"
    assert "the worst error is" in acel("run", case, "--out", tmp_path, "--check", ranks=2).stderr
    errors = json.loads((tmp_path / "run.json").read_text())["error"]
    assert errors == pytest.approx(af.load_case(case).run(check=True).summary["error"], rel=1e-2)
    drawn = (tmp_path / "traces.png").read_bytes()
    acel("plot", tmp_path)
    assert (tmp_path / "traces.png").read_bytes() == drawn


def test_an_interval_that_aliases_is_warned_of_with_one_that_would_do(warnings_logged, caplog):
    shot(time=af.Time(1.2, 0.1))
    enough = float(warnings_logged().partition("An interval of ")[2].split()[0])
    caplog.clear()
    shot(time=af.Time(1.2, enough))
    assert "alias" not in warnings_logged()
    t = np.linspace(0, 4, 256)
    power = np.abs(np.fft.rfft(pressure(STATIONS["A"], t))) ** 2
    assert np.sqrt(power[np.fft.rfftfreq(len(t), t[1]) > 0.5 / enough].sum() / power.sum()) < 0.01


def test_misplaced_sources_and_receivers_are_named_together():
    with pytest.raises(af.InputError, match=r"(?s)sources\[0\].*SKY"):
        shot(sources=[af.Injection((9e3, 0), af.Ricker(3.0))], receivers=[af.Receiver("SKY", (500, 9e3))])
