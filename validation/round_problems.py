"""Seeded random discs and spheres in water, from half a wavelength to five across; now and then a shell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.exact import scattered_traces
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.arrays import Reals

SOLIDS = {
    "steel": Isotropic(vp=5900, vs=3200, density=7850),
    "aluminium": Isotropic(vp=6320, vs=3130, density=2700),
    "acrylic": Isotropic(vp=2730, vs=1430, density=1180),
    "polystyrene": Isotropic(vp=2350, vs=1120, density=1050),
}


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The arguments of a `Simulation`. One receiver is near the source, one beside the body and one in its shadow."""
    rng, name = np.random.default_rng([seed, dim, 2]), list(SOLIDS)[seed % len(SOLIDS)]
    wavelength = 10 ** rng.uniform(-3.5, 2)
    radius = wavelength * np.exp(rng.uniform(np.log(0.25), np.log(2.5 if dim == 2 else 1.25)))
    centre, axes = wavelength * rng.normal(size=dim), np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    bodies = [af.Body(name, af.Sphere(centre.tolist(), radius))]
    if rng.random() < 0.2:
        bodies.append(af.Body("water", af.Sphere(centre.tolist(), radius * rng.uniform(0.6, 0.9))))
    turns = [0, rng.uniform(0.6, 1), rng.uniform(1.4, 2.2), rng.uniform(2.8, 3.14)]
    gaps = wavelength * rng.uniform([0.5, 0.3, 0.1, 0.3], [1.5, 1, 1, 1]) * (1 if dim == 2 else 0.7)
    source, *ends = centre + (radius + gaps)[:, None] * (np.column_stack([np.cos(turns), np.sin(turns)]) @ axes[:2])
    held = np.array([source, *ends, centre - radius, centre + radius])
    low, high = held.min(axis=0) - 0.4 * wavelength, held.max(axis=0) + 0.4 * wavelength
    period = wavelength / 1480
    return {
        "domain": af.LayeredBox(low.tolist(), high.tolist(), [af.Layer("water")], bodies=bodies),
        "materials": {"water": Fluid(vp=1480, density=1000), name: SOLIDS[name]},
        "boundaries": {"default": "pml"},
        "sources": [af.Injection(source.tolist(), af.Ricker(1 / period))],
        "receivers": [af.Receiver(f"R{k + 1}", x.tolist(), record=["pressure"]) for k, x in enumerate(ends)],
        "time": af.Time(
            period * (4 + (7 if dim == 2 else 3) * radius / wavelength + gaps[0] / wavelength), period / 25
        ),
    }


def truth(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """The exact traces of a problem."""
    return scattered_traces(posed["domain"], posed["materials"], posed["sources"][0], posed["receivers"], t)
