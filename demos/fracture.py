"""Ultrasound scattered by a rough fracture surface on a transversely isotropic carbonate.

The free top of the sample is a seeded self-affine surface, or your own ``--profile``. Its four highest points end in
thin flakes, which cut the explicit time step; so the run is repeated with each integrator, and their traces
and times are compared. The paper has a 0.1 m cube, 1 MHz and 686,000 cells of degree 4. Its speeds need a density of
1000 kg/m^3, not the 1500 of its table, so that is used.
"""

import time

import numpy as np
from common import check, choose, experiment, save, say, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plots import draw_section
from acel_fenics.plugins import TransverselyIsotropic

options = experiment(__doc__)
options.add_argument("--profile", help="a grid of heights about zero, in metres, that covers the top from (0, 0)")
args = options.parse_args()
side, frequency, bricks, degree = choose(args, (0.05, 4e4, 4, 2), (0.05, 1.4e5, 12, 4), (0.1, 1e6, 48, 4))


def self_affine(count: int, hurst: float = 0.8, seed: int = 1) -> af.Grid:
    """Heights whose spectrum falls as ``k^-(1 + hurst)``, with a deviation of 3% of the side."""
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(count)] * 2))
    noise = np.fft.fft2(np.random.default_rng(seed).standard_normal((count, count)))
    heights = np.fft.ifft2(noise * np.where(k > 0, k, np.inf) ** -(1 + hurst)).real
    return af.Grid([np.linspace(0, side, count)] * 2, 0.03 * side * heights / heights.std())


roughness = af.read_surface(args.profile, length_unit="m") if args.profile else self_affine(bricks + 1)
vertices = np.stack(np.meshgrid(*[np.linspace(0, side, bricks + 1)] * 2)).reshape(2, -1)
heights = np.sort(roughness(vertices))
tips, flake = heights[-5:-3].mean(), side / bricks / 30
layers = [
    af.Layer("carbonate", lambda x: side + roughness(x)),
    af.Layer("carbonate", lambda x: side + roughness(x) - flake * (roughness(x) > tips)),
]
carbonate = TransverselyIsotropic(c11=24e9, c33=16e9, c13=8e9, c44=4e9, c66=5.2e9, density=1000, axis=(0, 1, 0))
delay = 1.3 / frequency
case = {
    "domain": af.LayeredBox((0, 0, 0), (side, side, side + heights[-1]), layers, side / bricks),
    "materials": {"carbonate": carbonate},
    "boundaries": {"default": "absorbing", "top": "free"},
    "sources": [af.Moment((side / 2, side / 2, side / 10), af.Ricker(frequency), tensor={"xx": 1, "yy": 1, "zz": 1})],
    "receivers": [af.Receiver("top", (0.7 * side, 0.4 * side), on="surface"), af.Receiver("inside", (0.3 * side,) * 3)],
    "time": af.Time(delay + side / 2800, delay / 100),
}

figure = Figure(figsize=(13, 7.5), layout="constrained")
(of_surface, *of_traces), sections = figure.subplots(2, 3)
figure.colorbar(of_surface.pcolormesh(*roughness.axes, roughness.values.T, shading="gouraud"), label="height (m)")
of_surface.set(title="the surface", xlabel="x (m)", ylabel="y (m)", aspect=1)
snapshots = {delay + side / speed: axes for speed, axes in zip((8000, 4400, 2900), sections, strict=True)}


def snapshot(wavefield: af.Wavefield) -> None:
    for due in [due for due in snapshots if due <= wavefield.time]:
        draw_section(snapshots.pop(due), wavefield, "vz", ((side / 2, 0, 0), (side / 2, side, side + heights[-1])), 200)


traces = {}
for integrator, style in (("lserk4", "-"), ("imex", "--"), ("ader", "k:")):
    started = time.perf_counter()
    traces[integrator] = (
        set_up(args, case | {"solver": af.Solver(degree=degree, integrator=integrator)}).run([snapshot]).traces
    )
    say(f"{integrator}: {time.perf_counter() - started:.1f} s")
    for axes, name in zip(of_traces, ("top", "inside"), strict=True):
        axes.plot(1e6 * traces[integrator].t, traces[integrator][f"{name}.vz"], style, label=integrator)
        axes.set(title=name, xlabel="time (µs)", ylabel="vz (m/s)")
of_traces[0].legend()
save(figure, args.out / "fracture.png")
for name in ("imex", "ader"):
    misfit = max(traces[name].misfits(traces["lserk4"]).values())
    check(f"worst misfit of {name} against lserk4", misfit, 0.05 if args.quick else 0.01)
