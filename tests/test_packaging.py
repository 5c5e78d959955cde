import shutil
import zipfile

from commands import ROOT, python, run


def test_the_wheel_holds_every_source_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("acel_fenics", "forms", "plugins"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    count = sum(path.is_file() for path in source.rglob("*"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert sum(name.startswith("acel_fenics/") for name in wheel.namelist()) == count
        assert all(name.startswith("acel_fenics") for name in wheel.namelist())
        wheel.extractall(site)

    outside = {"env": {"PYTHONPATH": str(site)}, "cwd": tmp_path}
    assert str(site) in python("-c", "import acel_fenics.forms as f; print(f.__file__)", **outside).stdout
    python("-m", "acel_fenics", "run", ROOT / "tests" / "data" / "small.toml", ranks=2, **outside)
    assert (tmp_path / "out" / "traces.csv").exists()


def test_set_up_says_what_is_missing(tmp_path):
    script = ROOT / "scripts" / "make-venv.sh"
    assert "Python 3.12" in run("sh", script, env={"PYTHON": "false"}, cwd=tmp_path, status=1).stderr
    assert "Install gcc" in run("sh", script, env={"CC": "no-such-compiler"}, cwd=tmp_path, status=1).stderr
