"""A thrust earthquake under the sea, as a fibre on the seabed records it; and the peak velocity of the ground."""

import numpy as np
from common import check, parser, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plots import draw_gather
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
width, end, tolerance = (1.2, 12, 0.1) if args.quick else (0.35, 12, 0.05)

along, down = (grid.ravel() for grid in np.meshgrid(np.linspace(-4e3, 4e3, 41), np.linspace(0, 4e3, 21)))
fault = af.Fault(
    np.column_stack([down * np.cos(np.pi / 6), along, -3e3 - down / 2]),
    strike=0,
    dip=30,
    rake=90,
    area=200**2,
    slip=np.cos(np.pi * along / 8.2e3) * np.cos(np.pi * (down - 2e3) / 4.2e3),
    onset=np.hypot(along + 3e3, down - 3e3) / 2600,  # it breaks northwards
    wavelet=af.SmoothStep(width),
)
path = np.array([(-3e3, -9e3), (-3e3, 9e3), (6e3, 9e3)])
geophones = [af.Receiver(name, (-3e3, y), on="seabed", record=["velocity"]) for name, y in (("S", -9e3), ("N", 9e3))]
case = {
    "domain": af.LayeredBox((-7e3, -1e4, -6e3), (7e3, 1e4, 0), [af.Layer("water"), af.Layer("rock", -1500)]),
    "materials": {"water": Fluid(vp=1500, density=1000), "rock": Isotropic(vp=5500, vs=3100, density=2700)},
    "boundaries": {"default": "pml", "top": "free"},
    "sources": [fault],
    "receivers": [*af.fibre("F", path.tolist(), spacing=100, gauge_length=100, on="seabed"), *geophones],
    "time": af.Time(end, 0.04),
    "solver": af.Solver(tolerance=tolerance),
}
result = set_up(args, case).run()
traces, shaking = result.traces, result.maps["pgv"]

figure = Figure(figsize=(11, 4.6), layout="compressed")
ground, gather = figure.subplots(1, 2, width_ratios=(2, 3))
x, y, _ = shaking["positions"].T / 1e3
figure.colorbar(ground.pcolormesh(x, y, shaking["peak"].T, cmap="magma"), label="peak ground velocity (m/s)")
ground.plot(*path.T / 1e3, "c", [0, 3.46, 3.46, 0, 0], [-4, -4, 4, 4, -4], "w--")
ground.set(aspect="equal", xlabel="east (km)", ylabel="north (km)", title="The fault and the fibre")
draw_gather(gather, traces, "r")
gather.set(title="Along the fibre", xlabel="channel")
save(figure, args.out / "rupture.png")

stretching, apart = 100 * sum(traces[f"F{k + 1}.r"] for k in range(180)), traces["N.vy"] - traces["S.vy"]
check(
    "misfit of the first leg's stretch to its ends' motion",
    np.linalg.norm(stretching - apart) / np.linalg.norm(apart),
    0.01,
)
