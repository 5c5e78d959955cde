"""Seeded random faults in a full space, against the sum of their points' exact traces."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.exact import fullspace_velocity
from acel_fenics.plugins import Isotropic
from acel_fenics.problem.sources import normal_and_slip
from acel_fenics.support.arrays import Reals

VP, VS, DENSITY = 5200.0, 3000.0, 2600.0


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The arguments of a `Simulation`, always in 3-D. The rigidity is left to the model."""
    rng = np.random.default_rng([seed, 5])
    strike, dip, length = rng.uniform([0, 20, 1500], [360, 90, 3000])
    axes = np.array([normal_and_slip(strike, dip, rake)[1] for rake in (0, 90)])
    points = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) * length * n / 16 for n in (8, 5))), -1).reshape(-1, 2) @ axes
    onsets = np.linalg.norm(points - points[rng.integers(len(points))], axis=1) / (0.8 * VS)
    rake, slip = rng.uniform(0, 360) + rng.uniform(-20, 20, len(points)), rng.uniform(0.2, 2, len(points))
    wavelet, ends = af.SmoothStep(rng.uniform(0.35, 0.6)), rng.normal(size=(3, 3))
    ends *= rng.uniform(2400, 3600, (3, 1)) / np.linalg.norm(ends, axis=1, keepdims=True)
    held = np.vstack([points, ends])
    return {
        "domain": af.LayeredBox(
            (held.min(axis=0) - 600).tolist(), (held.max(axis=0) + 600).tolist(), [af.Layer("rock")]
        ),
        "materials": {"rock": Isotropic(vp=VP, vs=VS, density=DENSITY)},
        "boundaries": {"default": "pml"},
        "sources": [
            af.Fault(points, strike=strike, dip=dip, area=1e5, onset=onsets, wavelet=wavelet, rake=rake, slip=slip)
        ],
        "receivers": [af.Receiver(f"R{k + 1}", x.tolist(), record=["velocity"]) for k, x in enumerate(ends)],
        "time": af.Time(onsets.max() + wavelet.span[1] + 1, 0.03),
    }


def truth(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """The exact traces of a problem."""
    (fault,), traces = posed["sources"], dict[str, Reals]()
    for receiver in posed["receivers"]:
        total: Any = 0
        for k, position in enumerate(fault.positions.tolist()):
            angles = {name: getattr(fault, name)[k] for name in ("strike", "dip", "rake")}
            point = af.DoubleCouple(
                position, fault.wavelet, **angles, amplitude=DENSITY * VS**2 * fault.area[k] * fault.slip[k]
            )
            total += fullspace_velocity(point, receiver.position, t - fault.onset[k], vp=VP, vs=VS, density=DENSITY)
        traces |= {f"{receiver.name}.v{axis}": values for axis, values in zip("xyz", total, strict=True)}
    return traces
