"""Seeded random problems with relief, coasts and bodies. They have no exact traces: their truth is a converged run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.arrays import Reals

KINDS = ("coast", "seabed", "hills", "basin", "body")
TRUTH = 0.01 / 8
Top = Callable[[Reals], Reals]


def kind_of(seed: int) -> str:
    """What a seed's model is."""
    return KINDS[seed % len(KINDS)]


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The arguments of a `Simulation`, with every choice of method left open."""
    rng, kind = np.random.default_rng([seed, dim]), kind_of(seed)
    wavelength = 10 ** rng.uniform(-2, 3.5)  # in water, at the wavelet's frequency
    length = wavelength * (rng.uniform(3, 6) if dim == 2 else rng.uniform(1.8, 2.6))
    low = np.array([*[0, -0.3 * length][: dim - 1], -1.3 * wavelength])
    high = np.array([*[length, 0.3 * length][: dim - 1], wavelength])
    vs = rng.uniform(1200, 2000)
    materials = {
        "water": Fluid(vp=1500, density=1000),
        "rock": Isotropic(vp=vs * rng.uniform(1.6, 2), vs=vs, density=rng.uniform(2200, 2700)),
        "sediment": Isotropic(vp=rng.uniform(1800, 2400), vs=rng.uniform(800, 1100), density=rng.uniform(1800, 2100)),
    }
    layers, bodies = _layers(rng, kind, low, high, wavelength), []
    if kind == "body":
        bodies.append(_body(rng, low, high, wavelength))
    box = af.LayeredBox(low.tolist(), high.tolist(), layers, bodies=bodies)

    def somewhere(start: float, end: float) -> Reals:
        return low[:-1] + (high - low)[:-1] * [rng.uniform(start, end), rng.uniform(0.25, 0.75)][: dim - 1]

    def place(x: Reals) -> tuple[bool, dict[str, Any]]:
        """Whether it is in water, and a station's position at `x`: in the sea, on the ground or buried."""
        top = layers[-1].top if kind in ("coast", "seabed", "hills") else layers[len(layers) > 1].top
        ground = float(top(x[:, None])[0]) if callable(top) else float(top or 0)
        is_wet = layers[0].material == "water" and ground < 0
        if kind == "basin":
            ground = max(ground, 0.0)
        match rng.integers(3):
            case 0 | 1 if is_wet and rng.random() < 0.75:
                return True, {"position": (*x.tolist(), ground * rng.uniform(0.2, 0.9))}
            case 0:
                return False, {"position": (*x.tolist(), ground - wavelength * 10 ** rng.uniform(-1.5, -0.7))}
            case 1:
                return False, {"position": (*x.tolist(), ground)}
        return False, {"position": x.tolist(), "on": "seabed" if is_wet else "surface"}

    wavelet = af.Ricker(1500 / wavelength)
    in_water, where = place(somewhere(0.08, 0.2))
    source: af.Injection | af.Force | af.Moment
    if in_water:
        source = af.Injection(wavelet=wavelet, **where)
    elif rng.random() < 0.5 and "on" not in where:
        position = np.subtract(where["position"], np.eye(dim)[-1] * 0.05 * wavelength).tolist()
        source = af.Moment(position, wavelet, tensor={"xx": rng.normal(), "xy": rng.normal(), "yy": rng.normal()})
    else:
        source = af.Force(wavelet=wavelet, direction=rng.normal(size=dim).tolist(), **where)
    receivers = [af.Receiver(f"R{k + 1}", **place(somewhere(0.45 + k / 8, 0.57 + k / 8))[1]) for k in range(4)]
    used = {layer.material for layer in layers} | {body.material for body in bodies}
    return {
        "domain": box,
        "materials": {name: material for name, material in materials.items() if name in used},
        "boundaries": {"default": "pml", "top": "free"},
        "sources": [source],
        "receivers": receivers,
        "time": af.Time((length / 1200 + 2.2 * wavelength / 1500), wavelength / 1500 / 25),
    }


def truth(posed: Mapping[str, Any], t: Reals) -> dict[str, Reals]:
    """The channels of a run whose tolerance is an eighth of the default."""
    traces = af.Simulation(**posed, solver=af.Solver(tolerance=TRUTH)).run().traces
    np.testing.assert_allclose(traces.t, t)
    return dict(traces)


def _layers(rng: np.random.Generator, kind: str, low: Reals, high: Reals, wavelength: float) -> list[af.Layer]:
    length, depth = high[0], wavelength * rng.uniform(0.25, 0.7)
    if kind == "coast":
        slope, shore = 10 ** rng.uniform(-1.7, -0.6), length * rng.uniform(0.55, 0.8)
        bumps = _bumps(rng, len(low), wavelength, 0.3 * slope)

        def seabed(x: Reals) -> Reals:
            return depth * np.tanh(slope * (x[0] - shore) / depth) + bumps(x)

        return [af.Layer("water", 0.0), af.Layer("rock", _perhaps_gridded(rng, seabed, low, high, wavelength))]
    if kind == "body":
        return [af.Layer("water", 0.0), af.Layer("rock", -depth / 2)]
    bumps = _bumps(rng, len(low), wavelength, 10 ** rng.uniform(-1.3, -0.6))
    if kind == "basin":
        centre, width = length * rng.uniform(0.5, 0.7), length * rng.uniform(0.15, 0.3)

        def bedrock(x: Reals) -> Reals:
            return depth * (0.2 - 0.8 * np.exp(-(((x[0] - centre) / width) ** 2))) + bumps(x) / 2

        return [af.Layer("sediment", 0.0), af.Layer("rock", _perhaps_gridded(rng, bedrock, low, high, wavelength))]
    top = _perhaps_gridded(rng, lambda x: bumps(x) - depth * (kind == "seabed"), low, high, wavelength)
    return [af.Layer("rock", top)] if kind == "hills" else [af.Layer("water", 0.0), af.Layer("rock", top)]


def _bumps(rng: np.random.Generator, dim: int, wavelength: float, slope: float) -> Top:
    """Six waves of relief, from one wavelength long to six, with this root mean square slope."""
    directions, phases = rng.normal(size=(6, dim - 1)), rng.uniform(0, 2 * np.pi, (6, 1))
    k = 2 * np.pi / (wavelength * 6 ** rng.random(6))
    vectors = k[:, None] * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return lambda x: (slope / np.sqrt(3) / k) @ np.sin(vectors @ x + phases)


def _perhaps_gridded(rng: np.random.Generator, top: Top, low: Reals, high: Reals, wavelength: float) -> Top:
    """As often as not, a grid of its samples: that has kinks."""
    if rng.random() < 0.5:
        return top
    spacing = wavelength * 10 ** rng.uniform(-1, 0)
    axes = [np.arange(start - spacing / 3, end + spacing, spacing) for start, end in zip(low[:-1], high, strict=False)]
    x = np.stack(np.meshgrid(*axes, indexing="ij"))
    return af.Grid(axes, top(x.reshape(len(x), -1)).reshape(x.shape[1:]))


def _body(rng: np.random.Generator, low: Reals, high: Reals, wavelength: float) -> af.Body:
    """An ellipsoid of sediment, deep in the rock."""
    radii = wavelength * np.append(rng.uniform(0.3, 0.5, len(low) - 1), rng.uniform(0.15, 0.3))
    centre = (low + high) / 2
    centre[-1] = -0.5 * wavelength - radii[-1]
    return af.Body("sediment", af.Isosurface(lambda x: np.linalg.norm((x.T - centre) / radii, axis=1), below=1))
