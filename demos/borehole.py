"""A water-filled borehole in rock: a source on its axis sends a Stoneley wave along it, at the speed of Biot (1952)."""

import numpy as np
from common import check, parser, save, set_up
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import i0, i1, k0, k1

import acel_fenics as af
from acel_fenics.plots import draw_gather, draw_section
from acel_fenics.plugins import Fluid, Isotropic

args = parser(__doc__).parse_args()
radius, vp, vs, density = 0.1, 3600.0, 2000.0, 2300.0
frequency, length, tolerance = (3e3, 0.8, 0.1) if args.quick else (3e3, 1.5, 0.03)


def dispersion(speed: float, omega: float) -> float:
    """The rock's stiffness against a pressure on the wall, and the water's, which cancel in a free wave."""
    k = omega * radius / speed
    p, s, f = (np.sqrt(k**2 - (omega * radius / other) ** 2) for other in (vp, vs, 1500))
    wall = (k**2 + s**2) ** 2 * k0(p) / (p * k1(p)) - 4 * k**2 * s * k0(s) / k1(s) - 2 * (k**2 - s**2)
    return density * vs**2 * wall / (k**2 - s**2) + 1000 * (omega * radius) ** 2 * i0(f) / (f * i1(f))


hole = af.Body("water", af.Cylinder((0, 0, -length), (0, 0, 0), radius))  # it goes on through the absorbing layers
receivers = af.receiver_line("H", (0, 0, -0.45), (0, 0, 0.05 - length), 12, record=["pressure"])
case = {
    "domain": af.LayeredBox((-0.25, -0.25, -length), (0.25, 0.25, 0), [af.Layer("rock")], bodies=[hole]),
    "materials": {"water": Fluid(vp=1500, density=1000), "rock": Isotropic(vp=vp, vs=vs, density=density)},
    "boundaries": {"default": "pml"},
    "sources": [af.Injection((0, 0, -0.1), af.Ricker(frequency))],
    "receivers": receivers,
    "time": af.Time(2.6 / frequency + length / 1300, 5e-6),
    "solver": af.Solver(tolerance=tolerance),
}
simulation, figure = set_up(args, case), Figure(figsize=(12, 5), layout="constrained")
section, gather, speeds = figure.subplots(1, 3, width_ratios=(2, 3, 3))


def picture(field: af.Wavefield) -> None:
    if field.step == simulation.steps // 2:
        draw_section(section, field, "p", ((-0.25, 0, -length), (0.25, 0, 0)))


traces = simulation.run([picture]).traces
draw_gather(gather, traces, "p")
omegas, depths = 2 * np.pi * frequency * np.linspace(0.4, 1.4, 11), [-one.position[2] for one in receivers]
phases = np.unwrap(np.angle(np.array([*traces.values()]) @ np.exp(1j * np.outer(traces.t, omegas))), axis=0)
measured = omegas / np.polyfit(depths, phases, 1)[0]
exact = np.array([brentq(dispersion, 900, 1499.9, (omega,)) for omega in omegas])
speeds.plot(omegas / (2e3 * np.pi), measured, "o", omegas / (2e3 * np.pi), exact, "k")
speeds.set(xlabel="frequency (kHz)", ylabel="phase speed (m/s)", title="The Stoneley wave, over the theory's")
save(figure, args.out / "borehole.png")
check("error of the phase speed", np.abs(measured / exact - 1).max(), 0.02 if args.quick else 0.01)
