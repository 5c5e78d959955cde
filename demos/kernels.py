"""Sensitivity kernels under a seabed: where the rock's speeds decide the travel times of two arrivals.

A kernel is the gradient of a travel time. Speeding a whole uniform model up by 1% shortens every time by 1%, which
checks their sum.
"""

import numpy as np
from common import check, parser, save
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
frequency, spacing = (4.0, 40.0) if args.quick else (8.0, 15.0)
vp, vs, seabed, source, station = 3000.0, 1600.0, -200.0, (200.0, -900.0), (1800.0, -700.0)

axes = [np.arange(0, 2041, spacing), np.arange(-1400, -159, spacing)]
uniform = af.Grid(axes, np.ones([len(axis) for axis in axes]))
wavelet = af.Ricker(frequency)
survey = af.Survey(
    af.LayeredBox((0, -1400), (2000, 0), [af.Layer("sea"), af.Layer("rock", seabed)]),
    {
        "sea": Fluid(vp=1500, density=1030),
        "rock": Isotropic(
            vp=uniform.with_values(vp * uniform.values), vs=uniform.with_values(vs * uniform.values), density=2300
        ),
    },
    boundaries={"default": "pml", "top": "free"},
    shots=[af.Shot("blow", [af.Force(source, wavelet, direction=(1, 1))])],
    receivers=[af.Receiver("G", station)],
    time=af.Time(1.2 + 3 / frequency, 0.002),
    solver=af.Solver(tolerance=0.03),
)
traces, lag = survey.run()["blow"], 0.002
earlier = {"blow": af.Traces(traces.t - lag, traces)}  # so that the misfit's gradient is the lag times the kernel

figure = Figure(figsize=(11, 7), layout="constrained")
panels, distance = figure.subplots(2, 2, sharex=True, sharey=True), np.hypot(*np.subtract(station, source))
for row, (wave, speed, silent) in zip(panels, [("P", vp, "G.vy"), ("S", vs, "G.vx")], strict=True):
    arrival = sum(wavelet.span) / 2 + distance / speed
    window = (arrival - 0.9 / frequency, arrival + 0.9 / frequency)
    gradient = survey.gradient(earlier, misfit=af.Misfit(measure="traveltime", window=window, weights={silent: 0}))
    delay = np.sqrt(2 * gradient.misfit)
    kernels = {"vp": vp * gradient["rock.vp"].values / delay, "vs": vs * gradient["rock.vs"].values / delay}
    limit = np.quantile(np.abs([*kernels.values()]), 0.995) / spacing**2
    for panel, (name, kernel) in zip(row, kernels.items(), strict=True):
        image = panel.pcolormesh(*axes, kernel.T / spacing**2, cmap="RdBu", vmin=-limit, vmax=limit)
        panel.plot(*source, "k*", *station, "kv", [0, 2000], [seabed, seabed], "k")
        panel.set(title=f"{wave} time, by {name}", aspect="equal", xlim=(0, 2000), ylim=(-1400, 0))
    figure.colorbar(image, ax=row, label="s per m$^2$, for a unit relative change", shrink=0.8)
    total = sum(kernel.sum() for kernel in kernels.values())
    check(f"{wave} kernels' sum against the travel time", abs(-total / (distance / speed) - 1), 0.1)
figure.supxlabel("x (m)")
figure.supylabel("height (m)")
save(figure, args.out / "kernels.png")
