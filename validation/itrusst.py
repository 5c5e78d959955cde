"""Benchmark 4 of ITRUSST (Aubry et al., 2022): a bowl at 500 kHz focuses through flat skin and skull into the brain.

Two rigid sides through the axis leave a quarter of the space to solve. The published peak is that of the code Stride.
"""

import argparse
from pathlib import Path

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid
from acel_fenics.support.logs import say

PEAK, PLACE = 316.74e3, 57.0e-3
TISSUES = {
    "skin": (1610, 1090, 20),
    "cortical": (2800, 1850, 400),
    "trabecular": (2300, 1700, 800),
    "brain": (1560, 1040, 30),
}
DEPTHS = ("skin", 26), ("cortical", 30), ("trabecular", 31.5), ("cortical", 35.5), ("brain", 36.5)


def simulation() -> af.Simulation:
    """The beam goes down."""
    layers = [af.Layer("water"), *(af.Layer(name, -1e-3 * depth) for name, depth in DEPTHS)]
    tissues = {
        name: Fluid(vp=vp, density=density, db_per_metre=loss, loss_exponent=1)
        for name, (vp, density, loss) in TISSUES.items()
    }
    wavelet = af.ContinuousWave(5e5)
    return af.Simulation(
        af.LayeredBox((0, 0, -0.063), (0.033, 0.033, 0.001), layers),
        {"water": Fluid(vp=1500, density=1000), **tissues},
        boundaries={"default": "pml", "xmin": "rigid", "ymin": "rigid"},
        sources=[af.Transducer((0, 0, 0), wavelet, direction=(0, 0, -1), radius=0.032, focus=0.064, amplitude=0.04)],
        time=af.Time(64e-6, 2e-7),
        output=af.Output(
            maps=[af.Map(name="beam", kind="steady", start=(0, 0, -0.037), end=(0.03, 0, -0.063), count=(61, 1, 53))]
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="a folder for the run")
    result = simulation().run(out=parser.parse_args().out)
    on_axis, depths = result.maps["beam"]["amplitude"][0, 0], -result.maps["beam"]["positions"][0, 0, :, 2]
    peak, place = on_axis.max(), depths[on_axis.argmax()]
    say(
        "{cells} cells of degree {degree}, {steps} steps, {solve_seconds:.0f} s on {ranks} ranks".format(
            **result.summary
        )
    )
    say(f"{peak / 1e3:.1f} kPa at {1e3 * place:.1f} mm, against {PEAK / 1e3:.1f} kPa at {1e3 * PLACE:.1f} mm")
    raise SystemExit(not (abs(peak / PEAK - 1) <= 0.03 and np.round(abs(place - PLACE), 6) <= 1e-3))
