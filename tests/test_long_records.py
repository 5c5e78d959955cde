"""A record that goes to disk is the one that would have stayed in memory."""

import numpy as np
import pytest
from commands import largest_difference, read_csv
from hypothesis import given
from hypothesis import strategies as st
from meshes import shot
from test_resume import TEXT, interrupted

import acel_fenics as af
from acel_fenics.discrete import recorder
from acel_fenics.outputs import folder
from acel_fenics.outputs.trace_files import StoredTraces
from acel_fenics.support import spool


def stream_early(monkeypatch):
    monkeypatch.setattr(spool, "HELD_BYTES", 1000)
    monkeypatch.setattr(recorder, "BLOCK_VALUES", 1)
    monkeypatch.setattr(folder, "MOST_HELD", 1)


@given(st.integers(0, 1000), st.integers(0, 5))
def test_a_spool_is_a_list_of_rows(seed, width):
    with pytest.MonkeyPatch.context() as patch:
        stream_early(patch)
        rng, rows, kept = np.random.default_rng(seed), [], spool.Spool(width)
    for _ in range(10):
        for row in rng.normal(size=(rng.integers(30), width)):
            rows.append(row)
            kept.append(row)
        kept.truncate(count := rng.integers(len(rows) // 2, len(rows) + 2))
        del rows[count:]
        start, stop = np.sort(rng.integers(0, len(rows) + 1, 2))
        assert len(kept) == len(rows) and len(kept._held) < 10
        np.testing.assert_array_equal(kept.rows(start, stop), np.reshape(rows[start:stop], (stop - start, width)))


@pytest.mark.parametrize("interval", [None, 0.0013, 0.11])
def test_blocks_give_the_traces_of_the_whole_record(interval, tmp_path, monkeypatch):
    receivers = [af.Receiver("A", (30, -70), record=("pressure", "velocity", "displacement"))]
    changes = {"receivers": receivers, "time": af.Time(2.0, interval)}
    whole = shot(**changes).run().traces
    stream_early(monkeypatch)
    streamed = shot(**changes).run(out=tmp_path).traces
    assert isinstance(streamed, StoredTraces)
    for traces in (
        streamed,
        af.read_traces(tmp_path),
        {k: v for k, v in read_csv(tmp_path / "traces.csv").items() if k != "t"},
    ):
        assert largest_difference(traces, whole) < 1e-12


def test_a_streamed_record_is_resumed(tmp_path, monkeypatch):
    (case := tmp_path / "case.toml").write_text(TEXT)
    whole = af.load_case(case).run().traces
    stream_early(monkeypatch)
    interrupted(case, tmp_path)
    assert largest_difference(af.load_case(case).run(out=tmp_path, resume=True).traces, whole) < 1e-12
