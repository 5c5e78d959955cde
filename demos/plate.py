"""Ultrasound through an aluminium plate in a water tank, against theory.

A point source lies above a 3 mm plate, and three hydrophones below it. Off the axis the sound crosses the plate as
Lamb waves. The theory sums the plate's plane-wave transmission over all angles.
"""

import numpy as np
from common import check, parser, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.exact import fullspace_pressure, plate_pressure
from acel_fenics.plots import draw_section, draw_traces
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
frequency, size, degree = (1.5e5, 5e-3, 4) if args.quick else (4e5, 1.25e-3, 5)
water, aluminium, thickness = Fluid(vp=1480, density=1000), Isotropic(vp=6320, vs=3130, density=2700), 3e-3

source = af.Injection((0, 0, 3e-3), af.Ricker(frequency), amplitude=1e-9)
stations = {f"H{mm}": (1e-3 * mm, 0, -6e-3) for mm in (0, 5, 10)}
low, high = (-3e-3, -2.5e-3, -8e-3), (12e-3, 2.5e-3, 5e-3)
case = {
    "domain": af.LayeredBox(low, high, [af.Layer("water"), af.Layer("plate", 0), af.Layer("water", -thickness)], size),
    "materials": {"water": water, "plate": aluminium},
    "boundaries": {"default": "pml"},
    "pml": af.PML(thickness=2 * size),
    "sources": [source],
    "receivers": [af.Receiver(name, position, record=["pressure"]) for name, position in stations.items()],
    "time": af.Time(2.4 / frequency + 9e-6, 0.02 / frequency),
    "solver": af.Solver(degree=degree),
}
simulation = set_up(args, case)

figure = Figure(figsize=(11, 9), layout="constrained")
rows = figure.add_gridspec(2)
above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
of_field, of_spectra = above.subplots(1, 2)


def snapshot(wavefield: af.Wavefield) -> None:
    if wavefield.step == round((1.3 / frequency + 4.5e-6) / simulation.dt):
        draw_section(of_field, wavefield, "vz", ((low[0], 0, low[2]), (high[0], 0, high[2])), 250)
        of_field.hlines([0, -thickness], low[0], high[0], "k", linewidth=0.6)


traces = simulation.run([snapshot]).traces
theory = {
    f"{name}.p": plate_pressure(source, at, traces.t, fluid=water, solid=aluminium, thickness=thickness)
    for name, at in stations.items()
}

hertz = np.linspace(0.4, 2.2, 100) * frequency
transform = np.exp(-2j * np.pi * np.outer(hertz, traces.t))
for name, position in stations.items():
    free = transform @ fullspace_pressure(source, position, traces.t, vp=1480, density=1000)
    of_spectra.plot(hertz / 1e6, np.abs(transform @ traces[f"{name}.p"] / free), label=name)
    of_spectra.plot(hertz / 1e6, np.abs(transform @ theory[f"{name}.p"] / free), "k--", linewidth=0.7)
of_spectra.set(xlabel="frequency (MHz)", title="pressure, over that with no plate; theory dashed")
of_spectra.legend()
save(draw_traces(traces, theory, into=below), args.out / "plate.png")
check("worst misfit", max(traces.misfits(theory).values()), 0.1 if args.quick else 0.01)
