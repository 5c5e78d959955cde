"""Sources and receivers as readings of the plane waves in a stack, placed by the conventions of a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from acel_fenics import registry
from acel_fenics.attenuation.materials import reference_frequency
from acel_fenics.errors import InputError, format_point, unknown, within
from acel_fenics.exact.harmonic import constants_of
from acel_fenics.exact.stack import Probe, Reading, Stack, Substance
from acel_fenics.forms.fields import VOIGT
from acel_fenics.mesh.box import LayeredBox, interfaces
from acel_fenics.problem import voigt
from acel_fenics.problem.medium import Material, Symmetry
from acel_fenics.problem.placement import Level, MediumName, place
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.problem.settings import Attenuation
from acel_fenics.problem.sources import Force, Injection, PointSource
from acel_fenics.support.arrays import Reals

End = Literal["free", "rigid", "unbounded"]
SAME_LEVEL = 1e-9  # of the box's diagonal

# The directions of the wavenumber. Products of two strains have harmonics up to the fourth, which nine resolve.
AZIMUTHS = {2: np.array([0, np.pi]), 3: 2 * np.pi * np.arange(9) / 9}

Pattern = dict[Probe, np.ndarray]  # the weight of each probe, at each azimuth


@dataclass(frozen=True)
class Station:
    """A source, or a receiver.

    Attributes:
        position: In metres.
        patterns: Those of a receiver's channels by name, or a source's only one. A velocity has its displacement's.
    """

    position: Reals
    patterns: Mapping[str, Pattern]

    @property
    def probes(self) -> list[Probe]:
        """Those that any pattern weighs."""
        return list(dict.fromkeys(probe for pattern in self.patterns.values() for probe in pattern))

    def weights(self) -> np.ndarray:
        """Shape (patterns, probes, azimuths)."""
        zero = np.zeros(len(AZIMUTHS[len(self.position)]), complex)
        return np.array([[pattern.get(probe, zero) for probe in self.probes] for pattern in self.patterns.values()])


def arrange(
    box: LayeredBox,
    materials: Mapping[Any, Material],
    sources: Sequence[PointSource],
    receivers: Sequence[Receiver],
    ends: tuple[End, End],
    attenuation: Attenuation,
) -> tuple[Stack, list[Station], list[Station]]:
    """The stack, with a level at every interface and station, and the stations of the sources and the receivers."""
    dim = len(box.min)
    tops, substances = _layers(box, materials, cache(partial(reference_frequency, attenuation, sources)))
    beds = [z for z, a, b in zip(tops[1:], substances, substances[1:], strict=False) if a.is_fluid and not b.is_fluid]

    def height(level: Level, plan: Reals) -> Reals:
        return np.full(len(plan), tops[0] if level == "surface" else max(beds, default=np.nan))

    sources, receivers = place("sources", sources, dim, height), place("receivers", receivers, dim, height)
    near = SAME_LEVEL * float(np.linalg.norm(np.subtract(box.max, box.min)))
    heights = [*tops[1:-1], *(z for z, end in zip(tops[[0, -1]], ends, strict=True) if end != "unbounded")]
    highest, lowest = tops[0] + near, tops[-1] - near
    placed: list[PointSource | Receiver] = [*sources, *receivers]
    for item in placed:
        z = item.position[-1]
        if (z > highest and ends[0] != "unbounded") or (z < lowest and ends[1] != "unbounded"):
            raise InputError(f"position {format_point(item.position)} is outside the layers")
        if all(abs(z - other) > near for other in heights):
            heights.append(z)
    levels = np.sort(heights)[::-1]
    middles = [np.inf, *(levels[1:] + levels[:-1]) / 2, -np.inf]
    slices: list[Substance | None] = [substances[(tops[1:-1] > z).sum()] for z in middles]
    for index, end in zip((0, -1), ends, strict=True):
        slices[index] = slices[index] if end == "unbounded" else None
    fixed = [level for level, end in zip((0, len(levels) - 1), ends, strict=True) if end == "rigid"]
    stack = Stack(dim, levels, slices, fixed)

    emitters, listeners = [], []
    for index, source in enumerate(sources):
        with within(f"sources[{index}]"):
            emitters.append(_of_source(stack, source))
    for index, receiver in enumerate(receivers):
        with within(f"receivers[{index}] ({receiver.name})"):
            if any(receiver.name == earlier.name for earlier in receivers[:index]):
                raise InputError("an earlier receiver has this name")
            if any(np.linalg.norm(emitter.position - receiver.position) <= near for emitter in emitters):
                raise InputError("it is at a source, where the field is infinite")
            listeners.append(_of_receiver(stack, receiver))
    return stack, emitters, listeners


def _layers(
    box: LayeredBox, materials: Mapping[Any, Material], frequency: Callable[[], float]
) -> tuple[Reals, list[Substance]]:
    """The tops of the layers that are in the box and the bottom of the last, and what they are made of."""
    if box.bodies or any(callable(layer.top) for layer in box.layers):
        raise InputError("exact traces need flat layers, whose tops are numbers, and no bodies")
    dim = len(box.min)
    tops = interfaces(box, np.zeros((dim - 1, 1)))[:, 0]
    present, substances = np.flatnonzero(np.diff(tops) < 0), []
    for name in (box.layers[int(index)].material for index in present):
        if name not in materials:
            raise unknown("material", name, materials)
        with within(f"materials.{name}"):
            constants = constants_of(registry.create("material", materials[name]), dim, may_lose=True)
            if constants.symmetry == Symmetry.ANISOTROPIC:
                raise InputError("exact traces need a fluid or an isotropic solid")
        vs, vp = map(float, constants.speed_range(dim))
        substance = Substance(float(constants.density), vp, vs * (constants.symmetry != Symmetry.FLUID))
        if loss := constants.loss:
            losses = tuple(loss.values.tolist())
            substance = replace(substance, losses=losses, exponent=loss.exponent, reference=2 * np.pi * frequency())
        substances.append(substance)
    return tops[[*present, -1]], substances


class _Site:
    """The medium that a station takes. Between two solids or two fluids it is shared equally."""

    def __init__(self, stack: Stack, position: Sequence[float], side: MediumName | None, prefer_fluid: bool) -> None:
        self._dim, self._level = stack.dim, int(np.abs(stack.heights - position[-1]).argmin())
        beside = {one: index for index in (self._level, self._level + 1) if (one := stack.slices[index])}
        wanted = prefer_fluid if side is None else side == "fluid"
        is_there = any(one.is_fluid == wanted for one in beside)
        if side is not None and not is_there:
            raise InputError(f"side is {side!r}, but no {side} is at this position")
        self.is_fluid = wanted == is_there
        self._slices = [index for one, index in beside.items() if one.is_fluid == self.is_fluid]
        angles = AZIMUTHS[self._dim]
        self._up = np.tile(np.eye(self._dim)[-1], (len(angles), 1))
        self._along, self._across = np.zeros((2, *self._up.shape))
        self._along[:, 0] = np.cos(angles)
        if self._dim == 3:
            self._along[:, 1] = np.sin(angles)
            self._across = np.cross(self._up, self._along)

    def pressure(self) -> Pattern:
        return self._pattern({Reading.PRESSURE: np.ones(len(self._up))})

    def displacement(self, direction: Reals) -> Pattern:
        weights = {Reading.ALONG: 1j * self._along @ direction, Reading.UP: self._up @ direction}
        return self._pattern(weights | ({} if self.is_fluid else {Reading.ACROSS: 1j * self._across @ direction}))

    def strain(self, tensor: Reals) -> Pattern:
        """The strain's product with a symmetric tensor. A fluid's strain is taken as isotropic."""
        if self.is_fluid:
            return self._pattern({Reading.DILATATION: np.full(len(self._up), np.trace(tensor) / self._dim)})
        axes = {
            Reading.STRETCH_ALONG: (self._along, self._along),
            Reading.STRETCH_UP: (self._up, self._up),
            Reading.SHEAR_UP: (1j * self._along, self._up),
            Reading.SHEAR_LEVEL: (self._across, self._along),
            Reading.SHEAR_ACROSS: (1j * self._across, self._up),
        }
        return self._pattern({reading: ((a @ tensor) * b).sum(axis=1) for reading, (a, b) in axes.items()})

    def _pattern(self, weights: Mapping[Reading, np.ndarray]) -> Pattern:
        return {
            Probe(self._level, index, reading): weight / len(self._slices)
            for index in self._slices
            for reading, weight in weights.items()
            if weight.any()
        }


def _of_source(stack: Stack, source: PointSource) -> Station:
    """For a unit force, moment or injected volume."""
    dim, site = stack.dim, _Site(stack, source.position, source.side, prefer_fluid=isinstance(source, Injection))
    fields = source._pattern(site.is_fluid)
    if isinstance(source, Force):
        pattern = site.displacement(fields[:dim])
    elif isinstance(source, Injection):
        pattern = {probe: -weight for probe, weight in site.pressure().items()}
    else:
        pattern = site.strain(-fields[dim] * np.eye(dim) if site.is_fluid else -fields[dim:][voigt.slots(dim)])
    return Station(np.array(source.position, float), {"": pattern})


def _of_receiver(stack: Stack, receiver: Receiver) -> Station:
    axes, patterns = np.eye(stack.dim), {}
    is_wet = _Site(stack, receiver.position, receiver.side, prefer_fluid=True).is_fluid
    default: list[Quantity] = ["pressure", "velocity"] if is_wet else ["velocity"]
    for quantity in receiver.record or default:
        site = _Site(stack, receiver.position, receiver.side, prefer_fluid=quantity == "pressure")
        if quantity == "pressure":
            patterns["p"] = site.pressure()
        elif quantity == "strain":
            for i, j in VOIGT[stack.dim]:
                unit = np.outer(axes[i], axes[j])
                patterns["e" + "xyz"[i] + "xyz"[j]] = site.strain((unit + unit.T) / 2)
        else:
            for name, axis in zip("xyz", axes, strict=False):
                patterns["vu"[quantity == "displacement"] + name] = site.displacement(axis)
    return Station(np.array(receiver.position, float), {f"{receiver.name}.{key}": p for key, p in patterns.items()})
