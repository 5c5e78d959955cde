"""A Scholte wave along the face between water and rock.

The normal velocity and the normal traction are continuous; the water slips, as the jump in vx shows. The exact
wave is the initial state, and drives the top and the bottom of the box.
"""

from common import parser, say, show_wave

import acel_fenics as af
from acel_fenics.exact import scholte_wave
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
materials: dict[str, af.Material] = {
    "water": Fluid(vp=1500, density=1000),
    "rock": Isotropic(vp=3000, vs=1500, density=2500),
}
wave = scholte_wave(materials["water"], materials["rock"], wavelength=2000)
say(f"speed {wave.speed:.3f} m/s")

layers = [af.Layer("water"), af.Layer("rock", top=0)]
box = af.LayeredBox((-1000, -500, -2000), (1000, 500, 2000), layers, size=500 if args.quick else 250)
simulation = af.Simulation(
    box,
    materials,
    boundaries={"default": "periodic", "top": wave, "bottom": wave},
    initial=wave,
    time=af.Time(end=1 if args.quick else 10),
)
show_wave(simulation, box, wave, 1e-3 if args.quick else 1e-4, args.out / "scholte.png")
