"""No run is lost."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from commands import BIN, ROOT, acel, command, largest_difference

import acel_fenics as af

TEXT = (ROOT / "tests" / "data" / "small.toml").read_text().replace('"absorbing"', '"pml"')
LONG = TEXT.replace("end = 1.5", "end = 6") + "\n[output]\ncheckpoint_seconds = 0.1\nenergy_interval = 0.5\n"


def interrupted(case, folder, step=60):
    """Run in this process, and send it SIGTERM at a step."""
    with pytest.raises(af.RunError, match="--resume"):
        af.load_case(case).run([lambda field: field.step == step and os.kill(os.getpid(), signal.SIGTERM)], out=folder)


@pytest.fixture(scope="module")
def long_case(tmp_path_factory):
    (case := tmp_path_factory.mktemp("long") / "case.toml").write_text(LONG)
    return case, af.load_case(case).run().traces


@pytest.mark.parametrize(
    ("number", "first", "then"),
    [
        (signal.SIGKILL, 1, 2),
        *(pytest.param(*row, marks=pytest.mark.slow) for row in [(signal.SIGINT, 1, 1), (signal.SIGTERM, 2, 1)]),
    ],
)
def test_a_signalled_run_resumes_on_other_ranks(number, first, then, long_case, tmp_path):
    case, expected = long_case
    process = subprocess.Popen(
        command(BIN / "acel", "run", case, "--out", tmp_path, ranks=first), stderr=subprocess.PIPE, text=True
    )
    while not (tmp_path / "checkpoint.npz").exists() and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(number)
    message = process.communicate(timeout=100)[1]
    if number != signal.SIGKILL:
        assert "continue with --resume" in message
        assert json.loads((tmp_path / "run.json").read_text())["status"] == "stopped"
    assert 0 < len(af.read_traces(tmp_path / "traces.csv").t) < len(expected.t)

    assert "continuing from step" in acel("run", case, "--out", tmp_path, "--resume", ranks=then).stderr
    assert largest_difference(af.read_traces(tmp_path), expected) < 1e-10
    assert len(np.loadtxt(tmp_path / "energy.csv", delimiter=",", skiprows=1)) == 13
    assert not (tmp_path / "checkpoint.npz").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("integrator", "logged"),
    [("ader", "clusters of"), ("imex", "cells are implicit")],
)
def test_runs_with_thin_cells_resume_on_other_ranks(integrator, logged, tmp_path):
    text = TEXT.replace("top = 0\n", "top = 0\n[[layers]]\nmaterial = 'rock'\ntop = -8\n")
    (case := tmp_path / "case.toml").write_text(text.replace("degree = 3", f"degree = 3\nintegrator = '{integrator}'"))
    interrupted(case, tmp_path, step=30)
    assert logged in acel("run", case, "--out", tmp_path, "--resume", ranks=2).stderr
    assert largest_difference(af.read_traces(tmp_path), af.load_case(case).run().traces) < 1e-10


def test_a_full_disk_leaves_the_last_checkpoint_and_traces(long_case, tmp_path):
    case, expected = long_case
    interrupted(case, tmp_path)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    full = subprocess.run(
        command(BIN / "python", "-c", FULL_DISK, case, tmp_path, len(before) // 2),
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert "cannot write" in full.stdout, full.stderr
    assert (tmp_path / "checkpoint.npz").read_bytes() == before
    assert len(af.read_traces(tmp_path).t) > 10
    assert not list(tmp_path.glob(".partial*"))
    assert largest_difference(af.load_case(case).run(out=tmp_path, resume=True).traces, expected) < 1e-10


# A limit on the size of files fails a write as a full disk does.
FULL_DISK = """
import resource, sys
import acel_fenics as af
simulation = af.load_case(sys.argv[1])
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[3]),) * 2)
try:
    simulation.run(out=sys.argv[2], resume=True)
except af.RunError as error:
    print(error)
"""


def test_only_the_same_case_and_a_whole_checkpoint_resume(tmp_path):
    (case := tmp_path / "case.toml").write_text(TEXT)
    interrupted(case, tmp_path)
    with pytest.raises(af.InputError, match="--resume to continue them"):
        af.load_case(case).run(out=tmp_path)
    (other := tmp_path / "other.toml").write_text(TEXT.replace("vs = 1500", "vs = 1501"))
    with pytest.raises(af.InputError, match="materials differs"):
        af.load_case(other).run(out=tmp_path, resume=True)
    (tmp_path / "checkpoint.npz").write_bytes((tmp_path / "checkpoint.npz").read_bytes()[:-100])
    with pytest.raises(af.InputError, match="truncated or damaged"):
        af.load_case(case).run(out=tmp_path, resume=True)
    af.load_case(case).run(out=tmp_path, overwrite=True)
    assert case.exists()
    with pytest.raises(af.InputError, match="has ended"):
        af.load_case(case).run(out=tmp_path, resume=True)
