"""Finite faults, from arrays and from files."""

import logging
import os
import signal

import numpy as np
import pytest
from commands import PUBLIC, largest_difference, worst_misfit
from hypothesis import given
from hypothesis import strategies as st
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.problem.histories import Tabulated

ANGLES = {"strike": 40, "dip": 60, "rake": 110}
SRF = """2.0
# two points, of which the second also opens
POINTS 2
100 -200 0.6 40 60 1e8 0.5 0.1 2e5 2.5
110 30 4 0 0 0 0
0 100 150 50
-300 50 0.8 40 60 2e8 0.7 0.1 -1 -1
110 20 3 0 0 5 2
0 100
100 0 50
"""


def simulation(sources, **more):
    box = af.LayeredBox((-900, -900, -1200), (900, 900, 0), [af.Layer("water"), af.Layer("rock", -300)], 450)
    options = {
        "time": af.Time(3, 0.05),
        "solver": af.Solver(degree=3),
        "receivers": [af.Receiver("G", (700, 600), on="seabed")],
    }
    return af.Simulation(box, {"water": WATER, "rock": ROCK}, sources=sources, **options | more)


def read(tmp_path, text=SRF, **options):
    (tmp_path / "a.srf").write_text(text)
    return af.read_sources(tmp_path / "a.srf", coordinates="metres", **options)[0]


@pytest.mark.slow
def test_a_fault_is_the_sum_of_its_points_exact_traces():
    assert worst_misfit("fault", 0, 3) < 0.01


def test_it_is_its_double_couples_and_maps_its_shaking(caplog):
    x, onsets, moment = [(100, -200, -600), (-300, 50, -800)], [0.0, 0.3], 2500 * 1500**2 * 1e4 * 2
    with caplog.at_level(logging.INFO, "acel_fenics"):
        result = simulation([af.Fault(x, **ANGLES, area=1e4, slip=2, onset=onsets, wavelet=af.SmoothStep(0.25))]).run()
    assert f"a moment of {2 * moment:.6g} N m (Mw 3.50)" in caplog.text
    points = [
        af.DoubleCouple(one, af.SmoothStep(0.25, 1.25 + t), **ANGLES, amplitude=moment)
        for one, t in zip(x, onsets, strict=True)
    ]
    assert largest_difference(result.traces, simulation(points).run().traces) < 1e-3

    shaking = result.maps["pgv"]
    at = af.Receiver("G", shaking["positions"][83, 71, :2].tolist(), on="seabed", record=["velocity"])
    traces = simulation(points, receivers=[at], time=af.Time(3, 0.002)).run().traces
    assert shaking["peak"][83, 71] == pytest.approx(np.linalg.norm([*traces.values()], axis=0).max(), rel=2e-3)


def test_sampled_rates_are_their_formula():
    place = {"positions": [(100, -200, -600)], **ANGLES, "area": 1e4, "slip": 2}
    rates = np.exp(-(np.linspace(-5, 5, 101) ** 2) / 2)
    faults = af.Fault(**place, wavelet=af.SmoothStep(0.25)), af.Fault(**place, rates=rates, interval=0.025)
    output = af.Output(maps=[af.Map(name="few", kind="peak", start=(0, 0), end=(0, 0), count=(1, 1), on="seabed")])
    assert largest_difference(*(simulation([one], output=output).run().traces for one in faults)) < 1e-3


@given(st.integers(0, 10**6), st.sampled_from([None, 0.3, 3.0, 30.0]))
def test_a_history_keeps_its_slip_and_its_mean_time(seed, frequency):
    rng = np.random.default_rng(seed)
    rates, onsets, intervals = rng.random((4, 9)), rng.uniform(10, 12, 4), rng.choice([0.05, 0.2], 4)
    histories, t = Tabulated.of(rates, onsets, intervals, frequency), np.linspace(0, 25, 25_001)
    np.testing.assert_allclose([histories.integrals(25), 1e-3 * histories(t).sum(axis=0)], 1, rtol=1e-4)
    np.testing.assert_allclose(
        1e-3 * t @ histories(t), onsets + intervals * (rates @ np.arange(9)) / rates.sum(axis=1), rtol=1e-4
    )


@pytest.mark.slow
def test_a_fault_and_a_fibre_are_resumed_and_checked(tmp_path):
    fibre, out = (
        af.fibre("F", [(0, 0), (500, 0)], 200, 100, record=["strain", "strain_rate"], on="seabed"),
        tmp_path / "out",
    )
    output = af.Output(maps=[af.Map(name="few", kind="peak", start=(0, 0), end=(0, 0), count=(1, 1), on="seabed")])
    made = simulation(
        [read(tmp_path, frequency=1)],
        receivers=fibre,
        output=output,
        time=af.Time(5, 0.05),
        solver=af.Solver(degree=2, tolerance=0.3),
    )
    with pytest.raises(af.RunError, match="--resume"):
        made.run([lambda field: field.time > 3 and os.kill(os.getpid(), signal.SIGTERM)], out=out)
    resumed, checked = made.run(out=out, resume=True), made.run(check=True)
    assert largest_difference(resumed.traces, checked.traces) < 1e-5
    assert [*checked.summary["error"]] == ["F1", "F2", "F3"]


def test_an_srf_file_is_read_in_si(tmp_path):
    fault = read(tmp_path)
    np.testing.assert_allclose(fault.positions, [(100, -200, -600), (-300, 50, -800), (-300, 50, -800)])
    expected = {
        "area": [1e4, 2e4, 2e4],
        "slip": [0.3, 0.2, 0],
        "opening": [0, 0, 0.05],
    }
    for name, values in (expected | {"onset": [0.5, 0.7, 0.7]}).items():
        np.testing.assert_allclose(getattr(fault, name), values)
    assert fault.rigidity == pytest.approx([1e10, np.nan, np.nan], nan_ok=True)
    np.testing.assert_allclose(fault.rates * [[6], [2], [1]], [[0, 2, 3, 1], [0, 1, 1, 0], [0, 1, 0, 0]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("POINTS 2", "POINTS 3", "truncated"),
        ("POINTS 2", "POINTS 1", "more than the points"),
        ("2.0\n", "3.0\n", "version"),
        ("150 50", "150 50 0", "line 5: the samples"),
        ("2e5 2.5", "2e5", "line 4: expected 8 or 10"),
        ("1e8", "-1e8", "area must be finite and positive"),
        ("0.6", "0.1", "is in a fluid"),
    ],
)
def test_bad_files_are_refused(old, new, message, tmp_path):
    with pytest.raises(af.InputError, match=message):
        simulation([read(tmp_path, SRF.replace(old, new), frequency=1)])


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public files are absent")
@pytest.mark.parametrize(
    ("name", "zone", "potency", "moment", "tensor"),
    [
        (
            "srf/wh-gp02.srf",
            11,
            2.003570e7,
            None,
            (-4.6941e5, -1.59973e7, 1.64667e7, -2.74145e6, -1.51561e6, -9.38648e6),
        ),
        ("srf/m5.5-5.6x5.6.s200.0.v5.1.srf", 10, 8.423107e6, 1.995266e17, (0, 0, 0, -1.65796e17, 0, -1.00631e17)),
        ("srf/gauss2.srf", 11, 4e6, None, (0, 0, 0, 0, 2.828427e6, 2.828427e6)),
        (
            "fsp/s1994NORTHRwald.fsp",
            11,
            4.47147e8,
            1.62261e19,
            (-2.6052e18, -1.18709e19, 1.44761e19, -5.7935e18, -2.89e17, 3.1905e18),
        ),
        (
            "fsp/1000dyad.param",
            5,
            1.401266e9,
            2.766075e19,
            (-7.2589e18, -8.2897e18, 1.55486e19, 8.6794e18, 1.85288e19, -1.0699e19),
        ),
        ("fsp/1000dyad.fsp", 5, 1.401266e9, 2.7660745e19, None),
    ],
)
def test_public_files_have_their_stated_sizes(name, zone, potency, moment, tensor):
    (fault,) = af.read_sources(PUBLIC / name, utm_zone=zone)
    rigidity = fault.rigidity if moment else np.ones(len(fault.slip))
    assert fault.potency == pytest.approx(potency, rel=1e-5)
    assert rigidity @ (fault.area * fault.slip) == pytest.approx(moment or potency, rel=1e-5)
    if tensor:
        found = 2 * np.tensordot(rigidity, fault._potencies()[0], 1)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        np.testing.assert_allclose(found, tensor, atol=1e-4 * (moment or potency))
