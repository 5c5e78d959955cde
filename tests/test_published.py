"""Traces that others have published, where a copy lies beside the checkout. Run with ``pytest -m published``."""

import numpy as np
import pytest
from commands import PUBLIC, read_csv

import acel_fenics as af
from acel_fenics.plugins import Isotropic

pytestmark = [pytest.mark.published, pytest.mark.skipif(not PUBLIC.exists(), reason="the published files are absent")]


def worst_misfit(traces, times, published):
    on_their_samples = af.Traces(times, {name: np.interp(times, traces.t, traces[name]) for name in published})
    misfits = on_their_samples.misfits(published)
    print(misfits)
    return max(misfits.values())


def test_point_force_in_a_full_space():
    table, delay = read_csv(PUBLIC / "fullspace_force" / "traces.csv"), 1.3 / 18
    traces = af.Simulation(
        af.LayeredBox((-100,) * 3, (600,) * 3, [af.Layer("solid")]),
        {"solid": Isotropic(vp=3297.849, vs=2222.536, density=2000)},
        boundaries={"default": "pml"},
        sources=[af.Force((0, 0, 0), af.Ricker(18, delay), direction=(0, 0, 1))],
        receivers=[af.Receiver("R", (500, 500, 500), record=["displacement"])],
        time=af.Time(table["t"][-1] + delay, 1e-4),
        solver=af.Solver(precision="single"),
    ).run().traces  # fmt: skip
    assert worst_misfit(traces, table["t"] + delay, {f"R.u{axis}": table[f"elastic_u{axis}"] for axis in "xyz"}) < 0.01


def test_double_couple_in_a_full_space():
    table = read_csv(PUBLIC / "fullspace_moment" / "traces.csv")
    kilometres = [(3, 1, 4), (1, 3, 4), (6, 1, 4), (1, 6, 4), (6, 1, 2), (1, 6, 2)]
    receivers = [af.Receiver(f"Z{k + 1}", 1e3 * np.array(x), record=["displacement"]) for k, x in enumerate(kilometres)]
    traces = af.Simulation(
        af.LayeredBox((-4000,) * 3, (9000, 9000, 7000), [af.Layer("solid")]),
        {"solid": Isotropic(vp=2800, vs=1500, density=2300)},
        boundaries={"default": "pml"},
        sources=[af.Moment((0, 0, 0), af.SmoothStep(2 / 1.628 / np.sqrt(2), delay=4), tensor={"xz": 1e16})],
        receivers=receivers,
        time=af.Time(14, 0.01),
        solver=af.Solver(precision="single"),
    ).run().traces  # fmt: skip
    assert worst_misfit(traces, table["t"] + 4, {name: table[name.replace(".", "_")] for name in traces}) < 0.01
