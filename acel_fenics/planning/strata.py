"""A look at the layers of a box before it is meshed: their thickness, relief and wave speeds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.errors import InputError, unknown, within
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import PINCH, Layer, LayeredBox, interfaces
from acel_fenics.planning import dispersion
from acel_fenics.problem.constants import sample_material, warn_of_units
from acel_fenics.problem.medium import Material, Points, Symmetry
from acel_fenics.problem.placement import Level

AT_TOP, AT_BOTTOM = slice(128), slice(128, 256)  # the samples that lie on a layer's faces


@dataclass(frozen=True)
class Stratum:
    """One layer: its mean top and bottom, its range of thickness, and the extremes of its material."""

    top: float
    bottom: float
    thinnest: float
    thickest: float
    is_fluid: bool
    slowest: float
    fastest: float
    slow_speeds: Reals  # the slowest speed at each of many points
    fast_speeds: Reals  # the fastest
    softest: tuple[float, float, float]  # the fastest and slowest speed and the density, where it is slowest


class Strata:
    """Samples the layers of a box.

    Attributes:
        layers: Those that lie in the box, by their index.
        is_flat: Whether all their tops are.
        has_level_top: Whether they fill the box to its top.
    """

    def __init__(self, box: LayeredBox, materials: Mapping[str | int, Material]) -> None:
        self.box, dim = box, len(box.min)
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
            softest = slow.argmin()
            self.layers[index] = Stratum(
                top=top.mean(),
                bottom=bottom.mean(),
                thinnest=max((top - bottom).min(), PINCH * (top - bottom).max()),
                thickest=(top - bottom).max(),
                is_fluid=constants.symmetry == Symmetry.FLUID,
                slowest=float(slow.min()),
                fastest=float(fast.max()),
                slow_speeds=np.broadcast_to(slow, top.shape),
                fast_speeds=np.broadcast_to(fast, top.shape),
                softest=(max(fast[softest], 1.2 * slow[softest]), slow[softest], density[softest]),
            )

        if not self.layers:
            raise InputError("layers[0].top is below the domain")

    def level_heights(self, level: Level, plan: Reals) -> Reals:
        """The height of the surface or the seabed at horizontal positions (n, dim - 1), before meshing."""
        below_fluid = [
            index for above, index in pairwise(self.layers) if self.layers[above].is_fluid > self.layers[index].is_fluid
        ]
        if level == "seabed" and not below_fluid:
            return np.full(len(plan), np.nan)
        return interfaces(self.box, plan.T)[below_fluid[0] if level == "seabed" else 0]

    def slowest_wave(self, boundaries: Boundaries, omega: float) -> float:
        """The least speed of any body, surface, interface or plate wave at an angular frequency."""
        stack = list(self.layers.values())
        has_free = any(boundaries.on_side(side) == "free" for side in sides(len(self.box.min)))
        speeds = [layer.slowest for layer in stack]
        for index, layer in enumerate(stack):
            if layer.is_fluid:
                continue
            if has_free:
                speeds.append(dispersion.rayleigh_speed(*layer.softest[:2]))
            loads = []  # the density beyond each face that is free to bend
            for other, side in ((index - 1, "top"), (index + 1, "bottom")):
                if not 0 <= other < len(stack):
                    loads += [0.0] * (boundaries.on_side(side) == "free")
                elif stack[other].is_fluid:
                    speeds.append(dispersion.scholte_speed(*layer.softest, *stack[other].softest[1:]))
                    loads.append(stack[other].softest[2])
            if len(loads) == 2:
                speeds.append(dispersion.flexural_speed(*layer.softest, layer.thinnest, sum(loads), omega))
        return min(speeds)


def split_phases(box: LayeredBox, materials: Mapping[Any, Any]) -> tuple[LayeredBox, dict[Any, Any]]:
    """Make two layers, divided at its seabed, of each whose material has both water and rock."""
    layers, materials = [], dict(materials)
    for index, layer in enumerate(box.layers):
        phases = getattr(materials.get(layer.material), "phases", None)
        if phases is None or phases.fluid is None or phases.solid is None:
            layers.append(layer)
            continue
        water, rock = f"{layer.material} (water)", f"{layer.material} (rock)"
        materials |= {water: phases.fluid, rock: phases.solid}
        layers += [Layer(water, layer.top), Layer(rock, partial(_seabed_in, box, index, phases.seabed))]
    return replace(box, layers=layers), materials


def _seabed_in(box: LayeredBox, layer: int, seabed: Any, x: Reals) -> Reals:
    top, bottom = interfaces(box, x)[layer : layer + 2]
    return np.clip(seabed(x), bottom, top)
