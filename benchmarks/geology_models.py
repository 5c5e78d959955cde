"""The models of ``geology.py``. They need only NumPy and SciPy, so that Devito's environment can read them too.

The last axis points up. A box runs from the origin to its `widths`, and down to its `depth`; beyond it, the edge values
continue. Under water the top is free and the source injects 1 m^2/s. Without any, every side is open and the source is
an upward force of 1 N. Its wavelet is a Ricker.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

SHARED = Path(__file__).resolve().parents[2] / "shared"
MARMOUSI = SHARED / "public/marmousi2/marmousi_II_marine"
WATER_SPEED, WATER_DENSITY = 1500.0, 1010.0


@dataclass(frozen=True)
class Samples:
    """Values on a grid, which are linear between its points."""

    axes: Sequence[np.ndarray]
    values: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return RegularGridInterpolator(self.axes, self.values)(x.T)


@dataclass(frozen=True)
class Solid:
    """A layer. Its top is a height or a function of level positions; the rest are functions of positions (dim, n)."""

    top: Any
    vp: Callable
    vs: Callable
    density: Callable


@dataclass(frozen=True)
class Model:
    """Solid layers, with water over them unless the first one's top is None; and one shot."""

    widths: tuple[float, ...]
    depth: float
    solids: Sequence[Solid]
    source: tuple[float, ...]
    frequency: float
    end: float
    hydrophones: Sequence[tuple[float, ...]]
    geophones: Sequence[tuple[float, ...]]
    interval: float = 0.008

    @property
    def is_marine(self) -> bool:
        return self.solids[0].top is not None

    @property
    def delay(self) -> float:
        return 1.3 / self.frequency

    @property
    def t(self) -> np.ndarray:
        return self.interval * np.arange(round(self.end / self.interval) + 1)

    @property
    def box(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (*[0.0] * len(self.widths), -self.depth), (*self.widths, 0.0)

    def at(self, x: np.ndarray) -> np.ndarray:
        """vp, vs and the density at positions (dim, n)."""
        x = np.clip(x.T, *self.box).T
        found = np.outer([WATER_SPEED, 0, WATER_DENSITY], np.ones(x.shape[1]))
        for solid in self.solids:
            below = x[-1] <= (solid.top(x[:-1]) if callable(solid.top) else solid.top or 0)
            found[:, below] = [field(x[:, below]) for field in (solid.vp, solid.vs, solid.density)]
        return found


def marmousi(first_column: int = 150, frequency: float = 5.0) -> Model:
    """A window of 4 km of Marmousi2 under 430 m of water. Without its files, folded and faulted beds like it."""
    x, z = 20.0 * np.arange(201), -20.0 * np.arange(21, 101)
    if MARMOUSI.with_suffix(".vp").exists():
        rows, whole = np.arange(21, 101).clip(22), (f"{MARMOUSI}.{name}" for name in ("vp", "vs", "rho"))
        fields = [np.fromfile(path, "<f4").reshape(500, -1)[first_column:, rows][:201].astype(float) for path in whole]
    else:
        along, down = np.meshgrid(x + 20 * first_column, -430 - z, indexing="ij")
        age = down * (1 + 0.15 * np.sin(along / 900)) + 90 * ((along + 0.6 * down) // 1500 % 2)
        beds = np.random.default_rng(0).standard_normal(64)[(age.clip(0) // 70).astype(int)]
        vp = (1600 + 1.1 * age) * np.exp(0.1 * beds * (age / 600).clip(0, 1))
        fields = [vp, vp / 3**0.5, 310 * vp**0.25]
    rock = Solid(-430.0, *(Samples((x, z), field) for field in fields))
    hydrophones = [(at, -120.0) for at in np.linspace(1400, 3800, 7)]
    geophones = [(2500.0, -depth) for depth in (700.0, 1100.0, 1500.0)]
    return Model((4000.0,), 2000.0, [rock], (1000.0, -100.0), frequency, 3.0, hydrophones, geophones)


def rough_seabed() -> Model:
    """About 100 m of sediment, whose vs grows from 200 m/s, under a seabed with 40 m of relief and geophones on it."""

    def seabed(x: np.ndarray) -> np.ndarray:
        return -150 + 14 * np.sin(x[0] / 110) + 6 * np.sin(x[0] / 47 + 1)

    def growing(start: float, gradient: float) -> Callable:
        return lambda x: start + gradient * (seabed(x) - x[1]).clip(0)

    sediment = Solid(seabed, growing(1600, 1.5), growing(200, 3), growing(1700, 2))
    rock = Solid(-250.0, lambda x: 2200 - 0.8 * x[1], lambda x: 1100 - 0.5 * x[1], lambda x: 2150 - 0.2 * x[1])
    geophones = [(x, seabed(np.array([x])).item()) for x in np.linspace(400, 1100, 5)]
    return Model((1200.0,), 500.0, [sediment, rock], (200.0, -30.0), 3.0, 2.4, [], geophones)


def smooth_solid() -> Model:
    """A 3-D solid with a gradient and a slow lens."""

    def vp(x: np.ndarray) -> np.ndarray:
        lens = np.exp(-((x[0] - 600) ** 2 + (x[1] - 300) ** 2 + (x[2] + 300) ** 2) / 250**2)
        return (2600 - 0.8 * x[2]) * (1 - 0.15 * lens)

    rock = Solid(None, vp, lambda x: vp(x) / 1.75, lambda x: 310 * vp(x) ** 0.25)
    geophones = [(1050.0, 300.0, -150.0), (1050.0, 450.0, -450.0), (700.0, 150.0, -450.0)]
    return Model((1200.0, 600.0), 600.0, [rock], (150.0, 300.0, -300.0), 3.0, 1.4, [], geophones)


MODELS: dict[str, Callable[..., Model]] = {"marmousi": marmousi, "seabed": rough_seabed, "smooth": smooth_solid}
