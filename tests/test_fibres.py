"""Fibres, against the exact motion of their gauges' ends."""

import numpy as np
import pytest
from commands import validation
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.exact import layered_traces

BOX = af.LayeredBox((-700, -700), (700, 300), [af.Layer("water"), af.Layer("rock", 0)])
MATERIALS, SOURCE = {"water": WATER, "rock": ROCK}, af.Force((-400, -400), af.Ricker(4.0), direction=(1, 2))
BOTH = ["strain", "strain_rate"]


def simulation(receivers):
    options = {"boundaries": {"default": "pml"}, "time": af.Time(1.5, 0.005)}
    return af.Simulation(BOX, MATERIALS, sources=[SOURCE], receivers=receivers, **options)


def test_long_short_and_bent_gauges_are_exact():
    paths = {
        "L": [(100, -500), (400, -100)],
        "S": [(300, -300), (303, -296)],
        "B": [(0, -200), (200, -200), (200, -400)],
        "T": [(200, 0), (210, 0)],
    }
    lengths = {name: np.linalg.norm(np.diff(path, axis=0), axis=1) for name, path in paths.items()}
    gauges = [af.fibre(name, paths[name], 1, lengths[name].sum(), record=BOTH)[0] for name in "LSB"]
    traces = simulation([*gauges, *af.fibre("T", [[200], [210]], 1, 10, record=BOTH, on="seabed")]).run().traces
    ends = [
        af.Receiver(f"{name}{k}", x, record=["velocity", "displacement"])
        for name in paths
        for k, x in enumerate(paths[name])
    ]
    exact = layered_traces(BOX, MATERIALS, [SOURCE], ends, traces.t, top="unbounded")
    for name, path in paths.items():
        tangents = np.diff(path, axis=0) / lengths[name][:, None]
        for channel, motion in ("eu", "rv"):
            moves = np.diff([[exact[f"{name}{k}.{motion}{axis}"] for axis in "xy"] for k in range(len(path))], axis=0)
            expected = np.tensordot(tangents, moves) / lengths[name].sum()
            assert np.linalg.norm(traces[f"{name}1.{channel}"] - expected) < 0.01 * np.linalg.norm(expected), (
                name,
                channel,
            )


def test_channels_are_spaced_along_the_path():
    channels = af.fibre("F", [(0, 0), (30, 0), (30, -25)], spacing=20, gauge_length=10)
    assert [(one.name, *one.position) for one in channels] == [("F1", 5, 0), ("F2", 25, 0), ("F3", 30, -15)]


def test_a_misfit_of_fibres_and_faces_has_its_gradient():
    checks = validation("gradients")
    case = checks.case(3, 2, "isotropic", frequency=4.0)
    source = af.Transducer((50, -60), af.Ricker(4.0), direction=(1, -1), radius=40)
    case["shots"], case["receivers"] = (
        [af.Shot("S", [source])],
        [
            *af.fibre("L", [(300, -400), (550, -250)], 500, 200, record=BOTH),
            *af.fibre("S", [(400, -300), (404, -303)], 500, 5, record=BOTH),
            af.Aperture("A", (450, -60), direction=(-1, -1), radius=50, record=["pressure"]),
        ],
    )
    assert max(checks.errors(checks.differences(case)).values()) < 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(0, -100), (5, -100)], 1, 10), "must hold a gauge"),
        (([(0, -100)], 1, 10), "two or more points"),
        (([(0, -100), (50, -100)], 0, 10), "spacing must be positive"),
        (([(600, -100), (900, -100)], 100, 200), "outside"),
    ],
)
def test_bad_fibres_are_refused(arguments, message):
    with pytest.raises(af.InputError, match=message):
        simulation(af.fibre("F", *arguments))
