"""Chooses the degree and the cells of a run, where the user has not."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.distance import cdist

from acel_fenics import accuracy, slabs
from acel_fenics.absorber import Slab
from acel_fenics.accuracy import Spectrum
from acel_fenics.arrays import Reals
from acel_fenics.element import Element
from acel_fenics.errors import InputError
from acel_fenics.logs import logger
from acel_fenics.media import Media
from acel_fenics.medium import Material
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import Grid, LayeredBox
from acel_fenics.mesh.cells import Cells
from acel_fenics.receivers import Receiver
from acel_fenics.slabs import LayerOptions
from acel_fenics.sources import Source, point_sources
from acel_fenics.strata import Strata

log = logger(__name__)

DEGREES = range(2, 7)
DEFAULT_DEGREE = 4  # when there is no wavelet to go by
GRADING = 0.5  # how fast cells grow with distance from an interface
MOST_REFINEMENT = 8  # near a source, or along a rough layer


@dataclass(frozen=True)
class Survey:
    """What the mesh has to resolve.

    Attributes:
        spectrum: Of the point sources, if there are any.
        sources: Their positions, shape (n, dim).
        receivers: Likewise.
        duration: From the first source's peak to the end.
    """

    spectrum: Spectrum | None
    sources: Reals
    receivers: Reals
    duration: float

    @classmethod
    def of(cls, sources: Sequence[Source], receivers: Sequence[Receiver], end: float, dim: int) -> "Survey":
        """Gather it, and refuse positions of the wrong dimension."""
        positions = []
        for placed in (point_sources(sources), {f"receivers[{k}]": receiver for k, receiver in enumerate(receivers)}):
            for key, item in placed.items():
                if len(item.position) != dim:
                    raise InputError(f"{key}: position must have {dim} components, as the domain has")
            positions.append(np.array([item.position for item in placed.values()], dtype=float).reshape(-1, dim))
        points = list(point_sources(sources).values())
        first = min((sum(source.wavelet.span) / 2 for source in points), default=0.0)
        return cls(Spectrum.of(points) if points else None, positions[0], positions[1], max(end - first, 0.0))

    @property
    def stations(self) -> Reals:
        """The positions of sources and receivers together."""
        return np.concatenate([self.sources, self.receivers])

    def error(self, degree: int, crossing: float) -> float:
        """The expected error, with cells that the slowest wave crosses in this time."""
        return (
            accuracy.trace_error(self.spectrum, degree, crossing, self.duration) if self.spectrum and crossing else 0.0
        )


def degree_for_crossing(survey: Survey, crossing: float, degree: int | None) -> int:
    """The given degree or else the lowest that is accurate enough, with a warning if that is not."""
    if degree is None:
        enough = (n for n in DEGREES if survey.error(n, crossing) <= accuracy.TARGET)
        degree = max(3, next(enough, DEGREES[-1])) if survey.spectrum else DEFAULT_DEGREE
    if (error := survey.error(degree, crossing)) > 0.05:
        message = "the mesh is too coarse for the wavelet at degree %d: errors may reach %.0f%%"
        log.warning(message + "; use smaller cells or a higher degree", degree, 100 * min(error, 1))
    return degree


def plan_mesh(
    cells: Cells,
    materials: Mapping[str | int, Material],
    boundaries: Boundaries,
    layers: LayerOptions,
    survey: Survey,
    degree: int | None,
) -> tuple[list[Slab], int]:
    """The absorbing layers of a user's mesh, and its degree: judged by the larger cells among the stations."""
    media, crossing = Media(cells, Element(cells.dim, 1), materials), 0.0
    if survey.spectrum is not None:
        low, high = survey.stations.min(axis=0), survey.stations.max(axis=0)
        near = np.flatnonzero(((cells.corners.max(axis=1) >= low) & (cells.corners.min(axis=1) <= high)).all(axis=1))
        edges = np.linalg.norm(cells.corners[near, :, None] - cells.corners[near, None], axis=-1).max(axis=(1, 2))
        # A brick's longest edge is its diagonal, and interface waves are about a tenth slower than shear waves.
        crossings = np.concatenate(cells.comm.allgather(edges / math.sqrt(2) / (0.9 * media.slowest_speeds(near))))
        crossing = float(np.quantile(crossings, 0.9)) if len(crossings) else 0.0
    fastest = max(cells.comm.allgather(media.fastest_speeds().max(initial=0)))
    return slabs.inside(cells, boundaries, layers, fastest), degree_for_crossing(survey, crossing, degree)


def plan_box(
    box: LayeredBox,
    materials: Mapping[str | int, Material],
    boundaries: Boundaries,
    layers: LayerOptions,
    survey: Survey,
    degree: int | None,
) -> tuple[Grid, list[Slab], int]:
    """The grid, absorbing layers and degree for a box: as given, or the cheapest that are accurate enough."""
    strata = Strata(box, materials)
    if survey.spectrum is None and box.size is None:
        raise InputError("mesh.size is needed: there is no point source whose wavelet could set it")
    slowest = strata.slowest_wave(boundaries, survey.spectrum.highest) if survey.spectrum else 1.0
    if (size := box.size) is not None:
        grid = _grid(strata, boundaries, lambda axis, x, layer: np.full_like(x, size))
        degree = degree_for_crossing(survey, size / slowest, degree)
        return *slabs.surround(grid, strata, boundaries, layers, degree, size), degree

    plans = []
    for candidate in DEGREES if degree is None else [degree]:
        sizing = _Sizing(strata, survey, candidate, slowest)
        grid, around = slabs.surround(
            _grid(strata, boundaries, sizing), strata, boundaries, layers, candidate, sizing.far
        )
        plans.append((_cost(strata, grid, candidate), grid, around, candidate, sizing))
    _, grid, around, degree, sizing = min(plans, key=lambda plan: plan[0])
    if sizing.unresolved:
        message = "%d receiver(s) within %.3g m of a source will be less accurate than the rest"
        log.warning(message, sizing.unresolved, sizing.nearest)
    return grid, around, degree


class _Sizing:
    """The spacing wanted along an axis.

    It follows the slowest wave at interfaces and each layer's own inside it. It grows a little beyond the sources
    and receivers, and shrinks round a source that has a receiver in its near field.

    Attributes:
        far: The spacing away from the stations.
        nearest: The least offset that the cells resolve.
        unresolved: The number of receivers that are nearer to a source.
    """

    def __init__(self, strata: Strata, survey: Survey, degree: int, slowest: float) -> None:
        assert survey.spectrum is not None
        self._strata, self._survey = strata, survey
        self._crossing = accuracy.longest_crossing(survey.spectrum, degree, survey.duration)
        self._coarsening = accuracy.longest_crossing(survey.spectrum, degree, survey.duration, False) / self._crossing
        self._base = self._crossing * slowest
        self.far = self._base * self._coarsening
        self._horizontal = strata.spacing_for_relief(self._base, MOST_REFINEMENT)

        self._cells_per_offset = 1.2 + 6 / degree
        offsets = cdist(survey.sources, survey.receivers)
        self.nearest = self._cells_per_offset * self._base / MOST_REFINEMENT
        if offsets.any():  # a survey that is small beside the wavelength is resolved all the same
            self.nearest = min(self.nearest, offsets.max() / 4)
        self.unresolved = int((offsets < self.nearest).any(axis=0).sum())
        self._offsets = np.where(offsets < self.nearest / 4, np.inf, offsets).min(axis=1, initial=np.inf)

    def __call__(self, axis: int, x: Reals, layer: int | None) -> Reals:
        size = np.full_like(x, self._horizontal)
        if layer is not None:
            inside = np.minimum(x - x.min(), x.max() - x)
            size = np.minimum(self._crossing * self._strata.layers[layer].slowest, self._base + GRADING * inside)
        if len(self._survey.receivers):
            stations = self._survey.stations[:, axis]
            beyond = np.maximum(stations.min() - x, x - stations.max())
            size *= np.clip(1 + GRADING * (beyond / self._base - 1), 1, self._coarsening)
        reach = np.maximum(np.abs(x[:, None] - self._survey.sources[:, axis]), self._offsets).min(axis=1)
        return np.minimum(size, np.maximum(reach, self.nearest) / self._cells_per_offset)


def _grid(strata: Strata, boundaries: Boundaries, size: Callable[[int, Reals, int | None], Reals]) -> Grid:
    box, vertical = strata.box, len(strata.box.min) - 1

    def spaced(axis: int, pieces: Mapping[int | None, tuple[float, float, float]]) -> list[Reals]:
        """The fractions at which to cut each piece of an axis, given its start, end and greatest length."""
        is_periodic, places = axis in boundaries.periodic, np.linspace(0, 1, 4001)
        largest = (box.max[axis] - box.min[axis]) / 3 if is_periodic else np.inf
        counts = [
            cumulative_trapezoid(
                length / size(axis, start + places * (end - start), layer).clip(max=largest), places, initial=0
            )
            for layer, (start, end, length) in pieces.items()
        ]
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
    return Grid(horizontal, [fractions.get(index, np.empty(0)) for index in range(len(box.layers))])


def _cost(strata: Strata, grid: Grid, degree: int) -> float:
    """Proportional to the run time: unknowns times steps."""
    dim = len(grid.horizontal) + 1
    across = sum(np.diff(x).min() ** -2 for x in grid.horizontal)
    rate = max(
        layer.fastest * math.sqrt(across + (layer.thinnest * np.diff(grid.fractions[index]).min()) ** -2)
        for index, layer in strata.layers.items()
    )
    return grid.cell_count * (math.comb(degree + dim, dim) + 2 * dim) * rate * (degree + 1) * (degree + dim)
