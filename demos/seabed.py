"""A point source in water over an elastic seabed, against the exact solution.

An injection of 1 m^3/s with a 1 Hz Ricker wavelet, 200 m above the seabed, gives a direct wave in the water,
P and S waves in the rock, and a Scholte wave along the face between them.
"""

from common import check, parser, save, say
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.exact import Seabed, seabed_traces
from acel_fenics.plots import draw_section, draw_traces
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
stations = {"hydrophone": (1200, 0, 150), "geophone": (1200, 0, -150)}
low, high = (-2600, -3000, -3200), (3800, 3000, 2400)

simulation = af.Simulation(
    af.LayeredBox(low, high, [af.Layer("water"), af.Layer("rock", top=0)], size=800 if args.quick else None),
    {"water": Fluid(vp=1500, density=1000), "rock": Isotropic(vp=3000, vs=1500, density=2500)},
    sources=[af.Injection((0, 0, 200), af.Ricker(frequency=1.0, delay=1.2))],
    receivers=[af.Receiver(name, position) for name, position in stations.items()],
    time=af.Time(end=3.2, sample_interval=0.01),
    solver=af.Solver(degree=4 if args.quick else None, precision="single"),
)
say(f"{simulation.summary['cells']} cells of degree {simulation.degree}, {simulation.steps} steps")

figure = Figure(figsize=(11, 6.5), layout="constrained")
rows = figure.add_gridspec(2, height_ratios=[3, 2])
above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])


def snapshot(wavefield: af.Wavefield) -> None:
    if wavefield.step == round(2.3 / simulation.dt):
        for axes, component in zip(above.subplots(1, 2), ["p", "vz"], strict=True):
            draw_section(axes, wavefield, component, ((low[0], 0, low[2]), (high[0], 0, high[2])))
            axes.axhline(0, color="k", linewidth=0.6)
            axes.plot(0, 200, "k*", [1200, 1200], [150, -150], "kv")


traces = simulation.run([snapshot]).traces
exact = seabed_traces(Seabed(height=200), stations, traces.t)
save(draw_traces(traces, exact, into=below), args.out / "seabed.png")
check("worst misfit", max(traces.misfits(exact).values()), 0.2 if args.quick else 0.01)
