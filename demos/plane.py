"""Plane P and S waves in a periodic cube of a tilted orthorhombic solid.

``v = a cos(k.x - omega t)``, where ``rho omega^2`` and ``a`` are an eigenvalue and an eigenvector of ``k.C.k``.
"""

import numpy as np
from common import parser, show_wave

import acel_fenics as af
from acel_fenics.exact import plane_wave
from acel_fenics.plugins import Orthorhombic

args = parser(__doc__).parse_args()
solid = Orthorhombic(**Orthorhombic.example, tilt=30, azimuth=20)
wave = plane_wave(solid, wavevector=[np.pi / 1000] * 3, amplitudes=(1, 0.5, 0.5))

box = af.LayeredBox((-1000, -1000, -1000), (1000, 1000, 1000), [af.Layer("solid")], size=500 if args.quick else 250)
simulation = af.Simulation(
    box, {"solid": solid}, boundaries={"default": "periodic"}, initial=wave, time=af.Time(0.3 if args.quick else 2)
)
show_wave(simulation, box, wave, 1e-2 if args.quick else 1e-3, args.out / "plane.png")
