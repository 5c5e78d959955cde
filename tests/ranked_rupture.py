"""Run under mpiexec by test_ranks: a fault in lossy rock under water, beside a round body, with a PML."""

import sys

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

along, down = np.meshgrid(np.linspace(-150, 150, 5), np.linspace(0, 120, 3))
points = np.column_stack([330 + down.ravel() / 2, 500 + along.ravel(), -560 - down.ravel()])
history = {"onset": (150 + along.ravel()) / 1400, "wavelet": af.SmoothStep(0.4)}
body = af.Body("ore", af.Sphere((720, 450, -620), 60))

af.Simulation(
    af.LayeredBox((0, 0, -1000), (1000, 1000, 0), [af.Layer("water"), af.Layer("rock", -300)], 250, [body]),
    {
        "water": Fluid(vp=1500, density=1000),
        "rock": Isotropic(vp=3000, vs=1500, density=2500, qp=60, qs=30),
        "ore": Isotropic(vp=5000, vs=2800, density=4500),
    },
    boundaries={"default": "absorbing", "top": "free", "xmax": "pml"},
    sources=[af.Fault(points, strike=0, dip=63, rake=80, area=5e3, slip=0.1, **history)],
    receivers=[*af.receiver_line("L", (100, 200, -100), (900, 800, -900), 6), af.Receiver("B", (720, 450, -620))],
    time=af.Time(0.6, 0.01),
    solver=af.Solver(degree=2, integrator="ader", precision="double"),
).run(out=sys.argv[1])
