"""The spacing of a box's vertices."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.distance import cdist

from acel_fenics.arrays import Reals, chunks
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import Lattice
from acel_fenics.planning import accuracy
from acel_fenics.planning.accuracy import Survey
from acel_fenics.planning.memory import Budget
from acel_fenics.planning.strata import Strata

GRADING = 0.5  # how fast cells grow with distance from an interface
MOST_REFINEMENT = 8  # near a source, or along a rough layer
COLUMN_FACTOR = 0.88  # the cells under relief have longer diagonals than those between flat layers

# The spacing wanted along an axis, at some coordinates; and for the vertical axis, in which layer.
Spacing = Callable[[int, Reals, int | None], Reals]


class Sizing:
    """The `Spacing` that gives about 1% error at a degree.

    It follows the slowest wave at interfaces and each layer's own inside it. It grows a little beyond the sources
    and receivers, and shrinks round a source that has a receiver in its near field.

    Attributes:
        crossing: The time in which a wave may cross a cell.
        far: The spacing away from the stations.
        nearest: The least offset that the cells resolve.
        unresolved: The number of receivers that are nearer to a source.
    """

    def __init__(self, strata: Strata, survey: Survey, degree: int, slowest: float) -> None:
        assert survey.spectrum is not None
        self._strata, self._survey = strata, survey
        self.crossing = accuracy.longest_crossing(survey.spectrum, degree, survey.duration, survey.budget.tolerance)
        self._coarsening = (
            accuracy.longest_crossing(survey.spectrum, degree, survey.duration, survey.budget.tolerance, False)
            / self.crossing
        )
        self._per_speed = self.crossing * (1 if strata.is_flat else COLUMN_FACTOR)
        self._base = self._per_speed * slowest
        self.far = self._base * self._coarsening

        self._cells_per_offset = 1.2 + 6 / degree
        offsets = cdist(survey.sources, survey.receivers)
        self.nearest = self._cells_per_offset * self._base / MOST_REFINEMENT
        if offsets.any():  # a survey that is small beside the wavelength is resolved all the same
            self.nearest = min(self.nearest, offsets.max() / 4)
        self.unresolved = int((offsets < self.nearest).any(axis=0).sum())
        self._offsets = np.where(offsets < self.nearest / 4, np.inf, offsets).min(axis=1, initial=np.inf)

    def __call__(self, axis: int, x: Reals, layer: int | None) -> Reals:
        size = np.full_like(x, self._base)
        if layer is not None:
            inside = np.minimum(x - x.min(), x.max() - x)
            size = np.minimum(self._per_speed * self._strata.layers[layer].slowest, self._base + GRADING * inside)
        if len(self._survey.receivers):
            stations = self._survey.stations[:, axis]
            beyond = np.maximum(stations.min() - x, x - stations.max())
            size *= np.clip(1 + GRADING * (beyond / self._base - 1), 1, self._coarsening)
        return np.minimum(size, self._near(np.abs(x[:, None] - self._survey.sources[:, axis])))

    def near_sources(self, points: Reals) -> Reals:
        """The spacing that the near fields need at positions (n, dim)."""
        return np.concatenate(
            [self._near(cdist(points[part], self._survey.sources)) for part in chunks(len(points), 8192)]
        )

    def _near(self, distances: Reals) -> Reals:
        return np.maximum(np.maximum(distances, self._offsets).min(axis=1), self.nearest) / self._cells_per_offset


def lattice(strata: Strata, boundaries: Boundaries, spacing: Spacing, budget: Budget) -> Lattice:
    """The vertices of a box that are nowhere further apart than a `Spacing`."""
    box, vertical = strata.box, len(strata.box.min) - 1

    def spaced(axis: int, pieces: Mapping[int | None, tuple[float, float, float]]) -> list[Reals]:
        """The fractions at which to cut each piece of an axis, given its start, end and greatest length."""
        is_periodic, places = axis in boundaries.periodic, np.linspace(0, 1, 4001)
        largest = (box.max[axis] - box.min[axis]) / 3 if is_periodic else np.inf
        counts = []
        for layer, (start, end, length) in pieces.items():
            size = spacing(axis, start + places * (end - start), layer).clip(max=largest)
            counts.append(cumulative_trapezoid(length / size, places, initial=0))
        budget.require(sum(count[-1] for count in counts))  # even one row of cells may be too many to list
        cuts = np.array([max(1, math.ceil(count[-1] - 1e-6)) for count in counts])
        if is_periodic and vertical == 2:  # the pattern of tetrahedra repeats every two bricks
            cuts[cuts.argmax()] += cuts.sum() % 2
        return [
            np.interp(np.linspace(0, count[-1], n + 1), count, places) for count, n in zip(counts, cuts, strict=True)
        ]

    horizontal = []
    for axis, (low, high) in enumerate(zip(box.min[:-1], box.max[:-1], strict=True)):
        horizontal.append(np.interp(spaced(axis, {None: (low, high, high - low)})[0], [0, 1], [low, high]))
    rows = spaced(
        vertical, {index: (layer.top, layer.bottom, layer.thickest) for index, layer in strata.layers.items()}
    )
    fractions = dict(zip(strata.layers, rows, strict=True))
    return Lattice(horizontal, [fractions.get(index, np.empty(0)) for index in range(len(box.layers))])
