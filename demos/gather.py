"""A shot gather over a gridded marine model in 2-D, recorded by a streamer and by stations on the seabed.

    python demos/gather.py --model marmousi_II_marine

``--model`` names raw files with the suffixes ``.vp``, ``.vs`` and ``.rho``, depth fastest; the defaults of ``--shape``
and ``--spacing`` are those of a Marmousi2 at 20 m. Without it a small SYNTHETIC model stands in. Until the seabed's
echo arrives, the nearest hydrophone must record the exact direct wave and its ghost. The gathers are saved as SEG-Y.
"""

import numpy as np
from common import IS_ROOT, check, parser, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.exact import fullspace_pressure
from acel_fenics.plots import draw_gather
from acel_fenics.plugins import Gridded

options = parser(__doc__)
options.add_argument("--model", help="the files' path, without a suffix")
options.add_argument("--shape", type=int, nargs=2, default=(500, 174), help="the samples along x and in depth")
options.add_argument("--spacing", type=float, default=20, help="between samples, in metres")
options.add_argument("--frequency", type=float, help="of the Ricker wavelet, in Hz")
args = options.parse_args()
frequency, end = args.frequency or (2.5 if args.quick else 4), 1.5 if args.quick else 5

if args.model:
    layout = {"shape": args.shape, "spacing": (args.spacing,) * 2, "vertical": "depth"}
    vp, vs, density = (af.read_grid(f"{args.model}.{name}", **layout) for name in ("vp", "vs", "rho"))
else:
    along, depth = np.meshgrid(np.arange(0, 3001, 20), np.arange(0, 1501, 20), indexing="ij")
    speeds = np.where(depth < 610, 1500, 1800 + depth + 600 * (depth > 1000 + 0.1 * along))
    vp = af.Grid([along[:, 0], -depth[0]], speeds)
    vs, density = (
        vp.with_values(0.55 * vp.values * (vp.values > 1500)),
        vp.with_values(np.where(vp.values > 1500, 2200, 1000)),
    )

(left, right), (bottom, top) = ((axis[0], axis[-1]) for axis in vp.axes)
source = af.Injection((0.75 * left + 0.25 * right, top - 100), af.Ricker(frequency))
first, last = source.position[0] + 300, right - 100
case = {
    "domain": af.LayeredBox((left, bottom), (right, top), [af.Layer("model")]),
    "materials": {"model": Gridded(vp=vp, vs=vs, density=density)},
    "boundaries": {"default": "pml", "top": "free"},
    "sources": [source],
    "receivers": [
        *af.receiver_line("H", (first, top - 50), (last, top - 50), 200, record=["pressure"]),
        *af.receiver_line("G", (first,), (last,), 200, on="seabed", record=["velocity"]),
    ],
    "time": af.Time(end, 0.004),
}
traces = set_up(args, case).run().traces

figure = Figure(figsize=(13, 9), layout="constrained")
panels = figure.subplot_mosaic("mm;pv", height_ratios=[2, 3])
image = panels["m"].imshow(vp.values.T, origin="lower", extent=(left, right, bottom, top))
panels["m"].plot(*source.position, "r*", *np.transpose(list(traces.positions.values()))[:, ::5], "w.", markersize=4)
panels["m"].set(title="the model" if args.model else "synthetic model", xlabel="x (m)", ylabel="y (m)")
figure.colorbar(image, label="vp (m/s)")
draw_gather(panels["p"], traces, "p")
draw_gather(panels["v"], traces, "vy")
save(figure, args.out / "gather.png")
if IS_ROOT:
    af.write_traces(traces, args.out / "gather.segy")

(x, y), at_source = traces.positions["H1"], np.array(source.position)[:, None]
water = {"vp": vp(at_source)[0], "density": density(at_source)[0]}
direct, ghost = (fullspace_pressure(source, (x, level), traces.t, **water) for level in (y, 2 * top - y))
echo = np.hypot(x - source.position[0], y + source.position[1] - 2 * traces.positions["G1"][1]) / water["vp"]
before = traces.t < echo + 0.3 / frequency  # the wavelet starts that late
misfit = np.linalg.norm((traces["H1.p"] - direct + ghost)[before]) / np.linalg.norm((direct - ghost)[before])
check("misfit of the direct wave and its ghost", misfit, 0.01)
