"""A Stoneley wave along the weld between two solids.

Velocity and traction are continuous, and the wave decays away from the weld on both sides. The exact wave is
the initial state, and drives the top and the bottom of the box.
"""

from common import parser, say, show_wave

import acel_fenics as af
from acel_fenics.exact import stoneley_wave
from acel_fenics.plugins import Isotropic

args = parser(__doc__).parse_args()
materials = {"heavy": Isotropic(vp=950, vs=550, density=10000), "light": Isotropic(vp=1730, vs=1000, density=1000)}
wave = stoneley_wave(materials["heavy"], materials["light"], wavelength=2000)
say(f"speed {wave.speed:.3f} m/s")

layers = [af.Layer("heavy"), af.Layer("light", top=0)]
box = af.LayeredBox((-1000, -500, -2000), (1000, 500, 2000), layers, size=500 if args.quick else 250)
simulation = af.Simulation(
    box,
    materials,
    boundaries={"default": "periodic", "top": wave, "bottom": wave},
    initial=wave,
    time=af.Time(end=1 if args.quick else 10),
)
show_wave(simulation, box, wave, 1e-3 if args.quick else 1e-4, args.out / "stoneley.png")
