"""SCEC's LOH.1, a layer over a half-space, at its station 10, against the published traces.

    python validation/loh1.py TRACES.csv

The file has the columns ``t``, ``impulse_vx``, ``impulse_vy`` and ``impulse_vz``: the velocity to the north, the
east and down for a step in the moment. Here x is east, y north and z up. The moment rate is a Gaussian, widened from
0.06 s. If pyprop8 is installed, both are also compared with its wavenumber integral.
"""

import sys
from importlib.util import find_spec

import numpy as np

import acel_fenics as af
from acel_fenics.logs import say
from acel_fenics.plugins import Isotropic

WIDTH, DELAY, STATION = 0.11, 0.66, (8000, 6000)
CHANNELS = ("R.vx", "R.vy", "R.vz")


def simulated() -> af.Traces:
    result = af.Simulation(
        af.LayeredBox((-600, -600, -2600), (8400, 6600, 0), [af.Layer("layer"), af.Layer("below", -1000)], 600),
        {"layer": Isotropic(vp=4000, vs=2000, density=2600), "below": Isotropic(vp=6000, vs=3464, density=2700)},
        boundaries={"default": "pml", "top": "free"},
        sources=[af.Moment((0, 0, -2000), af.SmoothStep(WIDTH, DELAY), tensor={"xy": 1e18})],
        receivers=[af.Receiver("R", STATION, on="surface")],
        time=af.Time(9, 0.008),
        solver=af.Solver(degree=5),
        pml=af.PML(thickness=7000, cells=4),  # a step in the moment has long periods
    ).run()
    say(result.summary)
    return result.traces


def published(path: str, t: np.ndarray) -> af.Traces:
    table, rate = np.genfromtxt(path, delimiter=",", names=True), af.SmoothStep(WIDTH, DELAY).derivative(t)
    impulses = table["impulse_vy"], table["impulse_vx"], -table["impulse_vz"]
    return af.Traces(t, {c: t[1] * np.convolve(v, rate)[: len(t)] for c, v in zip(CHANNELS, impulses, strict=True)})


def integrated(t: np.ndarray) -> af.Traces:
    """In pyprop8's units of km, g/cm^3 and 1e18 N m."""
    import pyprop8
    from scipy.interpolate import CubicSpline

    times, velocity = pyprop8.compute_seismograms(
        pyprop8.LayeredStructureModel([[1.0, 4.0, 2.0, 2.6], [np.inf, 6.0, 3.464, 2.7]]),
        pyprop8.PointSource(0, 0, 2, np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]]), np.zeros((3, 1)), 0),
        pyprop8.ListOfReceivers(*np.array(STATION)[:, None] / 1e3, depth=0),
        260,
        0.04,
        xyz=True,
        source_time_function=lambda w: 1j * w * np.exp(-((w * WIDTH) ** 2) / 2 - 1j * w * DELAY),
        stencil_kwargs={"kmin": 0, "kmax": 18, "nk": 900},
        show_progress=False,
    )
    return af.Traces(t, dict(zip(CHANNELS, 1e3 * CubicSpline(times, velocity, axis=1)(t), strict=True)))


ours = simulated()
theirs = published(sys.argv[1], ours.t)
misfit = ours.misfits(theirs)["R.v"]
say(f"against the published traces: {misfit:.2%} (limit 5%)")
if find_spec("pyprop8"):
    third = integrated(ours.t)
    say(f"against pyprop8: {ours.misfits(third)['R.v']:.2%}; pyprop8 against them: {third.misfits(theirs)['R.v']:.2%}")
sys.exit(not misfit < 0.05)
