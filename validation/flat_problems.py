"""The census's flat family: seeded random stacks of fluid and solid layers, whose traces are known exactly.

A wavelength is that of the slowest body wave at the first source's central frequency, unless it is a layer's own.
Large problems are drawn less often, about in inverse proportion to their size, so that hundreds can be run. That
would thin out soft, thin and far ones, so a seed may first draw one of those hardships, and keeps it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic
from acel_fenics.support.arrays import Reals

SETTINGS = {"fluid": 4, "solid": 6, "land": 35, "marine": 40, "plate": 10, "ice": 5}
HARDSHIPS = {2: {None: 50, "soft": 22, "thin": 18, "far": 10}, 3: {None: 65, "soft": 20, "thin": 15}}
LONGEST_OFFSET = {2: 30, 3: 4}  # in wavelengths
SOFTEST = {2: 200, 3: 550}  # S speed, in m/s
ORDINARY_SIZE = {2: 1000, 3: 500}  # up to which every draw is kept
RAREST = {2: 4, 3: 2}  # no draw is kept that is this many times larger


def problem(seed: int, dim: int) -> dict[str, Any]:
    """The keyword arguments of a `Simulation`."""
    rng = np.random.default_rng([dim, seed])
    setting, hardship = _pick(rng, SETTINGS), _pick(rng, HARDSHIPS[dim])
    ordinary = float(ORDINARY_SIZE[dim])
    while True:
        draw = _Draw(rng, setting, hardship, dim)
        posed = draw.problem()
        if rng.uniform(1 / RAREST[dim], 1) * draw.size(posed) < ordinary:
            return posed
        ordinary *= 1.01  # some settings have no small problem with that hardship


def truth(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """The exact traces of a problem."""
    from acel_fenics.exact import layered_traces  # an older release lacks it, and runs from cached truths

    top: Any = "free" if posed["boundaries"]["top"] == "free" else "unbounded"
    return layered_traces(posed["domain"], posed["materials"], posed["sources"], posed["receivers"], t, top=top)


@dataclass(frozen=True)
class _Stratum:
    """A material. A fluid's `vs` is zero."""

    vp: float
    vs: float
    density: float

    @property
    def slowest(self) -> float:
        return self.vs or self.vp

    def material(self) -> Fluid | Isotropic:
        if self.vs:
            return Isotropic(vp=self.vp, vs=self.vs, density=self.density)
        return Fluid(vp=self.vp, density=self.density)


@dataclass(frozen=True)
class _Spot:
    """Where a station is: its height, what it is in, and the keywords that place it."""

    height: float
    stratum: _Stratum
    keywords: dict[str, Any]


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _pick[T](rng: np.random.Generator, weights: Mapping[T, float]) -> T:
    return list(weights)[rng.choice(len(weights), p=np.divide([*weights.values()], sum(weights.values())))]


class _Draw:
    def __init__(self, rng: np.random.Generator, setting: str, hardship: str | None, dim: int) -> None:
        self.rng, self.hardship, self.dim = rng, hardship, dim
        self.strata = self.stack(setting)
        self.is_free = setting in ("land", "ice") or (setting == "marine" and self.chance(0.75))
        self.slowest = min(stratum.slowest for stratum in self.strata)
        self.frequency = _rounded(self.slowest / self.spread(1e-3, 3e3))
        self.wavelength = self.slowest / self.frequency
        self.offset = self.between(18, 30) if hardship == "far" else self.spread(1.2, LONGEST_OFFSET[dim])
        self.deepest = float(np.clip(10 / self.offset, 0.6, 2)) if dim == 2 else 0.7  # in a layer's own wavelengths
        self.tops = [0.0 if self.is_free else math.inf]
        for stratum in self.strata[:-1]:
            own = stratum.slowest / self.frequency
            most = 0.5 if setting in ("plate", "ice") and stratum.vs else self.deepest
            least = 0.05 if stratum.vs or len(self.tops) > 1 else 0.2
            if hardship == "thin" and stratum is self.strata[-2]:
                least, most = 0.05, 0.1
            thickness = own * self.spread(least, most)
            self.tops.append(_rounded(self.tops[-1] - thickness) if math.isfinite(self.tops[-1]) else 0.0)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick[T](self, weights: Mapping[T, float]) -> T:
        return _pick(self.rng, weights)

    def between(self, low: float, high: float) -> float:
        return _rounded(self.rng.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return _rounded(math.exp(self.rng.uniform(math.log(low), math.log(high))))

    def water(self) -> _Stratum:
        return _Stratum(self.between(1450, 1550), 0, self.between(1000, 1030))

    def rock(self) -> _Stratum:
        vs = self.spread(1000, 3500 if self.dim == 2 else 2400)
        return _Stratum(_rounded(vs * self.between(1.55, 2.2)), vs, self.between(2100, 2900))

    def sediment(self, is_wet: bool) -> _Stratum:
        vs = self.spread(SOFTEST[self.dim], SOFTEST[self.dim] + 200 if self.hardship == "soft" else 1000)
        vp = max(self.between(1520, 1800), 2 * vs) if is_wet else _rounded(vs * self.between(1.7, 3))
        return _Stratum(min(vp, 8 * vs), vs, self.between(1500, 2100))

    def ground(self, is_wet: bool) -> list[_Stratum]:
        """Mostly stiffer with depth."""
        count = self.pick({1: 2 * (self.hardship != "thin"), 2: 4, 3: 2, 4: 1 * (self.dim == 2)})
        solids = [self.rock() for _ in range(count)]
        if self.chance(0.5) or self.hardship == "soft":
            solids[0] = self.sediment(is_wet)
        solids.sort(key=lambda stratum: stratum.vs)
        if len(solids) > 2 and self.chance(0.3):
            solids[:2] = solids[1::-1]
        return solids

    def stack(self, setting: str) -> list[_Stratum]:
        water = self.water()
        match setting:
            case "fluid":
                return [water]
            case "solid":
                return [self.rock()]
            case "land":
                return self.ground(is_wet=self.chance(0.4))
            case "marine":
                mud = _Stratum(self.between(1430, 1700), 0, self.between(1200, 1600))
                return [water, *[mud] * self.chance(0.15), *self.ground(is_wet=True)]
            case "ice":
                return [_Stratum(self.between(3400, 3900), self.between(1700, 1950), 917), water, self.rock()]
        acrylic, aluminium, steel = _Stratum(2730, 1430, 1190), _Stratum(6320, 3130, 2700), _Stratum(5900, 3230, 7850)
        return [water, self.pick({acrylic: 1, aluminium: 1, steel: 1}), water]

    def spot(self, is_source: bool) -> _Spot:
        """On a surface or an interface, or from a hundredth of a wavelength to about one away."""
        levels = {index: 2 if index < 2 else 1 for index, top in enumerate(self.tops) if math.isfinite(top)}
        if not levels:
            return _Spot(self.between(-0.5, 0.5) * self.deepest * self.wavelength, self.strata[0], {})
        level = self.pick(levels)
        layer = level - (level > 0 and self.chance(0.5))
        stratum, top = self.strata[layer], self.tops[level]
        wet = [not one.vs for one in self.strata]
        seabed = next((index for index in range(1, len(wet)) if wet[index - 1] and not wet[index]), None)
        named = {0: "surface", seabed: "seabed"}.get(level) if self.chance(0.5) else None
        keywords: dict[str, Any] = {"on": named} if named else {}
        if self.chance(0.25) and not (level == 0 and wet[0]):  # nothing is sent or heard on the surface of a fluid
            if level and wet[level - 1] != wet[level] and (is_source or self.chance(0.4)):
                keywords["side"] = "fluid" if wet[layer] else "solid"
            return _Spot(top, stratum, keywords)
        thickness = self.tops[layer] - [*self.tops, -math.inf][layer + 1]
        furthest = min(0.9 * thickness, self.deepest / 2 * stratum.slowest / self.frequency)
        depth = self.spread(0.01 * self.wavelength, furthest) * (1 if layer == level else -1)
        return _Spot(top - depth, stratum, keywords | ({"depth": depth} if named else {}))

    def wavelet(self, frequency: float, is_moment: bool) -> af.Wavelet:
        """One that radiates about that central frequency."""
        match self.pick({"ricker": 8, "gaussian": 3, "step": 8 if is_moment else 1.5, "burst": 3, "sampled": 3}):
            case "ricker":
                return af.Ricker(frequency)
            case "gaussian":
                return af.Gaussian(_rounded(0.2 / frequency))
            case "step":
                return af.SmoothStep(_rounded(0.16 / frequency))
            case "burst":
                return af.ToneBurst(frequency, self.pick({3: 2, 4: 1, 5: 2, 8: 1 * (self.dim == 2)}))
        width, sweep = self.between(0.35, 0.8), self.between(-0.1, 0.1)  # a Gabor pulse, with a chirp
        periods = np.arange(-5 * width, 5 * width, 1 / self.between(40, 120))
        phase = 2 * np.pi * (periods + sweep * periods**2 + self.rng.random())
        values = np.exp(-((periods / width) ** 2)) * np.cos(phase)
        return af.Sampled(((periods - periods[0]) / frequency).tolist(), values.tolist())

    def source(self, plan: list[float], spot: _Spot, frequency: float) -> Any:
        """Of a size that radiates about as much as a unit force does."""
        is_fluid, axes = not spot.stratum.vs, "xyz"[: self.dim]
        if is_fluid:
            kind = self.pick({"injection": 7, "force": 1.5, "explosion": 1.5})
        else:
            kind = self.pick({"force": 4, "explosion": 2, "moment": 2, "fault": 2})
        wavelet = self.wavelet(frequency, is_moment=kind not in ("injection", "force"))
        position, size = plan if "on" in spot.keywords else [*plan, spot.height], self.spread(0.5, 2)
        if kind == "injection":
            rate = _rounded(size / (spot.stratum.density * spot.stratum.vp))
            return af.Injection(position, wavelet, amplitude=rate, **spot.keywords)
        if kind == "force":
            direction = [0] * (self.dim - 1) + [-1] if self.chance(0.5) else [self.between(-1, 1) for _ in axes]
            return af.Force(position, wavelet, direction=direction, amplitude=size, **spot.keywords)
        keywords: dict[str, Any] = spot.keywords | {
            "amplitude": _rounded(size * spot.stratum.slowest / (2 * np.pi * frequency))
        }
        if kind == "explosion":
            tensor = {axis * 2: 1.0 for axis in axes}
        elif kind == "moment":
            tensor = {a + b: self.between(-1, 1) for a in axes for b in axes if a <= b}
        elif self.dim == 2:
            angle = self.between(0, 2 * np.pi)
            tensor = {"xx": _rounded(np.sin(angle)), "yy": -_rounded(np.sin(angle)), "xy": _rounded(np.cos(angle))}
        else:
            angles: Any = {"strike": self.between(0, 360), "dip": self.between(10, 90), "rake": self.between(-180, 180)}
            return af.DoubleCouple(position, wavelet, **angles, **keywords)
        return af.Moment(position, wavelet, tensor=tensor, **keywords)

    def receiver(self, name: str, plan: list[float], spot: _Spot) -> af.Receiver:
        records: dict[Any, float] = {None: 10, ("displacement",): 3, ("pressure", "velocity", "displacement"): 1}
        records |= {("strain",): 1, ("pressure", "velocity"): 1} if spot.stratum.vs else {("pressure",): 5}
        position = plan if "on" in spot.keywords else [*plan, spot.height]
        return af.Receiver(name, position, record=self.pick(records), **spot.keywords)

    def plan(self, offset: float) -> list[float]:
        """A horizontal position, some wavelengths from the first source."""
        azimuth = self.between(-0.6, 0.6) * (self.dim == 3)
        return [_rounded(offset * self.wavelength * f(azimuth)) for f in (math.cos, math.sin)][: self.dim - 1]

    def problem(self) -> dict[str, Any]:
        shots = [([0.0] * (self.dim - 1), self.spot(is_source=True), self.frequency)]
        if self.chance(0.15):
            lower = _rounded(self.frequency / self.spread(1.5, 5 if self.dim == 2 else 2.5))
            shots.append((self.plan(-self.between(0.1, 1)), self.spot(is_source=True), lower))
        offsets = sorted([self.offset, *(self.between(1, self.offset) for _ in range(self.pick({2: 1, 3: 1})))])
        stations = [(self.plan(offset), self.spot(is_source=False)) for offset in offsets]
        sources = [self.source(*shot) for shot in shots]
        receivers = [self.receiver(f"R{index}", *station) for index, station in enumerate(stations, start=1)]

        points = np.array([[*plan, spot.height] for plan, spot in [*(shot[:2] for shot in shots), *stations]])
        low, high = points.min(axis=0), points.max(axis=0)
        heights = [low[-1], high[-1], *filter(math.isfinite, self.tops)]
        low[-1], high[-1] = min(heights), max(heights)
        margin = self.wavelength * self.between(0.3, 1.2 if self.dim == 2 else 0.6)
        corners = [[_rounded(x) for x in corner] for corner in (low - margin, high + margin)]
        if self.is_free:
            corners[1][-1] = 0.0
        names = [f"{'solid' if stratum.vs else 'fluid'}{index}" for index, stratum in enumerate(self.strata)]
        layers = [af.Layer(names[0]), *(af.Layer(*pair) for pair in zip(names[1:], self.tops[1:], strict=True))]

        # Surface and interface waves are a little slower than the slowest body wave.
        path = max(math.dist(a, b) for a in points[: len(shots)] for b in points[len(shots) :])
        end = max(source.wavelet.span[1] for source in sources) + self.between(1.15, 1.35) * path / self.slowest
        interval = _rounded(1 / (self.frequency * self.between(16, 30)))
        return {
            "domain": af.LayeredBox(corners[0], corners[1], layers),
            "materials": {name: stratum.material() for name, stratum in zip(names, self.strata, strict=True)},
            "boundaries": {"default": "pml", "top": "free" if self.is_free else "pml"},
            "sources": sources,
            "receivers": receivers,
            "time": af.Time(interval * math.ceil(end / interval), interval),
        }

    def size(self, posed: Mapping[str, Any]) -> float:
        """Blocks of up to a wavelength in the box and a rim round it, times the record in crossings of the quickest."""
        box = posed["domain"]
        thicknesses = -np.diff(np.clip([*self.tops, -math.inf], box.min[-1], box.max[-1]))
        rows = sum(max(h * self.frequency / one.slowest, 0.5) for h, one in zip(thicknesses, self.strata, strict=True))
        columns = np.prod(np.subtract(box.max, box.min)[:-1] / self.wavelength + 3)
        rate = max(one.vp / min(2 * h, self.wavelength) for h, one in zip(thicknesses, self.strata, strict=True))
        return float((rows + (1.5 if self.is_free else 3)) * columns * rate * posed["time"].end)
