"""A phased array on a steel block images a drilled hole: a full matrix capture, and then the total focusing method."""

import numpy as np
from common import check, parser, save
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.signal import hilbert

import acel_fenics as af
from acel_fenics.plots import draw_gather
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
(count, frequency), speed, hole, radius = (
    (4, 0.8e6) if args.quick else (10, 1.2e6),
    5900,
    np.array([4e-3, -26e-3]),
    2e-3,
)
pitch, wavelet = 0.5 * speed / frequency, af.Ricker(frequency)
array = af.PhasedArray((0, 0), wavelet, direction=(0, -1), size=[0.8 * pitch], count=count, pitch=pitch)
survey = af.Survey(
    af.LayeredBox(
        (-0.016, -0.036), (0.016, 0), [af.Layer("steel")], bodies=[af.Body("water", af.Sphere([*hole], radius))]
    ),
    {"steel": Isotropic(vp=speed, vs=3200, density=7850), "water": Fluid(vp=1480, density=1000)},
    boundaries={"default": "pml", "top": "free"},
    shots=af.full_matrix("T", array),
    time=af.Time(15e-6, 0.04 / frequency),
    solver=af.Solver(tolerance=0.05),
)
captured = survey.run()

x, y = np.meshgrid(np.linspace(-0.016, 0.016, 161), np.linspace(-0.036, -0.019, 86))
delays = [np.hypot(x - pitch * (k - (count - 1) / 2), y) / speed for k in range(count)]
image = np.abs(
    sum(
        np.interp(wavelet.span[1] / 2 + there + back, traces.t, hilbert(traces[f"E{k + 1}.vy"]), right=0)
        for there, traces in zip(delays, captured.values(), strict=True)
        for k, back in enumerate(delays)
    )
)

figure = Figure(figsize=(11, 4), layout="constrained")
gather, focused = figure.subplots(1, 2, width_ratios=(2, 3))
draw_gather(gather, captured[f"T{count // 2}"], "vy")
shown = focused.pcolormesh(1e3 * x, 1e3 * y, 20 * np.log10(image / image.max()), vmin=-25, cmap="magma")
focused.add_patch(Circle(1e3 * hole, 1e3 * radius, fill=False, color="c"))
focused.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)", title="All pairs of elements, focused at each point")
figure.colorbar(shown, label="dB", shrink=0.8)
save(figure, args.out / "flaw.png")
brightest, nearest = [x.flat[image.argmax()], y.flat[image.argmax()]], hole * (1 - radius / np.linalg.norm(hole))
check(
    "wavelengths from the brightest point to the hole's near side",
    np.linalg.norm(brightest - nearest) / (2 * pitch),
    0.5,
)
