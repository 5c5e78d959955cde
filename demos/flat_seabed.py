"""Head, direct and Scholte waves along a flat seabed, with a PML all round.

The seabed is at z = 0 here. The paper has a box of 50 by 30 by 15 km, a 2 Hz source 1 km above the seabed, and
40 s; it names two places for its hydrophone, and both are recorded. ``--section`` runs its vertical plane in 2-D.
"""

import numpy as np
from common import check, choose, experiment, save, say, set_up
from matplotlib.figure import Figure
from scipy.signal import correlate

import acel_fenics as af
from acel_fenics.exact import Seabed, scholte_wave, seabed_traces
from acel_fenics.plots import draw_section
from acel_fenics.plugins import Fluid, Isotropic

options = experiment(__doc__)
options.add_argument("--section", action="store_true", help="in 2-D, at the paper's full size")
args = options.parse_args()

# The frequency, the source's height, the far offset, the end, the box, and its cells' size and degree.
PAPER = 2.0, 1000, 40_000, 40.0, (-5000, -15_000, -7500), (45_000, 15_000, 7500)
frequency, height, far, end, low, high, size, degree = choose(
    args,
    quick=(0.8, 150, 5000, 7.0, (-300, -500, -700), (5300, 500, 700), (560, 1000, 1000), 4),
    default=(1.0, 300, 10_000, 11.0, (-620, -700, -1000), (10_720, 700, 1000), (420, 700, 500), 5),
    full=(*PAPER, None, None),
)
pml = choose(args, af.PML(thickness=1000), af.PML(thickness=3000, cells=3), af.PML())
if args.section:
    frequency, height, far, end, low, high, size, degree, pml = *PAPER, 280, 6, af.PML()
every = 2 if args.section else 1  # of the three coordinates

water, rock = Fluid(vp=1500, density=1000), Isotropic(vp=3000, vs=1500, density=2500)
delay, near = 1.3 / frequency, 0.7 * far
stations = {"H1": (far, 0, height), "H2": (0.875 * far, 0, 1.5 * height), "G1": (near, 0, -100), "G2": (far, 0, -100)}
case = {
    "domain": af.LayeredBox(low[::every], high[::every], [af.Layer("water"), af.Layer("rock", top=0)], size),
    "materials": {"water": water, "rock": rock},
    "boundaries": {"default": "pml"},
    "pml": pml,
    "sources": [af.Injection((0, 0, height)[::every], af.Ricker(frequency, delay))],
    "receivers": [af.Receiver(name, position[::every]) for name, position in stations.items()],
    "time": af.Time(end, 0.005),
    "solver": af.Solver(degree=degree),
}
simulation, up = set_up(args, case), "vy" if args.section else "vz"

figure = Figure(figsize=(10, 11), layout="constrained")
*sections, first, second, third = figure.subplots(5, height_ratios=[3, 3, 2, 2, 2])
snapshots = {round(share * simulation.steps): axes for share, axes in zip((0.3, 0.65), sections, strict=True)}
plane = (low[0], 0, low[2])[::every], (high[0], 0, high[2])[::every]


def snapshot(wavefield: af.Wavefield) -> None:
    if axes := snapshots.get(wavefield.step):
        draw_section(axes, wavefield, up, plane, 900)
        axes.axhline(0, color="k", linewidth=0.5)


traces = simulation.run([snapshot]).traces
exact = {} if args.section else seabed_traces(Seabed(height=height, f0=frequency, t0=delay), stations, traces.t)
scholte = scholte_wave(water, rock, wavelength=1000).speed
for axes, channel in ((first, "H1.p"), (second, "H2.p"), (third, f"G2.{up}")):
    x, _, z = stations[channel[:2]]
    axes.plot(traces.t, traces[channel], label=channel)
    if exact:
        axes.plot(traces.t, exact[channel], "k--", linewidth=0.7, label="exact")
    head = x / 3000 + (height + max(z, 0)) * np.sqrt(1 / 1500**2 - 1 / 3000**2)
    for name, time in (("head", head), ("direct", np.hypot(x, z - height) / 1500), ("Scholte", x / scholte)):
        axes.axvline(delay + time, color="C3", linewidth=0.8)
        axes.annotate(name, (delay + time, 1), xycoords=axes.get_xaxis_transform(), ha="center", va="bottom")
    # The head wave is weak, so the scale turns logarithmic above a hundredth of the peak.
    axes.set_yscale("asinh", linear_width=np.abs(traces[channel]).max() / 100)
    axes.set(xlabel="time (s)", yticks=[0], yticklabels=["0"])
    axes.legend(loc="upper left")
save(figure, args.out / ("flat_seabed_section.png" if args.section else "flat_seabed.png"))

# The lag between the two geophones, with all that is faster than 1400 m/s muted.
early, late = (traces[f"{name}.{up}"] * (traces.t > delay + stations[name][0] / 1400) for name in ("G1", "G2"))
likeness = correlate(late, early)
peak = likeness.argmax()
vertex = np.polynomial.Polynomial.fit([-1, 0, 1], likeness[peak - 1 : peak + 2], 2).deriv().roots()[0]
speed = (far - near) / (traces.t[1] * (peak + vertex - len(early) + 1))
say(f"Scholte speed: {speed:.2f} m/s, against {scholte:.2f}")
check("relative error of the Scholte speed", abs(speed / scholte - 1), 0.02 if args.quick else 0.005)
if exact:
    say("misfits:", {name: f"{value:.2%}" for name, value in traces.misfits(exact).items()})
    check("worst misfit", max(traces.misfits(exact).values()), 0.1 if args.quick else 0.01)
