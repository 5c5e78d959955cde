"""SCEC's LOH.1, a layer over a half-space, at its station 10, against the published traces.

    python validation/loh1.py TRACES.csv

The file has the columns ``t``, ``impulse_vx``, ``impulse_vy`` and ``impulse_vz``: the velocity to the north, the
east and down for a step in the moment. Here x is east, y north and z up. The moment rate is a Gaussian, widened from
0.06 s. Both are also compared with the exact traces of the widened source.
"""

import sys
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.exact import layered_traces
from acel_fenics.plugins import Isotropic
from acel_fenics.support.logs import say

WIDTH, DELAY, STATION = 0.11, 0.66, (8000, 6000)
CHANNELS = ("R.vx", "R.vy", "R.vz")
PROBLEM: dict[str, Any] = {
    "box": af.LayeredBox((-600, -600, -2600), (8400, 6600, 0), [af.Layer("layer"), af.Layer("below", -1000)], 600),
    "materials": {
        "layer": Isotropic(vp=4000, vs=2000, density=2600),
        "below": Isotropic(vp=6000, vs=3464, density=2700),
    },
    "sources": [af.Moment((0, 0, -2000), af.SmoothStep(WIDTH, DELAY), tensor={"xy": 1e18})],
    "receivers": [af.Receiver("R", STATION, on="surface")],
}


def simulated() -> af.Traces:
    box, materials, sources, receivers = PROBLEM.values()
    result = af.Simulation(
        box,
        materials,
        sources=sources,
        receivers=receivers,
        boundaries={"default": "pml", "top": "free"},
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


ours = simulated()
theirs = published(sys.argv[1], ours.t)
misfit = ours.misfits(theirs)["R.v"]
say(f"against the published traces: {misfit:.2%} (limit 5%)")
exact = af.Traces(ours.t, dict(layered_traces(**PROBLEM, t=ours.t, top="free")))
say(f"against the exact ones: {ours.misfits(exact)['R.v']:.2%}")
say(f"the exact against the published: {exact.misfits(theirs)['R.v']:.2%}")
sys.exit(not misfit < 0.05)
