import numpy as np
import pytest
from commands import ROOT, acel, largest_difference, python, read_csv

CASE = ROOT / "tests" / "data" / "small.toml"
DOUBLE = "[solver]\nprecision = 'double'"


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_ranks_agree_on_a_mesh_without_ghosts(dim, tmp_path):
    for ranks in (1, 2, 3):
        python(ROOT / "tests" / "parallel_run.py", dim, tmp_path / f"{ranks}.npz", ranks=ranks)
        assert largest_difference(np.load(tmp_path / f"{ranks}.npz"), np.load(tmp_path / "1.npz")) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "operator"), [(3, "fast"), (2, "reference")])
def test_ranks_agree_on_a_case(ranks, operator, tmp_path):
    text = CASE.read_text().replace("size = 150", "size = 300").replace("[solver]", DOUBLE)
    (tmp_path / "serial.toml").write_text(text)
    (tmp_path / "parallel.toml").write_text(text.replace("[solver]", f"[solver]\noperator = '{operator}'"))
    acel("run", tmp_path / "serial.toml", "--out", tmp_path / "serial")
    acel("run", tmp_path / "parallel.toml", "--out", tmp_path / "parallel", ranks=ranks)
    assert largest_difference(*(read_csv(tmp_path / name / "traces.csv") for name in ("parallel", "serial"))) < 1e-10


def test_an_error_that_one_rank_finds_ends_all(tmp_path):
    (tmp_path / "case.toml").write_text(CASE.read_text().replace("[0, 300]", "[-1400, -1100]"))
    message = acel("run", tmp_path / "case.toml", "--out", tmp_path, ranks=2, status=2).stderr
    assert message.count("sources[0]: an injection must be in a fluid") == 1
