"""Case files, and ``acel run``."""

import json
import re

import numpy as np
import pytest
from commands import ROOT, acel, largest_difference, read_csv
from matplotlib.image import imread

import acel_fenics as af

CASE = ROOT / "tests" / "data" / "small.toml"


def edited(folder, old, new):
    assert old in CASE.read_text()
    (folder / "case.toml").write_text(CASE.read_text().replace(old, new, 1))
    return folder / "case.toml"


def test_run_writes_traces_summary_and_plot_and_keeps_them(tmp_path):
    assert "left" in acel("run", CASE, "--out", tmp_path).stderr
    table, summary = read_csv(tmp_path / "traces.csv"), json.loads((tmp_path / "run.json").read_text())
    assert list(table) == ["t", "H.p", "H.vx", "H.vy", "G.vx", "G.vy"]
    np.testing.assert_allclose(table.pop("t"), np.arange(151) * 0.01)
    assert largest_difference(table, af.load_case(CASE).run().traces) < 1e-14
    assert (summary["cells"], summary["degree"], summary["status"]) == (2 * 20 * 12, 3, "done")
    assert summary["steps"] * summary["dt"] == pytest.approx(1.5)
    assert {"setup_seconds", "solve_seconds"} < summary.keys()
    assert imread(tmp_path / "traces.png").std() > 0

    assert "--overwrite" in acel("run", CASE, "--out", tmp_path, status=2).stderr
    acel("run", CASE, "--out", tmp_path, "--overwrite")


def test_bad_input_has_status_2_and_no_traceback(tmp_path):
    message = acel("run", edited(tmp_path, "vs =", "vss ="), "--out", tmp_path / "out", status=2).stderr
    assert message.startswith("error: materials.rock: unknown key 'vss'. Did you mean 'vs'?")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_blow_up_has_status_1_and_keeps_its_traces(ranks, tmp_path):
    case = edited(tmp_path, "end = 1.5", "end = 1.5\ndt = 0.0085")
    assert "time.dt" in acel("run", case, "--out", tmp_path, ranks=ranks, status=1).stderr
    table = read_csv(tmp_path / "traces.csv")
    assert 2 < len(table["t"]) < 151
    assert np.isfinite(table["H.p"]).all()
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "failed"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[time]", "[tiem]", "unknown table 'tiem'. Did you mean 'time'?"),
        ("end = 1.5", "", "time: the key 'end' is missing"),
        ("end = 1.5", "end = -1", "time: end must be positive"),
        ("end = 1.5", "end = nan", "time: end = nan is not valid"),
        ("end = 1.5", "end = '1.5'", "time: end = '1.5' is not valid"),
        ("end = 1.5", "end = 1,5", "line 30"),
        ("0.01", "2", "time: sample_interval"),
        ("vs = 1500", "vs = 2900", "materials.rock: vs must be below"),
        ("vs = 1500", "vs = 0", "materials.rock: vs must be positive"),
        ("density = 1000", "density = true", "materials.water: density"),
        ("density = 1000", "density = -1", "materials.water: density must be positive"),
        ('"fluid"', '"fluyd"', "materials.water: unknown material 'fluyd'. Did you mean 'fluid'?"),
        ('material = "rock"', 'material = "rok"', "layers[1].material: unknown material 'rok'"),
        ("top = 0", "", "layers[1]: the key 'top' is missing"),
        ("max = [1500, 600]", "max = [1500, -2000]", "domain: max"),
        ("max = [1500, 600]", "max = 3", "domain: max = 3 is not valid"),
        ('top = "free"', 'top = "fre"', "boundaries.top: unknown kind of boundary 'fre'"),
        ('top = "free"', 'ymax = "free"', "boundaries: unknown boundary 'ymax'"),
        ("degree = 3", "degree = 9", "solver: degree must be"),
        ("degree = 3", "flux = 'centrl'", "solver.flux: unknown flux 'centrl'. Did you mean 'central'?"),
        ("degree = 3", "flux = { kind = 'penalty', wait = 1 }", "solver.flux: unknown key 'wait'"),
        ("degree = 3", "integrator = 4", "solver.integrator: 4 is no integrator"),
        ("degree = 3", "precision = 'half'", "solver: precision = 'half'"),
        ("size = 150", "size = 0", "mesh: size must be positive"),
        ("size = 150", "file = 'a.msh'", "domain: it describes a box"),
        ("[0, 300]", "[0, 600.001]", "sources[0]: position (0, 600.001) is outside the mesh"),
        ("[0, 300]", "[0, 0, 300]", "sources[0]: position must have 2 components"),
        ("[0, 300]", "[0, -300]", "sources[0]: an injection must be in a fluid"),
        ('"injection"', '"force"', "sources[0]: the key 'direction' is missing"),
        ('"injection"', '"moment"\ntensor = { xy = 1 }', "sources[0]: a moment in a fluid must be isotropic"),
        ('"injection"', '"moment"\ntensor = { zz = 1 }', "sources[0]: unknown tensor component 'zz'"),
        ("frequency = 2.0", "frequency = 0", "sources[0]: wavelet: frequency must be positive"),
        ('name = "G"', 'name = "H"', "receivers[1] (H): an earlier receiver has this name"),
        ('name = "G"', 'name = "G"\nside = "fluid"', "receivers[1] (G): side is 'fluid', but no fluid"),
        ("[600, 150]", "[6000, 150]", "receivers[0] (H): position (6000, 150) is outside"),
        ("size = 150", "size = 1e-3", "too big for memory"),
        ("size = 150", "size = 1e-12", "too big for memory"),
        ("end = 1.5", "end = 1.5\ndt = 1e-13", "too big for memory"),
        ("top = 0", "top = { file = 'none.nc' }", "layers[1]: top: there is no file none.nc"),
        ("[solver]", "[[bodies]]\nmaterial = 'rock'\n[solver]", "bodies[0]: give one of"),
        ("[solver]", "[output]\nformats = ['wav']\n[solver]", "output: formats"),
        ("[solver]", "[output]\nslices = [{ component = 'vz', interval = 1 }]\n[solver]", "output.slices[0]"),
        ("[domain]", "format_version = 2\n[domain]", "format_version is 2"),
    ],
)
def test_an_invalid_case_names_its_key(old, new, message, tmp_path):
    with pytest.raises(af.InputError, match=re.escape(message)):
        af.load_case(edited(tmp_path, old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_case_may_be_saved_as_windows_saves_it(encoding, tmp_path):
    (tmp_path / "case.toml").write_text(CASE.read_text().replace('"G"', '"Gé"'), encoding, newline="\r\n")
    assert "Gé.vx" in af.load_case(tmp_path / "case.toml").run().traces


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("size = 150", "size = 900", "too coarse"),
        ("delay = 0.6", "delay = 0.2", "is cut there"),
        ("vp = 1500", "vp = 1.5", "looks like km/s"),
        ("density = 1000", "density = 1.0", "looks like g/cm^3"),
        ("density = 2500", "density = 2.5", "looks like g/cm^3"),
    ],
)
def test_doubtful_input_is_warned_of(old, new, warning, tmp_path, warnings_logged):
    af.load_case(edited(tmp_path, old, new))
    assert warning in warnings_logged()


def test_air_is_not_taken_for_wrong_units(tmp_path, warnings_logged):
    af.load_case(edited(tmp_path, "vp = 1500\ndensity = 1000", "vp = 340\ndensity = 1.2"))
    assert "looks like" not in warnings_logged()


def test_a_case_takes_its_model_body_stations_and_wavelet_from_files_beside_it(tmp_path):
    x, depth = np.linspace(0, 2000, 81)[:, None], np.linspace(0, 1500, 31)
    vp = np.where(depth < 320, 1.5, np.where(np.hypot(x - 1200, depth - 900) < 300, 4.5, 3.0))
    np.savez(tmp_path / "model.npz", x=x.ravel(), depth=depth, vp=vp, vs=np.where(vp > 2, vp / 2, 0))
    np.savetxt(tmp_path / "pulse.txt", np.column_stack([t := np.linspace(0, 3, 100), af.Ricker(1)(t)]))
    (tmp_path / "stations.csv").write_text("name;x\nA;1500,5\nB;1800\n")
    (tmp_path / "case.toml").write_text("""
        domain = { min = [0, -1500], max = [2000, 0] }
        layers = [{ material = "model" }]
        bodies = [{ material = "salt", isosurface = { model = "model", above = 3750 }, size = 50 }]
        materials.model = { kind = "gridded", file = "model.npz", speed_unit = "km/s", density = 2000 }
        materials.salt = { kind = "isotropic", vp = 4500, vs = 2600, density = 2200 }
        time.end = 0.1
        sources = [{ kind = "injection", position = [300, -100], wavelet = { kind = "sampled", file = "pulse.txt" } }]
        receivers = [
            { file = "stations.csv", on = "seabed" },
            { kind = "line", name = "L", start = [1000], end = [1200], count = 2, on = "surface" },
        ]
    """)
    simulation = af.load_case(tmp_path / "case.toml")
    assert simulation.run().traces.positions == {
        "A": (1500.5, -325),
        "B": (1800, -325),
        "L1": (1000, 0),
        "L2": (1200, 0),
    }
    cells = simulation._space.cells
    assert cells.volume[cells.region == simulation.mesh.regions["salt"]].sum() == pytest.approx(np.pi * 300**2, rel=0.1)
