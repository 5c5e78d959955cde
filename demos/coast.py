"""A shot off a SYNTHETIC coast in 3-D, recorded at sea and on land.

The seabed rises through sea level as a headland between two bays. The mesh, the degree and the step are left open.
A second run, on a mesh of its own, swaps the source and the hydrophone: that must not change the trace.
"""

import numpy as np
from common import check, parser, save, set_up
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plots import draw_section, draw_traces
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
frequency, size, degree, sides = (0.5, 800, 3, "absorbing") if args.quick else (1.0, None, None, "pml")
low, high = (0, -1200, -1500), (4000, 1200, 500)


def ground(x: np.ndarray) -> np.ndarray:
    """The height of the seabed, and of the land."""
    shore = 2700 - 500 * np.exp(-((x[1] / 900) ** 2))
    return 450 * np.tanh((x[0] - shore) / 1800) - 60


source = af.Injection((500, 0, -150), af.Ricker(frequency))
case = {
    "domain": af.LayeredBox(low, high, [af.Layer("water", top=0), af.Layer("rock", top=ground)], size),
    "materials": {"water": Fluid(vp=1500, density=1000), "rock": Isotropic(vp=3000, vs=1700, density=2400)},
    "boundaries": {"default": sides, "top": "free"},
    "sources": [source],
    "receivers": [
        af.Receiver("bay", (2300, -900, -40), record=["pressure"]),
        af.Receiver("seabed", (1700, 500), on="seabed"),
        af.Receiver("land", (3400, 0), on="surface"),
    ],
    "time": af.Time(2 / frequency + 2.5, 0.02),
    "solver": af.Solver(degree=degree),
}
simulation = set_up(args, case)

figure = Figure(figsize=(11, 8.5), layout="constrained")
rows = figure.add_gridspec(2, height_ratios=[2, 3])
above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
chart, section = above.subplots(1, 2)


def snapshot(wavefield: af.Wavefield) -> None:
    if wavefield.step == round(2.7 / simulation.dt):
        draw_section(section, wavefield, "vz", ((low[0], 0, low[2]), (high[0], 0, high[2])))


traces = simulation.run([snapshot]).traces
x = np.array(np.meshgrid(*np.linspace(low[:2], high[:2], 200).T))
section.plot(x[0, 0], ground(np.array([x[0, 0], np.zeros(200)])), "k", linewidth=0.6)
above.colorbar(chart.pcolormesh(*x, ground(x), cmap="BrBG_r", norm=TwoSlopeNorm(0)), label="height (m)")
chart.contour(*x, ground(x), [0], colors="k", linewidths=0.8)
chart.plot(*source.position[:2], "r*", markersize=10)
for name, (east, north, _) in traces.positions.items():
    chart.plot(east, north, "kv")
    chart.annotate(name, (east, north), xytext=(6, 4), textcoords="offset points")
chart.set(title="synthetic coast", xlabel="x (m)", ylabel="y (m)", aspect="equal")
save(draw_traces(traces, into=below), args.out / "coast.png")

swapped = {
    "sources": [af.Injection(traces.positions["bay"], source.wavelet)],
    "receivers": [af.Receiver("bay", source.position, record=["pressure"])],
}
check("misfit of the reciprocal trace", traces.misfits(set_up(args, case | swapped).run().traces)["bay.p"], 0.02)
