"""Point sources over a seabed, on default meshes, against the exact traces. The status is 1 beyond 1%."""

import argparse

import acel_fenics as af
from acel_fenics.exact import Seabed, seabed_traces
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.logs import say

STATIONS = {
    "H1": (1500, 0, 150),
    "H2": (2800, 700, 200),
    "H3": (4000, 0, 100),
    "G1": (1500, 0, -150),
    "G2": (2800, 700, -200),
    "G3": (4000, 0, -100),
}
CASES = {  # the corners of the box, its boundaries, and the depth of the water
    "absorbing": ((-4400, -4800, -4800), (7600, 5200, 4400), {"default": "absorbing"}, None),
    "pml": ((-600, -600, -800), (4600, 1300, 900), {"default": "pml"}, None),
    "shallow": ((-600, -600, -800), (4600, 1300, 500), {"default": "pml", "top": "free"}, 500),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", default=list(CASES))
worst = 0.0
say("| Case | Cells | Degree | Steps | Worst misfit |\n|---|---|---|---|---|")
for name in parser.parse_args().cases:
    low, high, boundaries, depth = CASES[name]
    result = af.Simulation(
        af.LayeredBox(low, high, [af.Layer("water"), af.Layer("rock", top=0)]),
        {"water": Fluid(vp=1500, density=1000), "rock": Isotropic(vp=3000, vs=1500, density=2500)},
        boundaries=boundaries,
        sources=[af.Injection((0, 0, 300), af.Ricker(1.0, delay=1.2))],
        receivers=[af.Receiver(*station) for station in STATIONS.items()],
        time=af.Time(6.0, 0.01),
    ).run()
    misfit = max(result.traces.misfits(seabed_traces(Seabed(depth=depth), STATIONS, result.traces.t)).values())
    worst = max(worst, misfit)
    say("| {name} | {cells} | {degree} | {steps} | {misfit:.2%} |".format(name=name, misfit=misfit, **result.summary))
raise SystemExit(int(worst > 0.01))
