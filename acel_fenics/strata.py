"""A look at the layers of a box before it is meshed: their thickness, relief and wave speeds."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acel_fenics import dispersion
from acel_fenics.errors import unknown, within
from acel_fenics.medium import Material, Points, Symmetry, sample_material
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import LayeredBox, interfaces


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
    softest: tuple[float, float, float]  # the fastest and slowest speed and the density, where it is slowest


class Strata:
    """Samples the layers of a box.

    Attributes:
        layers: Those that lie in the box, by their index.
    """

    def __init__(self, box: LayeredBox, materials: Mapping[str | int, Material]) -> None:
        self.box, dim = box, len(box.min)
        unit = np.random.default_rng(0).random((dim, 1024))
        unit[-1, :128], unit[-1, 128:256] = 1e-6, 1 - 1e-6  # a material is often slowest at a layer's top
        self._plan = (box.min[:-1] + unit[:-1].T * np.subtract(box.max, box.min)[:-1]).T
        self._heights = interfaces(box, self._plan)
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
            slow, fast, density = np.atleast_1d(*constants.speed_range(dim), constants.density)
            softest = slow.argmin()
            self.layers[index] = Stratum(
                top=top.mean(),
                bottom=bottom.mean(),
                thinnest=max((top - bottom).min(), 1e-3 * (top - bottom).max()),
                thickest=(top - bottom).max(),
                is_fluid=constants.symmetry == Symmetry.FLUID,
                slowest=float(slow.min()),
                fastest=float(fast.max()),
                softest=(max(fast[softest], 1.2 * slow[softest]), slow[softest], density[softest]),
            )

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

    def spacing_for_relief(self, spacing: float, most_refinement: float) -> float:
        """Reduce a horizontal spacing until flat faces follow the layers' tops to 0.5% of it."""
        for factor in np.geomspace(1, most_refinement, 13):
            half_steps = np.eye(len(self._plan))[:, :, None] * spacing / factor / 2
            chords = [
                (interfaces(self.box, self._plan + h) + interfaces(self.box, self._plan - h)) / 2 for h in half_steps
            ]
            inside = np.all([np.abs(x - np.mean(x)) < np.ptp(x) / 2 - spacing / factor / 2 for x in self._plan], axis=0)
            sag = np.abs(np.array(chords) - self._heights).sum(axis=0)[:, inside]
            if not sag.size or np.sqrt(np.mean(sag**2, axis=1)).max() <= 0.005 * spacing:
                break
        return spacing / factor
