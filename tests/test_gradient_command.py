"""``acel gradient``: its data, its files, and who takes its shots."""

import json
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import meshio
import numpy as np
import pytest
from commands import acel
from surveys import CASE, assert_same, data_for, load

import acel_fenics as af


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    """A folder with the case and its data; the survey, the data and the gradient."""
    survey = load(folder := tmp_path_factory.mktemp("gradient"))
    for name, traces in (observed := data_for(survey)).items():
        af.write_traces(traces, folder / "data" / name / "traces.csv")
    return folder, survey, observed, survey.gradient(observed, executor=1)


def stored(folder):
    with np.load(folder / "gradient.npz") as archive:
        return dict(archive)


def test_the_misfit_is_half_the_integral_of_the_squared_residual(taken):
    _, survey, observed, gradient = taken
    pairs = ((traces, observed[name]) for name, traces in survey.run().items())
    squares = [np.trapezoid((ours[key] - theirs[key]) ** 2, ours.t) for ours, theirs in pairs for key in ours]
    assert gradient.misfit == pytest.approx(sum(squares) / 2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "words"), [(1, ()), (2, ()), (2, ("--ranks-per-shot", 2)), (5, ())])
def test_it_is_the_same_on_any_ranks(ranks, words, taken, tmp_path):
    folder, _, _, expected = taken
    acel("gradient", folder / "case.toml", "--observed", folder / "data", "--out", tmp_path, *words, ranks=ranks)
    assert_same(found := stored(tmp_path), {"misfit": expected.misfit, **expected}, 1e-5)
    assert {values.shape for values in found.values()} == {()}
    cells = meshio.read(tmp_path / "gradient.vtu")
    corners = cells.points[cells.cells[0].data, :2]
    areas, density = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2, cells.cell_data["sea.vp"][0]
    assert areas @ density == pytest.approx(expected["sea.vp"], rel=1e-5)
    assert ((density != 0) == (corners[..., 1].mean(axis=1) > -160)).all()
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"gradient.{x}" for x in ("json", "npz", "png", "vtu")]


def test_it_is_the_same_on_any_executor(taken):
    _, survey, observed, expected = taken
    for make in (ThreadPoolExecutor, lambda count: ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))):
        with make(2) as executor:
            assert_same(survey.gradient(observed, executor=executor), expected)


@pytest.mark.slow
def test_a_dask_cluster_outlives_a_worker(taken, tmp_path):
    distributed = pytest.importorskip("distributed")
    folder, survey, observed, expected = taken
    (armed := tmp_path / "armed").touch()

    def fatal(t, synthetic, observed):
        if armed.exists():
            armed.rename(armed.with_name("fired"))
            os.kill(os.getpid(), signal.SIGKILL)
        return af.plugins.Waveform()(t, synthetic, observed)

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert_same(survey.gradient(observed, misfit=af.Misfit(measure=fatal), executor=client), expected)
        assert armed.with_name("fired").exists()
        words = "--observed", folder / "data", "--out", tmp_path, "--scheduler", cluster.scheduler_address
        acel("gradient", folder / "case.toml", *words)
    assert_same(stored(tmp_path), {"misfit": expected.misfit, **expected})


@pytest.mark.parametrize("suffix", [".h5", ".mseed", ".sac", ".segy"])
def test_data_in_each_format(suffix, taken, tmp_path):
    _, survey, observed, _ = taken
    own = observed["S1"]
    shuffled = af.Traces(own.t, {name: own[name] for name in reversed(list(own)) if name != "G2.p"}, own.positions)
    af.write_traces(shuffled, tmp_path / "S1" / f"traces{suffix}")
    found, expected = (survey.gradient(data, shots=["S1"]) for data in (tmp_path, {"S1": shuffled}))
    assert_same(found, expected, 1e-4)
    assert found.shots["S1"]["notes"] == ["not observed, and so left out: G2.p"]


def test_other_sampling_and_gaps(taken, warnings_logged):
    _, survey, observed, _ = taken
    own = observed["S1"]

    def gradient(traces, **options):
        return survey.gradient({"S1": traces}, shots=["S1"], **options)

    assert_same(gradient(af.Traces(own.t[1::3], {name: x[1::3] for name, x in own.items()})), gradient(own), 0.02)
    gapped = af.Traces(own.t, {name: np.where(name == "G1.p" and own.t > 0.4, np.nan, x) for name, x in own.items()})
    window = af.Misfit(window=lambda name, t: (t <= 0.4) | (name != "G1.p"))
    assert_same(gradient(gapped), gradient(own, misfit=window))
    assert "shot S1: samples that are not finite are left out: G1.p" in warnings_logged()
    with pytest.raises(af.InputError, match="no channel is both observed and weighed"):
        gradient(af.Traces(own.t, {"other.p": own["G1.p"]}))


def test_a_shot_without_data_is_named_and_resume_adds_it(taken, tmp_path):
    _, survey, observed, _ = taken
    with pytest.raises(af.RunError, match="shot S2: it has no observed traces") as failure:
        survey.gradient({name: observed[name] for name in ("S1", "S3")}, out=tmp_path)
    assert list(failure.value.gradient.shots) == ["S1", "S3"]
    assert json.loads((tmp_path / "gradient.json").read_text())["status"] == "incomplete"
    with pytest.raises(af.InputError, match="--resume"):
        survey.gradient(observed, out=tmp_path)

    stamps, others = {}, observed | {"S3": observed["S1"]}

    def note(done, count):
        stamps[done] = [(tmp_path / "gradient.shots" / f"{name}.npz").stat().st_mtime_ns for name in ("S1", "S3")]

    assert_same(survey.gradient(others, out=tmp_path, resume=True, progress=note), survey.gradient(others))
    assert np.equal(stamps[0], stamps[3]).tolist() == [True, False]  # only the shot with other data is done again


@pytest.mark.slow
def test_a_grid_comes_back_in_its_files_order_and_unit(taken, tmp_path):
    import vtk
    from vtk.util.numpy_support import vtk_to_numpy

    folder, *_ = taken
    speeds = np.random.default_rng(0).uniform(1.35, 1.45, (6, 10))  # km/s, by depth and then x
    layout = 'order = "zx", spacing = [100, 100], origin = [0, 0], vertical = "depth", speed_unit = "km/s"'
    text = CASE.replace('"isotropic", vp = 2600, vs = 1400', f'"gridded", vp = 2600, vs = "vs.npy", {layout}')
    text = text.replace("degree = 4", "degree = 6")  # which resolves the waves
    change, misfits = np.zeros_like(speeds), []
    change[3, 5] = 0.005
    for sign in (1, -1, 0):
        np.save(tmp_path / "vs.npy", speeds + sign * change)
        found = load(tmp_path, text).gradient(folder / "data", shots=["S1"], out=tmp_path / "out", overwrite=True)
        misfits.append(found.misfit)
    arrays = stored(tmp_path / "out")
    assert (arrays["rock.vs"].shape, arrays["rock.vp"].shape) == (speeds.shape, ())
    assert np.sum(arrays["rock.vs"] * change) == pytest.approx((misfits[0] - misfits[1]) / 2, rel=0.01)

    reader = vtk.vtkRectilinearGridReader()
    reader.SetFileName(str(tmp_path / "out" / "gradient.rock.vs.vtk"))
    reader.Update()
    at_sample = reader.GetOutput().FindPoint((300, -200, 0))
    assert 1000 * vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars())[at_sample] == pytest.approx(
        arrays["rock.vs"][2, 3]
    )


def test_a_mesh_files_gradient_is_named_by_its_materials(tmp_path):
    points = np.stack(np.meshgrid(np.linspace(0, 900, 10), np.linspace(-480, 0, 7), [0], indexing="ij"), -1).reshape(
        -1, 3
    )
    first = (7 * np.arange(9)[:, None] + np.arange(6)).ravel()
    cells = np.vstack([first[:, None] + [0, 7, 8], first[:, None] + [0, 8, 1]])
    tags = np.digitize(points[cells, 1].mean(axis=1), [-320, -160]) + 1
    data = {"gmsh:physical": [tags], "gmsh:geometrical": [tags]}
    meshio.write(tmp_path / "mesh.msh", meshio.Mesh(points, [("triangle", cells)], cell_data=data), "gmsh22")
    head = 'mesh.file = "mesh.msh"\nregions = { 1 = "rock", 2 = "rock", 3 = "sea" }\nboundaries.top = "free"\n'
    kept = [line for line in CASE.splitlines() if not line.startswith(("domain", "layers", "mesh", "boundaries"))]
    survey = load(tmp_path, head + "\n".join(kept))
    expected = survey.gradient(observed := data_for(survey))
    assert sorted(expected) == ["rock.density", "rock.vp", "rock.vs", "sea.density", "sea.vp"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same(survey.gradient(observed, executor=executor), expected)
