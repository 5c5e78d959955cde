"""Focusing ultrasound through a curved skull, in a section. Where the beam is oblique, shear waves carry it through."""

import numpy as np
from common import check, parser, save, set_up
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.special import hankel1

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
frequency, centre, radii = 1.5e5 if args.quick else 5e5, (0.03, -0.082), (0.07, 0.0635)
bowl = af.Transducer((0, 0), af.ContinuousWave(frequency), direction=(0, -1), radius=0.02, focus=0.05, amplitude=0.04)
beam = af.Map(name="beam", kind="steady", start=(-0.025, -0.075), end=(0.025, 0), count=(201, 301))
head = [af.Body(name, af.Sphere(centre, radius)) for name, radius in zip(("bone", "water"), radii, strict=True)]
water = Fluid(vp=1500, density=1000)
bones = {
    "Water alone": None,
    "Bone as a fluid": Fluid(vp=2800, density=1850, qp=12),
    "Bone with shear waves": Isotropic(vp=2800, vs=1550, density=1850, qp=12, qs=12),
}

figure, amplitudes = Figure(figsize=(11, 5.4), layout="constrained"), []
for axes, (title, bone) in zip(figure.subplots(1, 3, sharey=True), bones.items(), strict=True):
    case = {
        "domain": af.LayeredBox((-0.025, -0.075), (0.025, 0.002), [af.Layer("water")], bodies=head if bone else []),
        "materials": {"water": water} | ({"bone": bone} if bone else {}),
        "boundaries": {"default": "pml"},
        "sources": [bowl],
        "time": af.Time(90e-6 + 10 / frequency, 0.1 / frequency),
        "output": af.Output(maps=[beam]),
    }
    amplitudes.append(kpa := set_up(args, case).run().maps["beam"]["amplitude"] / 1e3)
    image = axes.imshow(kpa.T, "magma", origin="lower", extent=(-25, 25, -75, 0), vmin=0, vmax=amplitudes[0].max())
    axes.set(title=f"{title}\n{kpa[100, 100]:.0f} kPa at the focus", xlabel="x (mm)")
    for radius in radii if bone else ():
        axes.add_patch(Circle((1e3 * centre[0], 1e3 * centre[1]), 1e3 * radius, fill=False, color="c"))
figure.colorbar(image, ax=figure.axes, label="amplitude of pressure (kPa)", shrink=0.8)
save(figure, args.out / "skull.png")

omega, arc = 2 * np.pi * frequency, 2 * 0.05 * np.arcsin(0.02 / 0.05)
exact = 0.04 * omega / 2 * arc * abs(hankel1(0, omega * 0.05 / 1500))  # all of the arc is as far from its centre
check("error at the centre of curvature, in water", abs(amplitudes[0][100, 100] / exact - 1), 0.01)
