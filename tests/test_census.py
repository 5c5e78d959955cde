"""The census: its flat problems, its cache and its reckoning."""

import importlib
import json
from types import SimpleNamespace

import numpy as np
import pytest
from commands import ROOT

import acel_fenics as af
from acel_fenics.traces import by_quantity


@pytest.fixture
def census(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    return importlib.import_module("census")


@pytest.fixture
def flat(census):
    return importlib.import_module("flat_problems")


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_flat_family_repeats_itself_and_draws_every_kind(flat, dim):
    problems = [flat.problem(seed, dim) for seed in range(40 if dim == 2 else 120)]
    assert flat.problem(7, dim) == problems[7] != problems[8]
    sources = [source for posed in problems for source in posed["sources"]]
    assert len({type(source) for source in sources}) == dim + 1
    assert len({type(source.wavelet) for source in sources}) == 5
    records = {quantity for posed in problems for one in posed["receivers"] for quantity in one.record or ()}
    assert records == {"pressure", "velocity", "displacement", "strain"}


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_record_starts_from_rest_and_holds_an_arrival(flat, seed):
    posed = flat.problem(seed, 2)
    t = np.arange(0, 2 * posed["time"].end, posed["time"].sample_interval)
    truth = flat.truth(posed, t)
    for names in by_quantity(truth).values():
        size = np.linalg.norm([truth[name] for name in names], axis=0)
        assert size[0] < 1e-3 * size.max() and size[: len(t) // 2].max() > 0.5 * size.max()


def test_a_truth_is_cached_by_its_problem(census, flat, tmp_path):
    asked = []
    family = SimpleNamespace(truth=lambda posed, t: asked.append(t) or {"R.p": t})
    for seed in (0, 1, 0):
        channels, _ = census.cached_truth(family, flat.problem(seed, 2), tmp_path / "case")
    assert len(asked) == 2 and np.array_equal(channels["R.p"], asked[0])


def test_a_case_that_raises_is_a_row_and_a_miss(census, flat, tmp_path):
    def problem(seed, dim):
        return flat.problem(seed, dim) | {"receivers": [af.Receiver("R", (1e9, 0))]}

    family = SimpleNamespace(problem=problem, truth=lambda posed, t: {"R.p": t})
    failed = census.measure(family, 1, 2, None, tmp_path / "case")
    assert failed["worst"] is None and "outside" in failed["error"] and "outside" in census.line(failed)
    others = [
        {"seed": 5, "worst": worst, "warnings": ["slow"] * (worst > 0.01), "seconds": 1}
        for worst in (0.002, 0.004, 0.02)
    ]
    text = census.summary([failed, *others], 0.01)
    assert "50.0% within 1%" in text and "(seed 1), 25.0% warn, 1 failed" in text


def test_the_census_writes_a_row_for_each_case(census, tmp_path, monkeypatch, capsys):
    out = tmp_path / "rows.jsonl"
    monkeypatch.setattr("sys.argv", ["census", "--seeds", "14:15", "--out", str(out), "--cache", str(tmp_path)])
    census.main()
    (row,) = map(json.loads, out.read_text().splitlines())
    assert 0 < row["worst"] == max(row["misfits"].values()) < 0.01 and row["seconds"] > 0
    assert "100.0% within 1%" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1119, 4075], ids=["round-off under the sea surface", "a thin, soft layer"])
def test_hard_cases_are_within_the_tolerance(census, flat, seed, tmp_path):
    assert census.measure(flat, seed, 2, None, tmp_path / "case")["worst"] < 0.01
