"""How fine the cells on a body's surface must be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.accuracy.scope import Scope
from acel_fenics.errors import InputError, unknown, within
from acel_fenics.mesh.bodies import Body, ClosedSurface
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.shapes import Shape
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.medium import Points, Symmetry
from acel_fenics.support.arrays import Mask, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

PROBES = 300_000
WIDEST = 0.6  # of a radius of curvature: the longest edges then turn through about a radian
GUIDED = 0.85  # a wave along a solid in a fluid is about this much slower than its shear waves
THINNEST = 1 / 8  # of a curved surface's own spacing: what a wall that is thinner still is given


@dataclass(frozen=True)
class Extent:
    """A look at one body of a box.

    Attributes:
        cloud: Points inside it.
        volume: Its volume.
        radius: Of its curvature; if that is not known, its least half-width.
        widest: The spacing that its width allows, and the walls that it makes with other bodies.
        slowest: Of its waves, those along its surface too.
        fastest: Likewise.
        is_fluid: Whether it is.
    """

    body: Body
    cloud: KDTree
    volume: float
    radius: float
    widest: float
    slowest: float
    fastest: float
    is_fluid: bool

    def size(self, degree: int, scope: Scope) -> float:
        """The spacing along its surface. The polynomials must follow a field that turns with that."""
        share = min(WIDEST, 1.7 * scope.budget.model ** (1 / (degree + 1)))
        return self.body.size or min(share * self.radius, self.widest)

    def reached(self, box: LayeredBox, centres: Reals, radii: Reals, samples: Reals) -> tuple[Mask, Mask]:
        """Whether each of some cells may hold any of it, and whether any of its surface."""
        if isinstance(shape := self.body.contains, Shape):
            x = centres.clip(box.min, box.max).T
            distance = np.max([patch.distance(x) for patch in shape._patches], axis=0)
            return distance < 0.7 * radii, np.abs(distance) < 0.7 * radii
        inside = _contains(self.body, samples.reshape(-1, len(box.min)).clip(box.min, box.max)).reshape(len(radii), -1)
        touches = inside.any(axis=1) | (self.cloud.query(centres, distance_upper_bound=radii.max())[0] < 0.7 * radii)
        return touches, touches & ~inside.all(axis=1)


def extents(box: LayeredBox, materials: Mapping[Any, Any]) -> list[Extent]:
    """Of all its bodies."""
    found = []
    for index, body in enumerate(box.bodies):
        with within(f"bodies[{index}]"):
            if body.material not in materials:
                raise unknown("material", body.material, materials)
            cloud, volume = _cloud(box, body, index)
        with within(f"materials.{body.material}"):
            constants = sample_material(materials[body.material], Points(cloud[:200].T.copy()))
        (slow, fast), is_fluid = constants.speed_range(len(box.min), 12), constants.symmetry == Symmetry.FLUID
        radius, widest = math.sqrt((len(box.min) + 2) * np.linalg.eigvalsh(np.cov(cloud.T))[0]), math.inf
        if isinstance(shape := body.contains, Shape):
            radius, widest = shape._patches[-1].radius, 1.5 * shape._width
        speeds = float(slow.min()) * (1 if is_fluid else GUIDED), float(fast.max())
        found.append(Extent(body, KDTree(cloud), volume, radius, widest, *speeds, is_fluid))
    return [replace(one, widest=min(one.widest, *(_for_wall(one, other) for other in found))) for one in found]


def _cloud(box: LayeredBox, body: Body, index: int) -> tuple[Reals, float]:
    """Points in a body, and its volume."""
    whole, rng = np.array([box.min, box.max], dtype=float), np.random.default_rng(0)
    _contains(body, whole)  # it refuses another dimension
    low, high = np.clip(getattr(body.contains, "_bounds", whole), *whole)
    probes = rng.uniform(low, high, (PROBES // (10 if isinstance(body.contains, Shape) else 1), len(low)))
    cloud = probes[_contains(body, probes)]
    if len(cloud) < 10 or (low == high).any():
        raise InputError("it lies outside the domain, or takes up too little of it to be found")
    if len(cloud) == len(probes) and np.array_equal([low, high], whole):
        if isinstance(body.contains, ClosedSurface):
            raise InputError("the body fills the whole domain: set the scale of its surface, as 0.001 for mm")
        log.warning("bodies[%d] fills the whole domain, and leaves nothing of the layers", index)
    return cloud, float(np.prod(high - low)) * len(cloud) / len(probes)


def _contains(body: Body, points: Reals) -> Mask:
    return np.asarray(body.contains(points.T), dtype=bool)


def _for_wall(one: Extent, other: Extent) -> float:
    """The spacing at which an edge across the wall between two curved surfaces stays clear of the inner one."""
    shapes = [own.body.contains for own in (one, other)]
    if one is other or not all(isinstance(shape, Shape) for shape in shapes) or math.isinf(one.radius + other.radius):
        return math.inf
    ours, theirs = (shape._patches[-1] for shape in shapes)  # type: ignore[attr-defined]
    x = one.cloud.data[:2000].T
    steps = 1e-6 * one.radius * np.eye(len(x))[..., None]
    outwards = np.array([ours.distance(x + step) - ours.distance(x - step) for step in steps]) / (2e-6 * one.radius)
    apart = theirs.distance(x - ours.distance(x) * outwards)
    if apart.min() * apart.max() <= 0:  # they cross
        return math.inf
    wall, radius = np.abs(apart).min(), min(one.radius, other.radius)
    return max(min(3 * wall, 0.7 * math.sqrt(radius * wall)), THINNEST * WIDEST * radius)
