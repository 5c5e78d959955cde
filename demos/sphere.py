"""The echo of an aluminium sphere in water, and the resonances that ring on after it. The quick one is in 2-D."""

import numpy as np
from common import check, parser, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.exact import fullspace_pressure, scattered_traces
from acel_fenics.plots import draw_section
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
radius, y = 5e-3, [] if args.quick else [0.0]
low, high = [-15e-3, *[-7e-3] * (len(y) + 1)], [7e-3] * (len(y) + 2)

box = af.LayeredBox(low, high, [af.Layer("water")], bodies=[af.Body("metal", af.Sphere([0, *y, 0], radius))])
materials: dict = {"water": Fluid(vp=1480, density=1000), "metal": Isotropic(vp=6320, vs=3130, density=2700)}
source, receiver = (
    af.Injection([-13e-3, *y, 0], af.Ricker(2.5e5)),
    af.Receiver("H", [-9e-3, *y, 0], record=["pressure"]),
)
case = {"domain": box, "materials": materials, "sources": [source], "receivers": [receiver]}
simulation = set_up(args, case | {"boundaries": {"default": "pml"}, "time": af.Time(45e-6, 1e-7)})

figure = Figure(figsize=(11, 7), layout="constrained")
axes = figure.subplot_mosaic("ab;cc")


def picture(field: af.Wavefield) -> None:
    if field.step == simulation.steps // 3:
        draw_section(axes["a"], field, "p", ([low[0], *y, low[-1]], [high[0], *y, high[-1]]))


traces = simulation.run([picture]).traces
t, echo = traces.t, traces["H.p"] - fullspace_pressure(source, receiver.position, traces.t, vp=1480, density=1000)
exact = scattered_traces(box, materials, source, [receiver], t, direct=False)["H.p"]
frequencies = np.fft.rfftfreq(8 * len(t), t[1])
shown = (frequencies > 3e4) & (frequencies < 6e5)
sent = np.abs(np.fft.rfft(traces["H.p"] - echo, 8 * len(t)))[shown]
for values, style, label in ((echo, "C0", "computed"), (exact, "k:", "exact")):
    axes["c"].plot(1e6 * t, values, style, label=label)
    axes["b"].plot(
        2 * np.pi * frequencies[shown] * radius / 1480, np.abs(np.fft.rfft(values, 8 * len(t)))[shown] / sent, style
    )
axes["b"].set(xlabel="wavenumber times radius", ylabel="echo over direct wave", title="Each notch is a resonance")
axes["c"].set(xlabel="time (µs)", ylabel="echo (Pa)")
axes["c"].legend()
axes["a"].locator_params(nbins=5)
save(figure, args.out / "sphere.png")
check("misfit of the echo alone", np.linalg.norm(echo - exact) / np.linalg.norm(exact), 0.02)
