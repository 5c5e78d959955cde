"""What the first release wrote still opens, and its checkpoints resume to its own traces."""

import json
import os
import shutil
import signal

import numpy as np
import pytest
from commands import ROOT, acel, largest_difference

import acel_fenics as af
from acel_fenics import simulation

DATA = ROOT / "tests" / "data" / "first_release"
ROUND_OFF = {"slope": 1e-5} | dict.fromkeys(("mesh", "varying", "groups", "second_order"), 1e-11)  # by their precision


def copied(name, tmp_path):
    shutil.copytree(DATA / name, tmp_path, dirs_exist_ok=True)
    return tmp_path / "case.toml", tmp_path / "stopped"


@pytest.mark.parametrize("name", ROUND_OFF)
def test_its_traces_open(name):
    assert largest_difference(*(af.read_traces(DATA / name / file) for file in ("traces.csv", "traces.h5"))) == 0


@pytest.mark.parametrize("name", ROUND_OFF)
def test_its_checkpoints_resume_by_way_of_a_new_one(name, tmp_path, monkeypatch):
    case, folder = copied(name, tmp_path)
    earlier = json.loads((folder / "run.json").read_text())
    monkeypatch.delattr(simulation, "discretise")  # nothing may be planned

    def stop(field):
        if field.step == earlier["steps"] * 2 // 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(af.RunError, match="--resume"):
        af.load_case(case, resume_from=folder).run([stop], out=folder, resume=True)
    assert json.loads(np.load(folder / "checkpoint.npz")["header"].item())["format_version"] == 2
    result = af.load_case(case, resume_from=folder).run(out=folder, resume=True)
    assert largest_difference(result.traces, af.read_traces(DATA / name)) < ROUND_OFF[name]
    for key in ("cells", "degree", "steps", "integrator", "precision", "clusters"):
        assert result.summary.get(key) == earlier.get(key)


def test_a_simulation_that_was_planned_anew_takes_the_checkpoints_mesh(tmp_path):
    case, folder = copied("slope", tmp_path)
    planned = af.load_case(case)
    result = planned.run(out=folder, resume=True)
    assert largest_difference(result.traces, af.read_traces(DATA / "slope")) < ROUND_OFF["slope"]
    assert result.wavefield.pressure.function_space.mesh is planned.mesh.mesh


@pytest.mark.slow
@pytest.mark.parametrize("name", ROUND_OFF)
def test_its_checkpoints_resume_on_other_ranks(name, tmp_path):
    case, folder = copied(name, tmp_path)
    assert "continuing from step" in acel("run", case, "--out", folder, "--resume", ranks=3).stderr
    assert largest_difference(af.read_traces(folder), af.read_traces(DATA / name)) < ROUND_OFF[name]


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("vs = 1700", "vs = 1701", "materials"),
        ("depth = 150", "depth = 151", "receivers"),
        ('[770], on = "seabed"', '[770], on = "surface"', "receivers"),
        ("[770]", "[771]", "receivers"),
        ("degree = 4", "degree = 5", "solver"),
        ("degree = 4", "degree = 4, tolerance = 0.02", "solver"),
        ("degree = 4", "degree = 4, precision = 'double'", "solver"),
        ('top = "free"', 'top = "free", xmin = "rigid"', "boundaries"),
    ],
)
def test_a_changed_case_is_refused(old, new, key, tmp_path):
    case, folder = copied("slope", tmp_path)
    case.write_text(case.read_text().replace(old, new))
    with pytest.raises(af.InputError, match=f"{key} differs"):
        af.load_case(case, resume_from=folder)
