"""The spacing of a box's vertices."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree
from scipy.special import exprel

from acel_fenics.accuracy.dispersion import SLOWEST_TAIL
from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.strata import Strata
from acel_fenics.accuracy.waves import WaveErrors
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import Lattice
from acel_fenics.planning.memory import Budget
from acel_fenics.problem.sources import Moment
from acel_fenics.support.arrays import Integers, Mask, Reals

GRADING = 0.5  # how fast cells grow with distance from an interface
MOST_REFINEMENT = 64  # round a station
NEAR_FIELD = 2.6  # at any degree, the cells over which a point source's own error falls to a third of 1%
NEAR_FIELD_DECAY = 4.0  # and the factor by which it falls in each further one
ON_OWN_FACE = 0.04  # above the error of a face that reads its own pulse, on cells as for an offset of its width
GRAZING = 0.3  # the cosine with which waves from a surface's stations are taken to leave it
CLASSES = 8  # of the stations' sizes, in a doubling

# The spacing wanted along an axis, at some coordinates; and for the vertical axis, in which layer.
Spacing = Callable[[int, Reals, int | None], Reals]


def wave_errors(strata: Strata, boundaries: Boundaries, scope: Scope, degree: int) -> WaveErrors:
    """A source's waves have more high frequencies in a thin, soft solid; and in 3-D, near a surface or an interface."""
    spectrum, dim = scope.spectra[-1], len(strata.box.min)
    layers, is_fluid, speeds = strata.media_at(scope.sources)
    delays = strata.distances_to_tops(scope.sources)[strata.guides(boundaries)] / speeds
    if dim == 3 and delays.min(initial=np.inf) < 2 * np.pi / spectrum.central:
        # A guided wave gains the root of the frequency on a body wave, as long as its tail reaches the source.
        gain = np.sqrt(spectrum.omega / spectrum.central)
        reach = np.exp(-SLOWEST_TAIL * delays.min() * (spectrum.omega - spectrum.central).clip(0))
        spectrum = spectrum.filtered(np.maximum(gain * reach, gain.clip(max=1)))
    if not is_fluid.all():  # such a layer rings from a quarter of a wavelength on
        sent = [strata.escaping(layer, 2 * spectrum.omega) for layer in np.unique(layers[~is_fluid])]
        power = (dim + 1 + 2 * isinstance(spectrum.source, Moment)) / 4  # of the modulus, in a far wave's amplitude
        spectrum = spectrum.filtered(np.min(sent, axis=0) ** power)
    stiffness = max(layer.stiffness for layer in strata.layers.values() if layer.slowest < 1.5 * strata.slowest)
    return WaveErrors(spectrum, dim, degree, scope.duration, stiffness)


def _with_ghosts(errors: WaveErrors, scope: Scope, is_fluid: Mask, delays: Reals) -> tuple[WaveErrors, Integers]:
    """For traces whose low frequencies a free surface cancels, and the source and the receiver that lose most.

    `delays` are the times that the stations' waves take to the surface.
    """
    spectrum, chosen = errors.spectrum, []
    signal = scope.signal(is_fluid, GRAZING * np.outer(delays.clip(1e-3 / spectrum.central), spectrum.omega))
    for own in filter(len, np.split(np.arange(len(delays)), [len(scope.sources)])):
        chosen.append(own[(signal[own] @ spectrum.share).argmin()])
    return replace(errors, spectrum=spectrum.filtered(signal[chosen].prod(axis=0))), np.array(chosen)


class Sizing:
    """The `Spacing` that keeps the waves' and the stations' errors within their shares, at a degree.

    It follows each layer's slowest wave, and the slower ones along its faces. It shrinks round a station for what is
    missed at a point, more so where a free surface cancels the signal, and round a source with a receiver near it.

    Attributes:
        strata: The layers.
        base: The spacing for the slowest wave of all.
        at_stations: The spacing at each.
        layers: The layer of each.
        nearest: The least offset that the cells resolve.
        unresolved: The number of receivers that are nearer to a source.
    """

    def __init__(self, strata: Strata, boundaries: Boundaries, scope: Scope, degree: int) -> None:
        errors, budget, stations = wave_errors(strata, boundaries, scope, degree), scope.budget, scope.stations
        self._order = 2 * degree + 1  # of the error on the way
        self.strata, self._guided = strata, strata.guided_speeds(boundaries, errors.spectrum)
        (self.layers, is_fluid, speeds), to_free = (
            strata.media_at(stations),
            strata.distance_to_free(boundaries, stations),
        )
        ghosted, weakest = _with_ghosts(errors, scope, is_fluid, to_free / speeds)
        self._ghost_speed = speeds[weakest].min()
        self._crossing, self._ghost_crossing = (
            min(
                one.longest_crossing(one.on_the_way, budget.travel),
                one.longest_crossing(one.at_a_point, budget.tolerance),
            )
            for one in (errors, ghosted)
        )
        self._slowest = min(self._guided.min(), strata.slowest)
        self.base = float(self.for_speed(self._slowest))

        reading = [one.longest_crossing(one.at_a_point, budget.stations) for one in (errors, ghosted)]
        slowest = strata.slowest_at(stations, boundaries, errors.spectrum)
        sizes = np.minimum(reading[0] * slowest, reading[1] * np.maximum(slowest, self._ghost_speed))
        signal = scope.signal(is_fluid, 2 * to_free / sizes) * scope.recorded(is_fluid)
        sizes *= signal.clip(1e-3) ** (1 / degree)

        count = len(scope.sources)
        spread = np.flatnonzero(scope.is_spread)
        sizes[spread] = np.maximum(sizes[spread], self.for_speed(slowest[spread]))
        sent = min(strata.escaping(layer, scope.spectra[-1].central) for layer in np.unique(self.layers[:count]))
        cells = NEAR_FIELD + max(math.log(0.003 / (budget.stations * sent), NEAR_FIELD_DECAY), 0)
        self.nearest, self.unresolved = cells * self.base / MOST_REFINEMENT, 0
        if len(scope.receivers) and len(radiating := np.flatnonzero(~scope.is_plane)):
            widths = scope.widths * min(math.sqrt(budget.tolerance / ON_OWN_FACE), 1)
            to_sources = np.maximum(KDTree(scope.sources[radiating]).query(scope.receivers)[0], widths)
            # A scope that is small beside the wavelength is resolved all the same.
            self.nearest = min(self.nearest, to_sources.max() / 4 or math.inf)
            self.unresolved = int((to_sources < self.nearest).sum())
            for width in np.unique(widths):
                resolved = scope.receivers[(to_sources >= self.nearest) & (widths == width)]
                offsets = np.maximum(KDTree(resolved).query(scope.sources[radiating])[0], width)
                sizes[radiating] = np.minimum(sizes[radiating], offsets / cells)

        classes = np.floor(CLASSES * np.log2(sizes / self.base) + 1e-6)
        self.at_stations = self.base * 2 ** (classes / CLASSES)
        reaches = np.where(np.arange(len(sizes)) < count, cells, 1 / GRADING)
        self._foci = [
            (size, reach, KDTree(stations[(self.at_stations == size) & (reaches == reach)]))
            for size, reach in np.unique(np.column_stack([self.at_stations, reaches]), axis=0)
        ]

    @property
    def interface_factor(self) -> float:
        """The slowest wave's speed over the slowest body wave's."""
        return self._slowest / self.strata.slowest

    def for_speed(self, speeds: Any) -> Any:
        """The spacing for waves of some speeds. Ghosts raise the band of none that is slower than at their stations."""
        return np.minimum(self._crossing * speeds, self._ghost_crossing * np.maximum(speeds, self._ghost_speed))

    def leeway(self, layer: int) -> float:
        """By how much bisection may let a layer's largest cells exceed their size.

        It leaves cells up to one split smaller than it must. Where the speed varies they spread evenly over that, and
        a wave has their mean error.
        """
        low, high = np.quantile(self.strata.layers[layer].slow_speeds, [0.1, 0.9])
        spread = min(math.log(high / low), math.log(2) / len(self.strata.box.min))
        return float(exprel(-self._order * spread) ** (-1 / self._order))

    def __call__(self, axis: int, x: Reals, layer: int | None) -> Reals:
        size = np.full_like(x, self.base)
        if layer is not None:
            along_tops = self.for_speed(self._guided)[:, None] + GRADING * np.abs(self.strata.mean_tops[:, None] - x)
            size = np.minimum(self.for_speed(self.strata.layers[layer].slowest), along_tops.min(axis=0))
        for near, reach, tree in self._foci:
            at = np.unique(tree.data[:, axis])
            nearest = at[np.searchsorted((at[1:] + at[:-1]) / 2, x)]
            size = np.minimum(size, np.maximum(near, np.abs(x - nearest) / reach))
        return size

    def near_stations(self, points: Reals) -> Reals:
        """The spacing that the stations need at positions (n, dim)."""
        return np.min([np.maximum(near, tree.query(points)[0] / reach) for near, reach, tree in self._foci], axis=0)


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
