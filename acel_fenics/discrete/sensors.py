"""The points at which each kind of receiver reads the field, and what each adds to its channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from acel_fenics.discrete.levels import level_heights
from acel_fenics.discrete.sites import Sites, side_number
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, format_point
from acel_fenics.problem.fibres import Gauge
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.transducers import Aperture
from acel_fenics.support.arrays import Integers, Reals

DENSITY = 1.5  # points of a face, for each node of the cells across it
SHORT = 0.4  # of a cell: a gauge that is shorter would magnify the jumps of the velocity, so it reads the strain
NUDGE = 1e-4  # of a cell: how far ahead of a face its medium is looked for


@dataclass(frozen=True)
class SensedPoints:
    """Those of each receiver follow each other.

    Attributes:
        positions: Shape (n, dim).
        owners: The number of each one's receiver.
        sides: As `side_number` gives them.
        weights: In a mean.
        along: For a gauge: the weights of the velocity in its rate of strain; or its tangent, if it has `weights`.
    """

    positions: Reals
    owners: Integers
    sides: Integers
    weights: Reals
    along: Reals


def sensed_points(space: Space, receivers: Sequence[Receiver]) -> SensedPoints:
    """For receivers with whole positions. Every rank must call it."""
    dim, centres = space.dim, np.array([one.position for one in receivers], dtype=float).reshape(-1, space.dim)
    sides = np.array([side_number(one.side) for one in receivers], dtype=int)
    wide = [k for k, one in enumerate(receivers) if isinstance(one, Aperture | Gauge)]
    parts = {}
    if wide:
        sites, edges = Sites(space, centres[wide]), np.full(len(wide), np.inf)
        np.minimum.at(edges, sites.index, space.cells.longest_edges(sites.cells) / np.sqrt(2))
        sizes = dict(zip(wide, np.min(space.comm.allgather(edges), axis=0), strict=True))
        faces = {k: one for k in wide if isinstance(one := receivers[k], Aperture)}
        ahead = facing_sides(
            space, [one._frame[-1] for one in faces.values()], centres[[*faces]], np.array([sizes[k] for k in faces])
        )
        sides[[*faces]] = np.where(sides[[*faces]] < 0, ahead, sides[[*faces]])
        for k, face in faces.items():
            offsets, areas, _ = face._quadrature(sizes[k] / DENSITY / space.element.degree, face.focus)
            parts[k] = centres[k] + offsets, areas / areas.sum(), np.zeros_like(offsets)
        is_solid = dict(zip(wide, (sites.counts[:, 0] > 0) & (sides[wide] != 1), strict=True))
        gauges = {k: one for k in wide if isinstance(one := receivers[k], Gauge)}
        for k, path in zip(gauges, _paths(space, gauges), strict=True):
            parts[k] = _of_gauge(path, space.element.degree, SHORT * sizes[k] * is_solid[k])
    counts = np.ones(len(receivers), dtype=int)
    counts[[*parts]] = [len(weights) for _, weights, _ in parts.values()]
    owners, starts = np.repeat(np.arange(len(receivers)), counts), np.cumsum(counts) - counts
    found = SensedPoints(centres[owners], owners, sides[owners], np.ones(len(owners)), np.zeros((len(owners), dim)))
    for k, own in parts.items():
        for values, part in zip((found.positions, found.weights, found.along), own, strict=True):
            values[starts[k] : starts[k] + counts[k]] = part
    return found


def facing_sides(space: Space, normals: Sequence[Reals], centres: Reals, sizes: Reals) -> Integers:
    """The medium that each of some faces looks into, as `side_number` gives it; none if it looks out of the mesh."""
    steps = NUDGE * np.where(np.isfinite(sizes), sizes, 0)[:, None] * np.reshape(normals, (-1, space.dim))
    counts = Sites(space, centres + steps).counts
    return np.where(counts.all(axis=1) | ~counts.any(axis=1), -1, counts.argmax(axis=1))


def _paths(space: Space, gauges: dict[int, Gauge]) -> list[Reals]:
    """With whole positions."""
    paths = {k: np.array(one.path, dtype=float) for k, one in gauges.items()}
    for level in ("surface", "seabed"):
        if chosen := [k for k, one in gauges.items() if one.level == level]:
            plan = np.concatenate([paths[k][:, : space.dim - 1] for k in chosen])
            heights = level_heights(space.cells, space.media, space.interior[1, -1], level, plan)
            ends = np.cumsum([len(paths[k]) for k in chosen])[:-1]
            for k, x, z in zip(chosen, np.split(plan, ends), np.split(heights, ends), strict=True):
                if np.isnan(z).any():
                    place = format_point(x[np.isnan(z).argmax()])
                    raise InputError(f"receivers[{k}] ({gauges[k].name}): the mesh has no {level} at {place}")
                paths[k] = np.column_stack([x, z - gauges[k].burial])
    return list(paths.values())


def _of_gauge(path: Reals, degree: int, short: float) -> tuple[Reals, Reals, Reals]:
    """The mean rate of strain along a straight piece is the difference of its ends' velocities, over its length."""
    pieces = np.diff(path, axis=0)
    lengths = np.linalg.norm(pieces, axis=1)
    tangents = pieces / lengths[:, None]
    if lengths.sum() >= short:
        return path, np.zeros(len(path)), -np.diff(tangents, axis=0, prepend=0, append=0) / lengths.sum()
    shares, weights = _gauss(1 + degree // 2)
    points = (path[:-1, None] + shares[:, None] * pieces[:, None]).reshape(-1, path.shape[1])
    return points, np.outer(lengths / lengths.sum(), weights).ravel(), np.repeat(tangents, len(shares), axis=0)


@cache
def _gauss(count: int) -> tuple[Reals, Reals]:
    x, weights = np.polynomial.legendre.leggauss(count)
    return (x + 1) / 2, weights / 2
