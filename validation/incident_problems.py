"""Seeded random plane waves, up to 70 degrees from the vertical: onto a seabed from above, or a site from below.

The exact traces are by propagator matrices, which share nothing with the way that the waves are let in.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.arrays import Reals

WATER = Fluid(vp=1500, density=1000)


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The arguments of a `Simulation`. Even seeds have a seabed, and odd ones a free surface. Both are at z = 0."""
    rng, is_sea = np.random.default_rng([seed, dim, 4]), seed % 2 == 0
    wave = "p" if is_sea else ("sv", "p", "sh")[seed // 2 % dim]
    tilt, azimuth, frequency = *np.radians(rng.uniform(0, [70, 360])), 10 ** rng.uniform(-0.5, 2)
    level = [np.cos(azimuth), np.sin(azimuth)] if dim == 3 else [np.sign(np.cos(azimuth))]
    direction = [*(np.sin(tilt) * np.array(level)).tolist(), np.cos(tilt) * (-1 if is_sea else 1)]
    speeds, unit = rng.uniform([700, 1600], [1200, 2600]), 1000 / frequency
    solids = [
        Isotropic(vp=vs * rng.uniform(1.7, 2.3), vs=vs, density=1500 + vs * rng.uniform(0.2, 0.5)) for vs in speeds
    ]
    layers = [af.Layer("soil", 0 if is_sea else None), af.Layer("rock", -unit * rng.uniform(0.15, 0.5))]
    half, top = unit * (1.5 if dim == 2 else 0.5), 0.7 * unit * is_sea
    heights = [0.5 * top, 0, -0.1 * unit, -0.7 * unit][not is_sea :]
    places = [[*rng.uniform(-0.9 * half, 0.9 * half, dim - 1).tolist(), z] for z in heights]
    return {
        "domain": af.LayeredBox(
            [*[-half] * (dim - 1), -0.9 * unit], [*[half] * (dim - 1), top], [af.Layer("water")] * is_sea + layers
        ),
        "materials": dict(zip(("soil", "rock"), solids, strict=True)) | ({"water": WATER} if is_sea else {}),
        "boundaries": {"default": "pml", "top": "pml" if is_sea else "free"},
        "sources": [af.PlaneWave([0] * dim, af.Ricker(frequency, 2 / frequency), direction=direction, wave=wave)],  # type: ignore[arg-type]
        "receivers": [
            af.Receiver(f"R{k + 1}", x, record=["pressure" if x[-1] > 0 else "velocity"]) for k, x in enumerate(places)
        ],
        "time": af.Time((7 if dim == 2 else 5) / frequency, 0.04 / frequency),
    }


def truth(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """A state is the velocity along the wave's way, across it and up, and then the traction on a level."""
    (source,), materials, depth = posed["sources"], posed["materials"], posed["domain"].layers[-1].top
    *level, rise = source.direction
    sine, rock, is_sea = np.linalg.norm(level), materials["rock"], "water" in materials
    along = np.append(level, 0)[:2] / sine
    slowness = sine / (1500 if is_sea else rock.vp if source.wave == "p" else rock.vs)
    count = len(t) * (2048 if source.wave == "sv" else 64)  # past a critical angle, the soil may ring for very long
    s = 2j * np.pi * np.fft.rfftfreq(count, t[1])[:, None]
    drive = np.fft.rfft(source.wavelet(t[1] * np.arange(count)))[:, None]
    s, drive = (values[: count // 5] for values in (s, drive))  # the wavelet has nothing higher

    (own, modes), (in_soil, soil_modes) = (_modes(materials[name], slowness) for name in ("rock", "soil"))
    motion = {"p": [sine, 0, rise], "sv": [rise, 0, -sine], "sh": [0, 1, 0]}[source.wave]
    upwards = -rise * slowness / sine
    rising = np.isclose(own, upwards, rtol=1e-7, atol=0) & (not is_sea)
    mixture = np.zeros(6, complex)
    mixture[rising] = np.linalg.lstsq(modes[:3, rising], motion)[0]
    leaving = np.flatnonzero(own.real - own.imag > 0)  # they go down, or fade that way

    def states(z: float) -> np.ndarray:
        """Of the three waves that leave through the rock, and of one that comes from it."""
        fades = np.exp(s * own[leaving] * (min(z, depth) - depth))[:, None]
        incident = np.exp(s * upwards * min(z, depth)) * (modes @ mixture)
        below = np.concatenate([modes[:, leaving] * fades, incident[..., None]], axis=-1)
        return soil_modes * np.exp(s * in_soil * max(z - depth, 0))[:, None] @ np.linalg.solve(soil_modes, below)

    at_top, impedance = states(0), 1.5 / abs(rise)
    rows, known = at_top[:, 3:].copy(), np.array([0, 0, 2 * 1.5 * is_sea])
    rows[:, 2] = -rows[:, 2] - is_sea * impedance * at_top[:, 2]  # twice the pressure that comes down
    sizes = np.linalg.solve(rows[..., :3], known[:, None] - rows[..., 3:])
    sizes, traces = np.concatenate([sizes, np.ones((len(s), 1, 1))], axis=1), dict[str, Reals]()
    for receiver in posed["receivers"]:
        *plan, z = receiver.position
        if z > 0:
            echo, delay = -(at_top @ sizes)[:, 5] - 1.5, s * z * abs(rise) / 1500
            values, names = 1e6 * (1.5 * np.exp(delay) + echo * np.exp(-delay)), ["p"]
        else:
            values = (states(z) @ sizes)[:, :3, 0] @ [[*along, 0], [-along[1], along[0], 0], [0, 0, 1]]
            values, names = (values, ["vx", "vy", "vz"]) if len(plan) == 2 else (values[:, ::2], ["vx", "vy"])
        values = np.fft.irfft(values * drive * np.exp(-s * slowness * (along[: len(plan)] @ plan)), count, axis=0)
        traces |= {f"{receiver.name}.{name}": values[: len(t), k] for k, name in enumerate(names)}
    return traces


def _modes(solid: Any, p: float) -> tuple[np.ndarray, np.ndarray]:
    """The states that go as ``exp(s e z)``, and their ``e``. Tractions are in MPa."""
    rho, mu, whole = (solid.density * 1e-6 * speed**2 for speed in (1, solid.vs, solid.vp))
    ratio, system = 1 - 2 * mu / whole, np.zeros((6, 6))
    system[[0, 0, 1, 2, 2], [2, 3, 4, 0, 5]] = p, 1 / mu, 1 / mu, ratio * p, 1 / whole
    system[[3, 3, 4, 5, 5], [0, 5, 1, 2, 3]] = rho - p**2 * whole * (1 - ratio**2), ratio * p, rho - mu * p**2, rho, p
    values, vectors = np.linalg.eig(system)
    return values.astype(complex), vectors.astype(complex)
