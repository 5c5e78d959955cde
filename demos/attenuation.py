"""One marine shot over soft sediment and rock, with and without their losses."""

from dataclasses import replace
from typing import Any

import numpy as np
from common import check, parser, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.exact import layered_traces
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
frequency, end = (2.0, 3.0) if args.quick else (8.0, 3.0)

box = af.LayeredBox((-100, -700), (2100, 0), [af.Layer("sea"), af.Layer("sediment", -150), af.Layer("rock", -450)])
elastic: dict[str, Any] = {
    "sea": Fluid(vp=1500, density=1030),
    "sediment": Isotropic(vp=1900, vs=700, density=1900),
    "rock": Isotropic(vp=3400, vs=1900, density=2400),
}
lossy = elastic | {
    "sediment": replace(elastic["sediment"], qp=30, qs=15),
    "rock": replace(elastic["rock"], qp=150, qs=80),
}
sources = [af.Injection((0, -20), af.Ricker(frequency))]
offsets = np.linspace(100, 2000, 191)
receivers = [af.Receiver(f"G{x:.0f}", (x,), on="seabed", side="solid") for x in offsets]
shot = {"domain": box, "sources": sources, "receivers": receivers, "time": af.Time(end, 0.004)}
shot |= {"boundaries": {"default": "pml", "top": "free"}}
runs = [set_up(args, shot | {"materials": materials}).run().traces for materials in (elastic, lossy)]
t, far = runs[1].t, receivers[-1]
exact = layered_traces(box, lossy, sources, [far], t)

figure = Figure(figsize=(10, 7), layout="constrained")
axes = figure.subplot_mosaic("ab;ab;cc")
gathers = [np.array([traces[f"{one.name}.vy"] for one in receivers]).T * np.sqrt(offsets) for traces in runs]
clip = np.abs(gathers[0]).max() / 4
for key, gather, title in zip("ab", gathers, ("Without losses", "With Q, on the same scale"), strict=True):
    axes[key].pcolormesh(offsets, t, gather, cmap="RdBu_r", vmin=-clip, vmax=clip)
    axes[key].set(title=title, xlabel="offset (m)", ylabel="time (s)", ylim=(end, 0))
for traces, style, label in ((runs[0], "0.7", "without losses"), (runs[1], "C0", "with Q"), (exact, "k:", "exact")):
    axes["c"].plot(t, traces[f"{far.name}.vy"], style, label=label)
axes["c"].set(xlabel="time (s)", ylabel="vy at 2 km (m/s)")
axes["c"].legend()
save(figure, args.out / "attenuation.png")
check("misfit of the lossy trace", max(runs[1].misfits(exact).values()), 0.01)
