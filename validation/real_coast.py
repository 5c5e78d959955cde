"""A shot off Cape Muroto, Shikoku, in 3-D and on default settings. The status is 1 if it fails its own check.

    python validation/real_coast.py ETOPO1.grd

The file holds heights over longitude and latitude, and covers 134.1 to 134.4 E and 33.2 to 33.5 N. The relief is
real. The rock is uniform, since the file says nothing of it.
"""

import argparse
from pathlib import Path
from typing import Any

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.logs import say

UTM_ZONE = 53
LOW, HIGH = (423_000, 3_686_000, -4000), (435_000, 3_700_000, 1000)


def problem(path: Path, frequency: float) -> dict[str, Any]:
    """The arguments of the `Simulation`."""
    layers = [af.Layer("water", top=0), af.Layer("rock", top=af.read_surface(path, utm_zone=UTM_ZONE))]
    return {
        "domain": af.LayeredBox(LOW, HIGH, layers),
        "materials": {"water": Fluid(vp=1500, density=1030), "rock": Isotropic(vp=3500, vs=2000, density=2400)},
        "boundaries": {"default": "pml", "top": "free"},
        "sources": [af.Injection((433_500, 3_688_000, -300), af.Ricker(frequency))],
        "receivers": [
            af.Receiver("SLOPE", (432_000, 3_694_000), on="seabed"),
            af.Receiver("SHELF", (427_500, 3_692_500, -30), record=["pressure"]),
            af.Receiver("SHORE", (426_000, 3_696_000), on="surface"),
            af.Receiver("HILL", (425_000, 3_699_000), on="surface"),
        ],
        "time": af.Time(2.2 / frequency + 8, 0.05),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", type=Path)
    parser.add_argument("--frequency", type=float, default=0.2, help="of the Ricker wavelet, in Hz")
    parser.add_argument("--out", type=Path, help="a folder for the run's outputs")
    options = parser.parse_args()
    simulation = af.Simulation(**problem(options.path, options.frequency))
    say("{cells} cells of degree {degree}, {steps} steps of {integrator}".format(**simulation.summary))
    result = simulation.run(out=options.out, check=True)
    say("| Station | Height (m) | Error |\n|---|---|---|")
    for name, error in result.summary["error"].items():
        say(f"| {name} | {result.traces.positions[name][2]:.0f} | {error:.2%} |")
    raise SystemExit(int(not all(error <= af.Solver().tolerance for error in result.summary["error"].values())))


if __name__ == "__main__":
    main()
