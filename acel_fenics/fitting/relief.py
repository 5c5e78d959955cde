"""Makes the columns of a box follow its relief, to the model's share of the error.

A gap ``g`` between the faces and a true top scatters a wave that runs along it. To first order, a patch of area ``A``
adds ``C k^2 g A`` times the wave to a trace in 2-D, where ``C`` is the contrast. In 3-D that spreads, by
``sqrt(k r / (2 pi r1 r2))`` for legs ``r1`` and ``r2`` and an offset ``r``. Patches add in their squares, save that
those in the first Fresnel zone add as they are. The gap of a least-squares fit is orthogonal to all that is linear
between the columns, so it meets only what is not: ``(k h)^2 / sqrt(45)`` of a wave that is sent back.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.accuracy.strata import Strata
from acel_fenics.mesh.box import PINCH, Lattice, interfaces, relief_of
from acel_fenics.mesh.plans import Columns
from acel_fenics.mesh.rays import VerticalRays
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.mesh.tops import Fit, Relief
from acel_fenics.support.arrays import Mask, Reals

COUPLING = 0.5  # `C` at a free surface or a seabed
SHARES = {"sag": 0.7, "stations": 0.5, "slivers": 0.5}  # of the model's error; their squares add up to 1
NARROWEST = {2: 1 / 100, 3: 1 / 16}  # the prism that is still split, in wavelengths and for a tolerance of 1%
THINNEST = 1 / 2000  # the layer that can be afforded, in widths of a prism
MOST_PRISMS = 200_000
SAG = 0.12  # of the size of a cell: the most that its face is to bend
SMOOTH = 0.1  # of the gap to flat faces: what curved ones leave of a smooth top, at most
PATHS = 4, 8  # the sources and receivers whose traces are judged


def follow(strata: Strata, lattice: Lattice, scope: Scope, may_split: bool) -> tuple[Lattice, float]:
    """The lattice with the columns that the layers' tops need, and the error that is left of them.

    Faces are curved if the tops are smooth at the scale of the cells, and nowhere meet.
    """
    lattice = replace(lattice, stations=scope.stations)
    if strata.is_flat:
        return lattice, 0.0
    relief = relief_of(strata.box, lattice)
    if not may_split or scope.spectrum is None:
        return _curved(relief, lattice, relief.bend(relief.grid)) or lattice, 0.0
    waves = _Scattering(strata, scope)
    fit, fit_error = _refined(relief, relief.fit, waves, scope)
    if _are_apart(relief.bend(relief.grid), lattice):
        bent, error = _refined(relief, relief.bend, waves, scope, lattice, len(fit.columns.base))
        if error <= max(fit_error, scope.budget.model) and (curved := _curved(relief, lattice, bent)):
            return curved, error
    columns = relief.outlined(fit)
    least = PINCH * lattice.row_heights(columns.tops)
    floor, allowed = THINNEST * np.median(columns.widths), SHARES["slivers"] * scope.budget.model
    for layer in strata.layers:
        alone = np.where(np.arange(len(least)) == layer, 1.0, 0.0)
        while least[layer] > floor:
            if waves.of_change(columns, relief.rounded(columns, alone * least[layer])) <= allowed:
                break
            least[layer] /= math.sqrt(2)
    rounded = relief.rounded(columns, least)
    error = math.hypot(fit_error, waves.of_change(columns, rounded))
    return replace(lattice, columns=relief.extruded(rounded)), error


def surface_size(scope: Scope, radius: float, slowest: float) -> float:
    """The spacing along a body's surface at which even flat facets keep to the model's share of the error.

    Args:
        scope: What is to be resolved.
        radius: The body's least half-width.
        slowest: The least speed of a wave in it or round it.
    """
    sizes = 0.3 * radius / 2 ** np.linspace(0, 6, 49)  # even a small body needs some twenty facets round it
    if scope.spectrum is None:
        return float(sizes[0])
    omega, sharpness = _moments(scope.spectrum)
    k, gaps = omega / slowest, sizes**2 / (math.sqrt(720) * radius)
    if scope.sources.shape[1] == 2:
        together = np.sqrt(2 * np.pi * radius * sizes)
    else:  # stations are taken to be a radius from it
        together = math.sqrt(2 * np.pi) * radius * sizes * k / math.sqrt(np.pi * (k * radius + 1))
    errors = COUPLING * k**2 * gaps * _felt(sharpness * k, sizes, gaps) * together
    return float(sizes[min(int((errors > SHARES["sag"] * scope.budget.model).sum()), len(sizes) - 1)])


def surface_error(scope: Scope, radius: float, slowest: float, areas: Reals, gaps: Reals) -> float:
    """What the gaps that curved faces leave to a body's surface do to a trace. The arguments are as above."""
    if scope.spectrum is None:
        return 0.0
    (omega, sharpness), dim = _moments(scope.spectrum), scope.sources.shape[1]
    k, sizes = omega / slowest, (math.factorial(dim - 1) * areas) ** (1 / (dim - 1))
    spreading = 1 if dim == 2 else k / math.sqrt(np.pi * (k * radius + 1))
    return float(np.linalg.norm(COUPLING * k**2 * gaps * _felt(sharpness * k, sizes, gaps) * areas * spreading))


def _moments(spectrum: Spectrum) -> tuple[float, float]:
    """The frequency that stands for all in ``k^2``, and how much higher the one that does in ``(k h)^2`` is."""
    fourth, eighth = (float(spectrum.share @ spectrum.omega**power) for power in (4, 8))
    return fourth**0.25, (eighth / fourth**2) ** 0.25


def _felt(k: Reals | float, sizes: Reals, gaps: Reals) -> Reals:
    """The share of a fit's gap that a wave feels. A steep gap acts at second order too, as a thin layer."""
    return np.minimum((k * sizes) ** 2 / math.sqrt(45) + 2 * np.pi * gaps / sizes, 0.7)


def _are_apart(fit: Fit, lattice: Lattice) -> bool:
    """Whether each layer is either absent or thick everywhere."""
    heights = np.concatenate([fit.true.reshape(len(fit.true), -1), fit.columns.tops], axis=1)
    thickness, rows = -np.diff(heights, axis=0), lattice.row_heights(fit.columns.tops)
    return bool(((thickness.min(axis=1) > PINCH * rows) | ~thickness.any(axis=1)).all())


def _sags(fit: Fit, lattice: Lattice) -> Reals:
    """Of each top in each prism: how far it is from a flat face, over the least size of the cells beside it."""
    tops, true = fit.columns.tops[:, fit.columns.base], fit.true
    rows = np.array([np.diff(cuts).min() if len(cuts) else np.inf for cuts in lattice.fractions])[:, None]
    heights = np.where((thickness := -np.diff(true, axis=0).max(axis=2)) > 0, thickness.clip(1e-300) * rows, np.inf)
    room = np.minimum(np.minimum(heights, np.vstack([heights[:1], heights[:-1]])), fit.columns.widths)
    return np.abs(true - tops @ fit.places.T)[:-1].max(axis=2) / room


def _curved(relief: Relief, lattice: Lattice, fit: Fit) -> Lattice | None:
    """With curved faces on the tops that are not plane, if that will do for all of them."""
    sags, flat = _sags(fit, lattice), fit.columns.tops[:, fit.columns.base] @ fit.places.T
    is_bent = sags.max(axis=1) > 1e-6
    gains = np.linalg.norm((fit.true - fit.fitted)[:-1][is_bent]) < SMOOTH * np.linalg.norm(
        (fit.true - flat)[:-1][is_bent]
    )
    if not (gains and _are_apart(fit, lattice) and sags.max() < 2 * SAG):
        return None
    return replace(lattice, columns=relief.extruded(fit.columns), smooth=tuple(np.flatnonzero(is_bent).tolist()))


def _refined(
    relief: Relief,
    fitted: Callable[[Simplices], Fit],
    waves: "_Scattering",
    scope: Scope,
    bent_on: Lattice | None = None,
    most: int = MOST_PRISMS,
) -> tuple[Fit, float]:
    """The fit on a plan that is split where that gains most, until its error is small enough and its cells can bend."""
    sag, near = (SHARES[cause] * scope.budget.model for cause in ("sag", "stations"))
    narrowest = NARROWEST[waves.dim] * waves.shortest * math.sqrt(scope.budget.tolerance / 0.01)
    plan = relief.grid
    while True:
        fit = fitted(plan)
        squares, local = waves.of_sag(fit), waves.at_stations(fit)
        can_split = (fit.columns.sides.max(axis=1) > narrowest) & (len(plan.cells) < most)
        marked = can_split & ((local > near) | _largest(squares * can_split, sag**2))
        marked |= can_split & (_sags(fit, bent_on).max(axis=0) > SAG) if bent_on else False
        if not marked.any():
            return fit, math.sqrt(squares.sum(axis=1).max() + local.max() ** 2)
        plan = relief.finer(plan, marked)


def _largest(squares: Reals, allowed: float) -> Mask:
    """The prisms to split next, from their parts (traces, prisms) in each trace's error."""
    squares = squares[squares.sum(axis=1) > allowed]
    ordered = np.sort(squares, axis=1)
    left = (np.cumsum(ordered, axis=1) <= 0.7 * allowed).sum(axis=1)
    # Those that a split would leave larger than the rest go first, so that the parts end up equal.
    least = np.maximum(ordered[np.arange(len(left)), left], ordered[:, -1] / 100)
    return (squares >= least[:, None]).any(axis=0)


class _Scattering:
    """The relative errors that gaps cause in the traces.

    Attributes:
        dim: Of the box.
        shortest: The wavelength of the slowest wave along any top.
    """

    def __init__(self, strata: Strata, scope: Scope) -> None:
        assert scope.spectrum is not None
        box = strata.box
        self.dim, self._strata, self._scope = len(box.min), strata, scope
        omega, self._sharpness = _moments(scope.spectrum)
        least_wavenumber = 2 * np.pi / math.dist(box.min, box.max)  # a static field varies over the box
        self._reach = scope.duration * max(layer.fastest for layer in strata.layers.values())

        # Both are by the layers above and below a top. The last index is for none: the air, or the box's bottom.
        count = len(box.layers) + 1
        speeds, densities, moduli = np.full(count, np.inf), np.zeros(count), np.zeros((2, count))
        varies = np.zeros(count, dtype=bool)
        for index, layer in strata.layers.items():
            fast, slow, densities[index] = layer.softest
            speeds[index] = layer.slowest * (1 if layer.is_fluid else 0.9)  # a surface wave is about a tenth slower
            moduli[:, index] = densities[index] * np.array([slow, 0] if layer.is_fluid else [fast, slow]) ** 2
            varies[index] = np.ptp(layer.slow_speeds) > 0
        values = np.vstack([densities, moduli])
        jumps = np.abs(values[:, :, None] - values[:, None]) / np.maximum(values[:, :, None], values[:, None]).clip(
            1e-300
        )
        self._contrasts = COUPLING * np.where(varies[:, None] | varies, 1, jumps.max(axis=0))
        self._wavenumbers = np.maximum(omega / np.minimum(speeds[:, None], speeds), least_wavenumber)
        self.shortest = 2 * np.pi / self._wavenumbers.max()

        sources = _spread(scope.sources, PATHS[0])
        self._ends = sources, _spread(scope.receivers, PATHS[1]) if len(scope.receivers) else sources
        self._station_tops = interfaces(box, scope.stations[:, :-1].T)

    def of_sag(self, fit: Fit) -> Reals:
        """Each prism's part in the square of each trace's error, shape (traces, prisms)."""
        columns = fit.columns
        areas, sizes = columns.areas, np.sqrt((columns.sides**2).mean(axis=1))
        squares = np.zeros((1, len(areas)))
        legs = self._legs(columns.plan[columns.base].mean(axis=1))
        for gap, contrast, k in zip(*self._gaps(fit), strict=True):
            if gap.any():
                felt = _felt(self._sharpness * k, sizes, gap)
                squares = squares + (contrast * k**2 * gap * areas * felt * self._spreading(legs, k)) ** 2
        return squares

    def at_stations(self, fit: Fit) -> Reals:
        """The error in each prism at the stations that are near enough to a top to feel its facets one by one."""
        columns, stations = fit.columns, self._scope.stations
        rays = VerticalRays(np.pad(columns.plan, ((0, 0), (0, 1)))[columns.base])
        station, prism, _ = rays.first_hits(stations[:, :-1])
        gap, contrast, k = (values[:, prism] for values in self._gaps(fit))
        distance = np.abs(self._station_tops[:-1, station] - stations[station, -1])
        ripple = 2 * np.pi / columns.sides.max(axis=1)[prism]
        errors = np.zeros(len(columns.base))
        np.maximum.at(errors, prism, (2 * contrast * k * gap * np.exp(-ripple * distance)).max(axis=0))
        return errors

    def of_change(self, before: Columns, after: Columns) -> float:
        """The worst trace's error from moving the tops at some columns."""
        moved = np.flatnonzero((before.tops != after.tops).any(axis=0))
        if not len(moved):
            return 0.0
        corners = before.base.shape[1]
        areas = np.bincount(before.base.ravel(), np.repeat(before.areas / corners, corners))[moved]
        legs, tops = self._legs(before.plan[moved]), before.tops[:, moved]
        squares = forward = np.zeros(len(legs[0]))
        for change, contrast, k in zip(after.tops[:-1, moved] - tops[:-1], *self._between(tops), strict=True):
            parts = contrast * k**2 * change * areas * self._spreading(legs, k)
            forward = forward + (parts * (k * (legs[0] + legs[1] - legs[2]) < np.pi)).sum(axis=1)
            squares = squares + (parts**2).sum(axis=1)
        return math.sqrt((squares + forward**2).max())

    def _gaps(self, fit: Fit) -> tuple[Reals, Reals, Reals]:
        """For each top and prism: the root mean square of the gap, the contrast and the wavenumber."""
        # Tops that lie on one another are one face, which the lowest of them stands for.
        is_face = (np.diff(fit.true, axis=0) < 0) | (np.diff(fit.fitted, axis=0) < 0)
        gaps = np.sqrt((is_face * (fit.true - fit.fitted)[:-1] ** 2) @ fit.weights)
        return gaps, *self._between(fit.true @ fit.weights)

    def _between(self, tops: Reals) -> tuple[Reals, Reals]:
        """The contrast and the wavenumber at each layer's top, with the nearest layer that is present above it."""
        own = np.arange(len(tops) - 1)[:, None]
        present = np.maximum.accumulate(np.where(np.diff(tops, axis=0) < 0, own, -1))
        above = np.vstack([np.full(tops.shape[1], -1), present[:-1]])
        return self._contrasts[above, own], self._wavenumbers[above, own]

    def _legs(self, plan: Reals) -> tuple[Reals, Reals, Reals]:
        """For each trace and horizontal position: the way there from the source, the way on, and the offset."""
        sources, receivers = (ends[:, :-1] for ends in self._ends)
        return (
            np.repeat(cdist(sources, plan), len(receivers), axis=0),
            np.tile(cdist(receivers, plan), (len(sources), 1)),
            cdist(*self._ends).reshape(-1, 1),
        )

    def _spreading(self, legs: tuple[Reals, Reals, Reals], k: Reals) -> Reals:
        """What is scattered over what comes straight, at each receiver; nothing if it comes too late."""
        in_time = legs[0] + legs[1] <= self._reach + 2 * np.pi / k
        if self.dim == 2:
            return 1.0 * in_time
        there, back, offset = (k * length + 1 for length in legs)
        return in_time * k * np.sqrt(offset / (2 * np.pi * there * back))


def _spread(points: Reals, count: int) -> Reals:
    """Some of the points, each as far as can be from those before it."""
    chosen, distances = [], np.linalg.norm(points - points.mean(axis=0), axis=1)
    for _ in range(min(count, len(points))):
        chosen.append(distances.argmax())
        apart = np.linalg.norm(points - points[chosen[-1]], axis=1)
        distances = apart if len(chosen) == 1 else np.minimum(distances, apart)
    return points[chosen]
