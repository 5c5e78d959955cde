"""An HTI seabed with topography and a slow lens, with a PML all round.

Two degrees must give the same traces, and the energy must decay once the source ends. The paper has a box of 50 by
30 by 15 km, 1 Hz and 40 s. It prints C33 = 13.85 GPa; 22.50 makes the solid transversely isotropic, and is used.
It gives no formula for its seabed or its lens, so these are ours.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from common import check, choose, experiment, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plots import draw_section
from acel_fenics.plugins import Fluid, Orthorhombic

args = experiment(__doc__).parse_args()
frequency, size, width, degrees = choose(
    args, quick=(0.04, 8500, 8500, (3, 4)), default=(0.1, 2500, 10_000, (4, 5)), full=(1.0, 330, 30_000, (4, 5))
)
delay = 1.3 / frequency


def seabed(x: np.ndarray) -> np.ndarray:
    return -7500 + 900 * np.sin(x[0] / 4500) * np.cos(x[1] / 7000)


def lensed(gigapascals: float) -> Callable[[np.ndarray], np.ndarray]:
    """A modulus that falls by half in the middle of a lens, and is constant outside it."""

    def modulus(x: np.ndarray) -> np.ndarray:
        radius = np.linalg.norm((x.T - (25_000, 0, -10_500)) / (7000, 4500, 3000), axis=1)
        return 1e9 * gigapascals * (1 - np.cos(np.pi / 2 * radius.clip(max=1)) ** 2 / 2)

    return modulus


GPA = {"c11": 33.75, "c22": 22.5, "c33": 22.5, "c23": 13.85, "c13": 11.44, "c12": 11.44}
GPA |= {"c44": 4.327, "c55": 5.625, "c66": 5.625}
moduli: dict[str, Any] = {name: lensed(value) for name, value in GPA.items()}
low, high = (0, -width / 2, -15_000), (50_000, width / 2, 0)
case = {
    "domain": af.LayeredBox(low, high, [af.Layer("water"), af.Layer("rock", seabed)], size),
    "materials": {"water": Fluid(vp=1500, density=1000), "rock": Orthorhombic(**moduli, density=2500)},
    "boundaries": {"default": "pml"},
    "pml": af.PML(cells=choose(args, 2, 3, None)),
    "sources": [af.Injection((8000, 0, -5500), af.Ricker(frequency))],
    "receivers": [af.Receiver("H", (35_000, 0, -5000)), af.Receiver("G", (40_000, 1000), on="seabed", side="solid")],
    "time": af.Time(max(delay + 40, 2.3 * delay), 0.05),
}

figure = Figure(figsize=(11, 10), layout="constrained")
panels = figure.subplot_mosaic("aaa;bbb;pve")
snapshots, energies = {delay + 12: panels["a"], delay + 26: panels["b"]}, dict[float, float]()


def observe(wavefield: af.Wavefield) -> None:
    if wavefield.time > max(energies, default=-np.inf) + 1:
        energies[wavefield.time] = wavefield.energy()
    for due in [due for due in snapshots if due <= wavefield.time]:
        axes, x = snapshots.pop(due), np.linspace((low[0], 0), (high[0], 0), 200).T
        draw_section(axes, wavefield, "vz", ((low[0], 0, low[2]), (high[0], 0, high[2])))
        axes.plot(x[0], seabed(x), "k", linewidth=0.6)


coarse = set_up(args, case | {"solver": af.Solver(degree=degrees[0])}).run().traces
fine = set_up(args, case | {"solver": af.Solver(degree=degrees[1])}).run([observe]).traces
for key, channel in (("p", "H.p"), ("v", "G.vz")):
    panels[key].plot(fine.t, fine[channel], label=f"degree {degrees[1]}")
    panels[key].plot(coarse.t, coarse[channel], "k--", linewidth=0.7, label=f"degree {degrees[0]}")
    panels[key].set(xlabel="time (s)", title=channel)
panels["p"].legend()
t, energy = np.array(list(energies.items())).T
panels["e"].semilogy(t[1:], energy[1:] / energy.max())
panels["e"].set(xlabel="time (s)", title="energy, over its peak", ylim=(1e-3, 2))
save(figure, args.out / "hti.png")

check("worst misfit between the degrees", max(coarse.misfits(fine).values()), 0.1 if args.quick else 0.02)
check(
    "largest ratio of an energy to the one before, after the source",
    np.exp(np.diff(np.log(energy[t > 2 * delay])).max()),
    1,
)
