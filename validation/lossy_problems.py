"""The census's flat problems with losses: Q from 10 to 1,000, and now and then a power law or a lossless layer."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import flat_problems
import numpy as np

import acel_fenics as af
from acel_fenics.exact import layered_traces
from acel_fenics.problem.wavelets import central_frequency
from acel_fenics.support.arrays import Reals

DECIBELS = 20 / math.log(10)  # in a neper


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The keyword arguments of a `Simulation`."""
    posed, rng = flat_problems.problem(seed, dim), np.random.default_rng([dim, seed, 1])
    central = central_frequency(posed["sources"][0].wavelet)
    reference = central * math.exp(rng.uniform(-1.5, 1.5)) if rng.random() < 0.3 else None
    materials = dict(posed["materials"])
    lossy = [name for name in materials if rng.random() < (0.85 if hasattr(materials[name], "vs") else 0.4)]
    for name in lossy or list(materials)[-1:]:
        materials[name] = replace(materials[name], **_losses(rng, materials[name], central, reference or central))
    return posed | {"materials": materials, "attenuation": af.Attenuation(reference_frequency=reference)}


def truth(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """The exact traces of a problem."""
    top: Any = "free" if posed["boundaries"]["top"] == "free" else "unbounded"
    model, stations = (posed["domain"], posed["materials"]), (posed["sources"], posed["receivers"])
    return layered_traces(*model, *stations, t, top=top, attenuation=posed["attenuation"])


def _losses(rng: np.random.Generator, material: Any, central: float, reference: float) -> dict[str, float]:
    """Those of a power law have their Q at the central frequency."""
    q, vs = math.exp(rng.uniform(math.log(10), math.log(1000))), getattr(material, "vs", None)
    qp = q * rng.uniform(1, min(3, 0.7 * (material.vp / vs) ** 2)) if vs else q
    if rng.random() < 0.8:
        return {"qp": qp} | ({"qs": q} if vs else {})
    exponent = rng.uniform(0.5, 2)
    per_metre = DECIBELS * math.pi * central * (reference / central) ** exponent
    shear = {"shear_db_per_metre": per_metre / (q * vs)} if vs else {}
    return {"db_per_metre": per_metre / (qp * material.vp), "loss_exponent": exponent} | shear
