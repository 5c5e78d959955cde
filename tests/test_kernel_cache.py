import shutil
import subprocess
import sys

import pytest
from commands import ROOT, acel, command, largest_difference, read_csv

from acel_fenics.kernel import build

CASE = ROOT / "tests" / "data" / "small.toml"


@pytest.mark.slow
def test_runs_that_start_at_once_share_an_empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ACEL_CACHE_DIR", str(tmp_path / "cache"))
    runs = [
        subprocess.Popen(command(sys.executable, "-m", "acel_fenics", "run", CASE, "--out", tmp_path / str(n), ranks=n))
        for n in (1, 2)
    ]
    assert [run.wait(200) for run in runs] == [0, 0]
    assert len(list((tmp_path / "cache").glob("stage-*.so"))) == 2  # one for the fluid, one for the solid
    assert largest_difference(*(read_csv(tmp_path / n / "traces.csv") for n in "12")) < 1e-10


@pytest.mark.slow
@pytest.mark.skipif("__AVX2__" not in build.compiler().macros, reason="needs an x86-64 CPU with AVX2")
def test_each_cpu_gets_its_own_kernel_with_the_same_result(tmp_path):
    targets = [{"ACEL_CFLAGS": "-march=haswell"}, {"ACEL_CFLAGS": "-march=x86-64"}]
    targets += [{"CC": "clang"}] * bool(shutil.which("clang"))
    (case := tmp_path / "case.toml").write_text(CASE.read_text().replace("[solver]", "[solver]\nprecision = 'double'"))
    for index, target in enumerate(targets):
        acel("run", case, "--out", tmp_path / str(index), env={"ACEL_CACHE_DIR": str(tmp_path / "cache"), **target})
        assert len(list((tmp_path / "cache").glob("stage-*.so"))) == 2 * (index + 1)
        assert largest_difference(*(read_csv(tmp_path / n / "traces.csv") for n in ("0", str(index)))) < 1e-10


def test_missing_compiler_says_what_to_install(tmp_path):
    message = acel("run", CASE, "--out", tmp_path, env={"CC": "no-such-compiler"}, status=1).stderr
    assert "install gcc or clang" in message
    assert "Traceback" not in message
