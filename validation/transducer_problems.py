"""Seeded random pistons and bowls in water, at any tilt. The first two receivers are on the axis."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import hankel2

import acel_fenics as af
from acel_fenics.plugins import Fluid
from acel_fenics.support.arrays import Reals

SPEED, DENSITY = 1480.0, 1000.0


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The arguments of a `Simulation`. Odd seeds have a bowl."""
    rng = np.random.default_rng([seed, dim, 3])
    wavelength, frame = 10 ** rng.uniform(-3.5, 0), np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    radius, frequency = wavelength * rng.uniform(0.5, 4 if dim == 2 else 1.6), SPEED / wavelength
    wavelet = af.Ricker(frequency) if rng.random() < 0.5 else af.ToneBurst(frequency, cycles=4)
    focus = radius * rng.uniform(1.2, 2.2) if seed % 2 else None
    source = af.Transducer([0] * dim, wavelet, direction=frame[0].tolist(), radius=radius, focus=focus, amplitude=0.04)
    places = radius * rng.uniform([[0.6, 0], [1.3, 0], [1, 0.2], [1.2, 0.7]], [[1, 0], [2.3, 0], [2, 0.6], [2, 1.2]])
    held = np.vstack([ends := places @ frame[:2], _face(source, 8)[0]])
    low, high = held.min(axis=0) - 0.3 * wavelength, held.max(axis=0) + 0.3 * wavelength
    return {
        "domain": af.LayeredBox(low.tolist(), high.tolist(), [af.Layer("water")]),
        "materials": {"water": Fluid(vp=SPEED, density=DENSITY)},
        "boundaries": {"default": "pml"},
        "sources": [source],
        "receivers": [af.Receiver(f"R{k + 1}", x.tolist(), record=["pressure"]) for k, x in enumerate(ends)],
        "time": af.Time(wavelet.span[1] + 3 * radius / SPEED, 1 / (25 * frequency)),
    }


def truth(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """The Rayleigh integral; on the axis of a round face, its closed form."""
    (source,), traces = posed["sources"], {}
    points, areas = _face(source, 120)
    for number, receiver in enumerate(posed["receivers"]):
        ways = np.linalg.norm(points - receiver.position, axis=1)
        if len(receiver.position) == 2:
            omega = 2 * np.pi * np.fft.rfftfreq(count := 32 * len(t), t[1])[1:]
            response = np.append(0, omega / 2 * (hankel2(0, np.outer(omega, ways) / SPEED) @ areas))
            pressure = np.fft.irfft(response * np.fft.rfft(source.wavelet(t[1] * np.arange(count))))[: len(t)]
        elif number < 2:
            z, focus = math.hypot(*receiver.position), source.focus or 1e6 * source.radius
            rim = math.hypot(source.radius, z - focus + math.sqrt(focus**2 - source.radius**2))
            pressure = SPEED * focus / (focus - z) * (source.wavelet(t - z / SPEED) - source.wavelet(t - rim / SPEED))
        else:
            pressure = source.wavelet.derivative(t[:, None] - ways / SPEED) @ (areas / ways) / (2 * np.pi)
        traces[f"{receiver.name}.p"] = DENSITY * source.amplitude * pressure
    return traces


def _face(source: Any, count: int) -> tuple[Reals, Reals]:
    """Points on it and their areas, by a rule over its projection."""
    axis, (x, weights) = np.array(source.direction), np.polynomial.legendre.leggauss(count)
    across = np.linalg.svd(axis[None])[2][1:]
    if len(axis) == 2:
        plan, areas = source.radius * x[:, None], source.radius * weights
    else:
        r, turns = source.radius * (x + 1) / 2, np.exp(2j * np.pi * np.arange(count) / count)
        plan = np.outer(r, turns).reshape(-1, 1).view(float)
        areas = np.repeat(np.pi * r * source.radius * weights / count, count)
    cosines = np.sqrt(1 - (plan**2).sum(axis=1) / (source.focus or np.inf) ** 2)
    return plan @ across + np.outer((source.focus or 0) * (1 - cosines), axis), areas / cosines
