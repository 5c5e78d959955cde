"""A look at the layers of a box before it is meshed: their thickness, relief and wave speeds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from acel_fenics.accuracy import dispersion
from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.discrete.absorber import stiffness_backwardness
from acel_fenics.errors import InputError, unknown, within
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import PINCH, Layer, LayeredBox, interfaces
from acel_fenics.problem.constants import sample_material, warn_of_units
from acel_fenics.problem.medium import Material, Points, Symmetry
from acel_fenics.problem.placement import Level
from acel_fenics.support.arrays import Integers, Mask, Reals

AT_TOP, AT_BOTTOM = slice(128), slice(128, 256)  # the samples that lie on a layer's faces


@dataclass(frozen=True)
class Stratum:
    """One layer: its mean top and bottom, its range of thickness, and the extremes of its material."""

    top: float
    bottom: float
    thinnest: float
    thickest: float
    is_fluid: bool
    is_lossy: bool
    slowest: float
    fastest: float
    slow_speeds: Reals  # the slowest speed at each of many points
    fast_speeds: Reals  # the fastest
    softest: tuple[float, float, float]  # the fastest and slowest speed and the density, where it is slowest
    anisotropy: Reals  # its stiffness at some of those points, if it is anisotropic

    @property
    def stiffness(self) -> float:
        """The fastest speed over the slowest, where it is slowest."""
        return 1.0 if self.is_fluid else self.softest[0] / self.softest[1]

    def backwardness(self, axes: set[int]) -> float:
        """The greatest `stiffness_backwardness`."""
        return (
            float(stiffness_backwardness(self.anisotropy, axes, len(self.anisotropy) > 1).max())
            if len(self.anisotropy)
            else 0.0
        )


class Strata:
    """Samples the layers of a box.

    Attributes:
        layers: Those that lie in the box, by their index.
        is_flat: Whether all their tops are.
        has_level_top: Whether they fill the box to its top.
        mean_tops: The heights of their tops, and of the last one's bottom.
        slowest: The least speed of any body wave.
    """

    def __init__(self, box: LayeredBox, materials: Mapping[str | int, Material]) -> None:
        self.box, self._materials, dim = box, materials, len(box.min)
        unit = np.random.default_rng(0).random((dim, 1024))
        unit[-1, AT_TOP], unit[-1, AT_BOTTOM] = 1e-6, 1 - 1e-6  # a material is often slowest at a layer's top
        self._plan = (box.min[:-1] + unit[:-1].T * np.subtract(box.max, box.min)[:-1]).T
        self._heights = interfaces(box, self._plan)
        self.is_flat, self.has_level_top = (
            bool(np.ptp(self._heights, axis=1).max() <= 1e-12 * math.dist(box.min, box.max)),
            (self._heights[0] == box.max[-1]).all(),
        )
        self.layers: dict[int, Stratum] = {}
        for index, (top, bottom) in enumerate(pairwise(self._heights)):
            name = box.layers[index].material
            if name not in materials:
                with within(f"layers[{index}].material"):
                    raise unknown("material", name, materials)
            if (top <= bottom).all():
                continue
            with within(f"materials.{name}"):
                x = np.vstack([self._plan, top + unit[-1] * (bottom - top)])
                constants = sample_material(materials[name], Points(x))
            warn_of_units(name, constants, dim)
            slow, fast, density = np.atleast_1d(*constants.speed_range(dim), constants.density)
            softest, stiffness = slow.argmin(), constants.stiffness(dim)
            is_anisotropic = constants.symmetry == Symmetry.ANISOTROPIC
            self.layers[index] = Stratum(
                top=top.mean(),
                bottom=bottom.mean(),
                thinnest=max((top - bottom).min(), PINCH * (top - bottom).max()),
                thickest=(top - bottom).max(),
                is_fluid=constants.symmetry == Symmetry.FLUID,
                is_lossy=constants.loss is not None,
                slowest=float(slow.min()),
                fastest=float(fast.max()),
                slow_speeds=np.broadcast_to(slow, top.shape),
                fast_speeds=np.broadcast_to(fast, top.shape),
                softest=(max(fast[softest], 1.2 * slow[softest]), slow[softest], density[softest]),
                anisotropy=stiffness.reshape(-1, *stiffness.shape[-2:])[: 32 * is_anisotropic],
            )

        if not self.layers:
            raise InputError("layers[0].top is below the domain")
        self._tops = [*self.layers, len(box.layers)]
        self.mean_tops = self._heights[self._tops].mean(axis=1)
        self.slowest = min(layer.slowest for layer in self.layers.values())

    def level_heights(self, level: Level, plan: Reals) -> Reals:
        """The height of the surface or the seabed at horizontal positions (n, dim - 1), before meshing."""
        below_fluid = [
            index for above, index in pairwise(self.layers) if self.layers[above].is_fluid > self.layers[index].is_fluid
        ]
        if level == "seabed" and not below_fluid:
            return np.full(len(plan), np.nan)
        return interfaces(self.box, plan.T)[below_fluid[0] if level == "seabed" else 0]

    def distances_to_tops(self, points: Reals) -> Reals:
        """The vertical distance of points (n, dim) from each of the `mean_tops`' surfaces, shape (tops, n)."""
        return np.abs(interfaces(self.box, points[:, :-1].T)[self._tops] - points[:, -1])

    def media_at(self, points: Reals) -> tuple[Integers, Mask, Reals]:
        """The layer of each point (n, dim), the upper one on a top; whether it is a fluid; the slowest speed."""
        tops = interfaces(self.box, points[:, :-1].T)[self._tops]
        is_passed = (points[:, -1] < tops[1:]) | (tops[1:] >= tops[:-1])
        place = np.minimum(np.cumprod(is_passed, axis=0).sum(axis=0), len(self.layers) - 1)
        columns = zip(*((index, layer.is_fluid, layer.slowest) for index, layer in self.layers.items()), strict=True)
        index, is_fluid, speeds = (np.array(column)[place] for column in columns)
        for key in (key for key in np.unique(index) if np.ptp(self.layers[key].slow_speeds)):
            name, x = self.box.layers[key].material, points[index == key].clip(self.box.min, self.box.max).T
            with within(f"materials.{name}"):
                speeds[index == key] = sample_material(self._materials[name], Points(x)).speed_range(len(x), 12)[0]
        return index, is_fluid, speeds

    def slowest_at(self, points: Reals, boundaries: Boundaries, spectrum: Spectrum) -> Reals:
        """The speed of the slowest wave at points (n, dim). One along a top reaches about a wavelength from it."""
        reach = self.distances_to_tops(points) * spectrum.central / (2 * np.pi)
        along_tops = self.guided_speeds(boundaries, spectrum)[:, None] + reach
        return np.minimum(self.media_at(points)[2], along_tops.min(axis=0))

    def distance_to_free(self, boundaries: Boundaries, points: Reals) -> Reals:
        """From points (n, dim) to the nearest free side, or the box's size times 1,000 if there is none."""
        found = np.full(len(points), 1e3 * math.dist(self.box.min, self.box.max))
        for name, (axis, high) in sides(len(self.box.min)).items():
            if boundaries.on_side(name) == "free":
                level = np.abs(points[:, axis] - (self.box.min, self.box.max)[high][axis])
                found = np.minimum(found, self.distances_to_tops(points)[0] if name == "top" else level)
        return found

    def escaping(self, index: int, omega: Reals | float) -> Reals:
        """The share of its own field that a source in a layer sends afar. One that is under half a wavelength thick
        leaves that to the stiffest.
        """
        layer = self.layers[index]
        moduli = {key: one.softest[2] * one.slowest**2 for key, one in self.layers.items()}
        is_open = (index == max(self.layers)) | (layer.thickest * omega > np.pi * layer.slowest)
        return np.where(is_open, 1.0, moduli[index] / max(moduli.values()))

    def guides(self, boundaries: Boundaries) -> Mask:
        """Which of the `mean_tops` a wave can run along: the interfaces, and free faces of a solid."""
        stack, is_free = list(self.layers.values()), [boundaries.on_side(side) == "free" for side in ("top", "bottom")]
        has_land = not (stack[0].is_fluid and self.is_flat)
        return np.array([is_free[0] and has_land, *[True] * (len(stack) - 1), is_free[1] and not stack[-1].is_fluid])

    def guided_speeds(self, boundaries: Boundaries, spectrum: Spectrum) -> Reals:
        """The speed of the slowest wave along each of the `mean_tops`; infinite where none runs."""
        stack, omega = list(self.layers.values()), math.sqrt(spectrum.central * spectrum.highest)
        is_free = {side: boundaries.on_side(side) == "free" for side in sides(len(self.box.min))}
        speeds, guides = np.full(len(stack) + 1, np.inf), self.guides(boundaries)
        for index, layer in enumerate(stack):
            beyond = [stack[other] if 0 <= other < len(stack) else None for other in (index - 1, index + 1)]
            own, loads = [layer.slowest, layer.slowest], []  # the density beyond each face that is free to bend
            for face, (other, side) in enumerate(zip(beyond, ("top", "bottom"), strict=True)):
                if layer.is_fluid:
                    if all(beyond) and other and not other.is_fluid:
                        own[face] = dispersion.crack_speed(*other.softest, layer.thinnest, layer.softest[2], omega)
                elif other and other.is_fluid:
                    own[face] = dispersion.scholte_speed(*layer.softest, *other.softest[1:])
                    loads.append(other.softest[2])
                elif any(is_free.values()):
                    own[face] = dispersion.rayleigh_speed(*layer.softest[:2])
                    loads += [0.0] * (other is None and is_free[side])
            if len(loads) == 2:
                own = [min(*own, dispersion.flexural_speed(*layer.softest, layer.thinnest, sum(loads), omega))] * 2
            speeds[index : index + 2] = np.minimum(speeds[index : index + 2], np.minimum(own, layer.slowest))
        has_free_walls = any(free for side, free in is_free.items() if side not in ("top", "bottom"))
        return np.where(guides | has_free_walls, speeds, np.inf)


def phase_names(material: Any) -> tuple[str, str]:
    """Those of the two layers that `split_phases` makes."""
    return f"{material} (water)", f"{material} (rock)"


def split_phases(box: LayeredBox, materials: Mapping[Any, Any]) -> tuple[LayeredBox, dict[Any, Any]]:
    """Make two layers, divided at its seabed, of each whose material has both water and rock."""
    layers, materials = [], dict(materials)
    for index, layer in enumerate(box.layers):
        phases = getattr(materials.get(layer.material), "phases", None)
        if phases is None or phases.fluid is None or phases.solid is None:
            layers.append(layer)
            continue
        water, rock = phase_names(layer.material)
        materials |= {water: phases.fluid, rock: phases.solid}
        layers += [Layer(water, layer.top), Layer(rock, partial(within_layer, box, index, phases.seabed))]
    return replace(box, layers=layers), materials


def within_layer(box: LayeredBox, layer: int, height: Any, x: Reals) -> Reals:
    """A height, at horizontal positions, as a top that divides a layer."""
    top, bottom = interfaces(box, x)[layer : layer + 2]
    return np.clip(height(x), bottom, top)
