"""Many shots on one model: their traces, their folders, and who runs them."""

import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from commands import BIN, PUBLIC, acel, command, largest_difference
from meshes import WATER
from surveys import CASE, GUN, HEAD, LINE, load

import acel_fenics as af


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return load(tmp_path_factory.mktemp("survey")).run(executor=1)


def test_a_shot_equals_its_own_simulation(expected, tmp_path):
    alone = load(tmp_path, HEAD + GUN.format(400)).run().traces
    assert list(expected) == ["S1", "S2", "S3"]
    assert largest_difference(expected["S2"], alone) < 5e-3 < largest_difference(expected["S1"], alone)


@pytest.mark.parametrize("integrator", ["lserk4", "ader", "imex"])
def test_an_operator_keeps_nothing_of_the_shot_before(integrator, tmp_path):
    survey = load(tmp_path, CASE.replace('"ader"', f'"{integrator}"'))
    first, later = (survey.run(shots=shots, executor=1)["S3"] for shots in (["S3"], ["S1", "S2", "S3"]))
    assert largest_difference(later, first) == 0


def test_cores_and_threads_give_the_same_traces(expected, tmp_path):
    survey = load(tmp_path)
    with ThreadPoolExecutor(3) as threads:
        for executor in (2, threads):
            told = []
            found = survey.run(executor=executor, progress=lambda *counts, told=told: told.append(counts))
            assert max(largest_difference(found[name], expected[name]) for name in expected) == 0
            assert told == [(done, 3) for done in range(4)]


def test_a_streamer_is_towed_and_other_shots_keep_the_common_receivers(tmp_path):
    towed = 'receivers = [{ kind = "line", name = "H", start = [150, -20], end = [50, -20], count = 2 }]\n'
    survey = load(tmp_path, CASE + towed + f'[[shots]]\nname = "fixed"\n{GUN.format(450)}')
    found = survey.run(shots=["S3", "fixed"])
    assert found["S3"].positions == {"H1": (550, -20), "H2": (450, -20)}
    assert list(found["fixed"].positions) == ["G1", "G2", "G3", "G4"]
    assert found["S3"].provenance["case"]["sources"][0]["position"] == [600, -50]


@pytest.mark.parametrize("ranks", [1, 2])
def test_bad_shots_are_named_and_spoil_no_other(ranks, expected, tmp_path):
    outside = f'[[shots]]\nname = "astray"\n{GUN.format(5000)}\n'
    twice = 'receivers = [{ name = "R", position = [9, -9] }, { name = "R", position = [99, -9] }]\n'
    (tmp_path / "case.toml").write_text(CASE + outside + f'[[shots]]\nname = "twice"\n{GUN.format(200)}\n' + twice)
    message = acel("run", tmp_path / "case.toml", "--out", tmp_path / "out", ranks=ranks, status=1).stderr
    assert "2 of 5 shots failed" in message and "shot astray: sources[0]: position (5000, -50) is outside" in message
    assert "shot twice: receivers[1] (R): an earlier receiver has this name" in message
    for name, traces in expected.items():
        assert largest_difference(af.read_traces(tmp_path / "out" / name), traces) < 5e-3
        assert (tmp_path / "out" / name / "traces.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_kill_loses_only_the_shots_under_way(number, tmp_path):
    text = CASE.replace("count = 3", "count = 6").replace("[200]", "[100]").replace("end = 1.1", "end = 9")
    expected, out = load(tmp_path, text).run(shots=["S4", "S6"]), tmp_path / "out"
    words = "run", tmp_path / "case.toml", "--out", out
    process = subprocess.Popen(command(BIN / "acel", *words, "--workers", 2), stderr=subprocess.PIPE, text=True)
    while not (out / "S4" / "run.json").exists() and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(number)
    assert "continue with --resume" in process.communicate(timeout=100)[1] or number == signal.SIGKILL
    done = {path: path.stat().st_mtime_ns for path in out.glob("*/run.json") if '"done"' in path.read_text()}
    assert 2 <= len(done) < 6
    assert "pass --resume" in acel(*words, status=2).stderr
    acel(*words, "--resume")
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in done.items())
    assert [json.loads(path.read_text())["status"] for path in out.glob("*/run.json")] == ["done"] * 6
    assert max(largest_difference(af.read_traces(out / name), expected[name]) for name in expected) < 1e-10


def test_a_resume_refuses_shots_of_another_model(tmp_path):
    load(tmp_path).run(out=tmp_path / "out", shots=["S1"])
    with pytest.raises(af.RunError, match="shot S1: materials differs") as failure:
        load(tmp_path, CASE.replace("2600", "2700")).run(out=tmp_path / "out", resume=True)
    assert list(failure.value.traces) == ["S2", "S3"]


class Fatal(af.Ricker):
    """Ends the worker that uses it, while a file is there."""

    def __call__(self, t):
        if os.getpid() != self.parent and self.file.exists():
            if self.once:
                self.file.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().__call__(t)


@pytest.mark.parametrize("once", [True, False])
def test_a_lost_worker_costs_no_other_shot(once, tmp_path):
    vars(fatal := Fatal(4.0)).update(parent=os.getpid(), file=tmp_path / "armed", once=once)
    wavelets = {"a": af.Ricker(4.0), "fatal": fatal, "b": af.Ricker(4.0)}
    survey = af.Survey(
        af.LayeredBox((0, -300), (300, 0), [af.Layer("water")]),
        {"water": WATER},
        shots=[af.Shot(name, [af.Injection((100, -100), wavelet)]) for name, wavelet in wavelets.items()],
        receivers=[af.Receiver("H", (200, -200))],
        time=af.Time(0.8),
    )
    fatal.file.touch()
    if once:
        found = survey.run(executor=2)
    else:
        with pytest.raises(af.RunError, match="shot fatal: its worker was lost twice") as failure:
            survey.run(executor=2)
        found = failure.value.traces
    assert list(found) == [name for name in wavelets if once or name != "fatal"]
    assert all(largest_difference(traces, found["a"]) < 1e-6 for traces in found.values())


def test_new_values_keep_the_mesh_and_a_stable_step(expected, tmp_path, warnings_logged):
    survey, faster = load(tmp_path), {"rock.vp": 5200, "rock.vs": 2800}
    mesh, steps = survey.mesh, survey.summary["steps"]
    survey.update(faster)
    assert survey.mesh is mesh and survey.summary["steps"] > 1.5 * steps and survey.values["rock.vp"] == 5200
    fresh = load(tmp_path, CASE.replace("2600", "5200").replace("1400", "2800")).run(shots=["S1"])["S1"]
    assert largest_difference(survey.run(shots=["S1"])["S1"], fresh) < 0.02 < largest_difference(expected["S1"], fresh)
    with pytest.raises(af.InputError, match=r"materials\.rock"):
        survey.update({"rock.vs": 6000})
    survey.update({"rock.vp": 2600, "rock.vs": 1400})
    assert largest_difference(survey.run(shots=["S1"])["S1"], expected["S1"]) == 0
    assert "slower than" not in warnings_logged()
    survey.update({"rock.vs": 700})
    assert "50% slower than the mesh was made for" in warnings_logged()


def test_geometry_comes_back_from_the_gathers_that_a_run_writes(expected, tmp_path):
    af.write_traces(expected["S2"], tmp_path / "traces.segy")
    template = 'sources = [{ kind = "injection", wavelet = { kind = "ricker", frequency = 4 } }]'
    survey = load(tmp_path, HEAD + f'[[shots]]\nfile = "traces.p.segy"\n{template}')
    (shot,) = survey.shots.values()
    assert shot.name == "S1" and list(shot.sources[0].position) == [400, -50]
    np.testing.assert_allclose([r.position for r in shot.receivers], [*expected["S2"].positions.values()], atol=1e-4)


@pytest.mark.skipif(not PUBLIC.exists(), reason="needs the public files")
def test_public_gathers():
    def gun(position):
        return af.Injection(position, af.Ricker(10))

    (shot,) = af.read_shots(PUBLIC / "segy_shot" / "shot_record_250.0_0.0_20.0.segy", gun, vertical="depth")
    assert shot.sources[0].position == (250, -20)
    assert [r.position for r in shot.receivers] == [(10.0 * k, -50) for k in range(1, 100)]
    (shot,) = af.read_shots(PUBLIC / "segy_shot" / "46m_2m_-10m.su", gun)
    assert shot.sources[0].position == (0.05, 0)
    np.testing.assert_allclose([r.position for r in shot.receivers], [(10.05 + 2 * k, 0) for k in range(24)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE + LINE, "2 have the name 's1'"),
        (CASE.replace('"S"', '"../S"'), "fit for a folder"),
        (HEAD + GUN.format(100) + LINE, r"each of the \[\[shots\]\] has its own"),
        (HEAD + GUN.format(100) + "\n[misfit]", "it goes with"),
        (HEAD + '[[shots]]\nname = "S"', "'sources' is missing"),
        (HEAD + "shots = []", "one or more"),
        (CASE.replace("[200, -50]", "[2000, -50]"), "no shot can be run"),
        (CASE + '[misfit]\nmeasure = "wave"', "Did you mean 'waveform'"),
        (CASE + "[misfit]\nband = [5, 2]", "band must rise"),
    ],
    ids=lambda value: value[:30] if len(value) < 60 else "",
)
def test_bad_surveys_are_refused(text, message, tmp_path):
    with pytest.raises(af.InputError, match=message):
        load(tmp_path, text)


@pytest.mark.slow
def test_check_reports_on_a_survey(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    assert "shots: 3" in acel("check", tmp_path / "case.toml").stdout
    assert "not [[shots]]" in acel("run", tmp_path / "case.toml", "--check", "--out", tmp_path, status=2).stderr
