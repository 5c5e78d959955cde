"""A Rayleigh wave along the free surface of a solid.

Its speed ``c`` solves ``(2 - c^2/vs^2)^2 = 4 sqrt(1 - c^2/vp^2) sqrt(1 - c^2/vs^2)``. The exact wave is the
initial state, and drives the bottom of the box.
"""

from common import parser, say, show_wave

import acel_fenics as af
from acel_fenics.exact import rayleigh_wave
from acel_fenics.plugins import Isotropic

args = parser(__doc__).parse_args()
materials = {"rock": Isotropic(vp=2000, vs=1000, density=1000)}
wave = rayleigh_wave(materials["rock"], wavelength=2000)
say(f"speed {wave.speed:.3f} m/s")

layers = [af.Layer("rock")]
box = af.LayeredBox((-1000, -500, -2000), (1000, 500, 0), layers, size=500 if args.quick else 250)
simulation = af.Simulation(
    box,
    materials,
    boundaries={"default": "periodic", "top": "free", "bottom": wave},
    initial=wave,
    time=af.Time(end=1 if args.quick else 10),
)
show_wave(simulation, box, wave, 1e-3 if args.quick else 1e-4, args.out / "rayleigh.png")
