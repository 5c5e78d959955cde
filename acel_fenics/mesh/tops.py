"""Lays the tops of a box's layers on columns, with edges along the shorelines and wherever a layer pinches out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import basix
import numpy as np
from scipy.sparse import csr_array

from acel_fenics.discrete.element import barycentric
from acel_fenics.mesh.plans import Columns, grid_plan
from acel_fenics.mesh.rays import VerticalRays
from acel_fenics.mesh.splitting import SNAP, Simplices, bisect, refine, stuff
from acel_fenics.support.arrays import Integers, Mask, Reals

SWEEPS = 12  # of a fit: each at least takes 40% off what is left to do
BENT_ORDER = 4
QUADRATURE = {1: (basix.CellType.interval, 23), 2: (basix.CellType.triangle, 6)}  # twelve points each


def stacked(tops: Reals, bottom: float, ceiling: float) -> Reals:
    """The tops once each is cut off by those above it, and by the box. The second may rise through the first."""
    return np.minimum.accumulate([tops[:2].max(axis=0), *tops[1:]]).clip(bottom, ceiling)


@dataclass(frozen=True)
class Fit:
    """Tops between columns. Linear ones are not yet stacked.

    Attributes:
        columns: With those tops.
        true: The stacked tops of the model at some points of each prism, shape (layers + 1, prisms, points).
        fitted: Likewise, those of the columns.
        places: The barycentric coordinates of the points.
        weights: Theirs, for a mean.
    """

    columns: Columns
    true: Reals
    fitted: Reals
    places: Reals
    weights: Reals


class Relief:
    """The tops of a box, and the steps from a plan of it to its columns.

    Args:
        tops: Each layer's and the bottom, not yet stacked, at horizontal positions (dim - 1, n).
        bounds: The corners of the box.
        lines: The lattice's along each horizontal axis. Those beyond the box are its absorbing layers' sheets.
        stations: Positions (n, dim) that are to stay in their own layers.

    Attributes:
        grid: The plan of the lattice inside the box.
    """

    def __init__(self, tops: Callable[[Reals], Reals], bounds: Reals, lines: Sequence[Reals], stations: Reals) -> None:
        (bottom, ceiling), self._tolerance = bounds[:, -1], 1e-9 * np.linalg.norm(bounds[1] - bounds[0])
        self._range, self._lines, self._stations = (bottom, ceiling), lines, stations
        self._tops = lambda x: tops(x).clip(2 * bottom - ceiling, 2 * ceiling - bottom)  # far off, it is just absent
        inner = [x[np.abs(x - x.clip(*bounds[:, axis])) <= self._tolerance] for axis, x in enumerate(lines)]
        self.grid, self._sides = grid_plan(inner), np.array([x[[0, -1]] for x in inner]).T
        self._at_stations = self._tops(stations[:, :-1].T) if len(stations) else None
        # Opposite sides with the same tops and no sheets may be periodic, so they get the same columns.
        self._alike = []
        for axis, x in enumerate(lines):
            low, high = (
                self._tops(self.grid.points[self.grid.points[:, axis] == end].T) for end in inner[axis][[0, -1]]
            )
            if len(x) == len(inner[axis]) and np.abs(low - high).max() <= self._tolerance:
                self._alike.append(axis)

    def fit(self, plan: Simplices) -> Fit:
        """The tops by least squares. The gap then has no mean and no slope, so long waves hardly feel it."""
        points, weights = basix.make_quadrature(*QUADRATURE[plan.points.shape[1]])
        hats, weights = np.column_stack([1 - np.sum(points, axis=1), points]), weights / np.sum(weights)
        columns, twins = Columns(plan.points, plan.cells, self._tops(plan.points.T)), self._twins(plan.points)
        true = self._tops((hats @ plan.points[plan.cells]).reshape(-1, plan.points.shape[1]).T)
        true, tops = true.reshape(-1, len(plan.cells), len(weights)), columns.tops[:, twins]

        corners, areas = twins[plan.cells].ravel(), columns.areas[:, None]
        gather = csr_array(
            (np.ones(len(corners)), (corners, np.arange(len(corners)))), shape=(len(twins), len(corners))
        )
        gather = gather[twins]
        lumped = gather @ (areas * (weights @ hats)).ravel()
        is_tied = np.abs(np.diff(true, axis=0)).max(axis=2) <= self._tolerance
        for index, (top, samples) in enumerate(zip(tops[:-1], true, strict=False)):
            # Where a top is straight it stays exact, and where it lies on its neighbour it stays there.
            is_bent = np.abs(samples - top[plan.cells] @ hats.T).max(axis=1) > self._tolerance
            is_free = gather @ np.repeat(is_bent, hats.shape[1]) > 0
            is_free &= gather @ np.repeat(is_tied[max(index - 1, 0) : index + 1].any(axis=0), hats.shape[1]) == 0
            for relaxation in [*[1.6] * SWEEPS, 1] if is_free.any() else ():  # the last leaves no mean
                moments = areas * (((samples - top[plan.cells] @ hats.T) * weights) @ hats)
                top += relaxation * is_free * (gather @ moments.ravel()) / lumped
        fitted = tops[:, plan.cells] @ hats.T
        return Fit(
            replace(columns, tops=tops), stacked(true, *self._range), stacked(fitted, *self._range), hats, weights
        )

    def bend(self, plan: Simplices) -> Fit:
        """The tops as curved faces would have them, which are exact at the columns."""
        dim, (points, weights) = plan.points.shape[1], basix.make_quadrature(*QUADRATURE[plan.points.shape[1]])
        family = basix.ElementFamily.P, QUADRATURE[dim][0], BENT_ORDER, basix.LagrangeVariant.equispaced
        element, points = basix.create_element(*family), np.asarray(points)

        def heights(reference: Reals) -> Reals:
            x = barycentric(reference) @ plan.points[plan.cells]
            return stacked(self._tops(x.reshape(-1, dim).T), *self._range).reshape(-1, *x.shape[:2])

        columns = Columns(plan.points, plan.cells, stacked(self._tops(plan.points.T), *self._range))
        fitted = heights(np.asarray(element.points)) @ element.tabulate(0, points)[0, ..., 0].T
        return Fit(columns, heights(points), fitted, barycentric(points), weights / np.sum(weights))

    def finer(self, plan: Simplices, marked: Mask) -> Simplices:
        """The plan with some prisms split. In 2-D a column goes to the kink, where a prism has one."""
        if plan.points.shape[1] == 2:
            plan = bisect(plan, np.where(marked, 0, np.inf))
            return refine(plan, lambda plan: np.where(self._lacks_twin(plan), 0, np.inf), lambda count: None)
        x, ends = plan.points[:, 0].copy(), plan.cells[marked]
        places = self._kinks(x[ends])
        fractions = (places - x[ends[:, 0]]) / np.diff(x[ends])[:, 0]
        # A lattice's column that is near the kink moves onto it. Any other has been put where it is needed.
        nearer = np.where(fractions < 0.5, *ends.T)
        moves = (np.abs(fractions - 0.5) > 0.5 - SNAP) & np.isin(x[nearer], self.grid.points[1:-1])
        moves[np.setdiff1d(np.arange(len(moves)), np.unique(nearer, return_index=True)[1])] = False
        added = x[ends[:, 0]] + np.where(np.abs(fractions - 0.5) > 0.4, 0.5, fractions) * np.diff(x[ends])[:, 0]
        x[nearer[moves]] = places[moves]
        return grid_plan([np.unique(np.concatenate([x, added[~moves]]))])

    def outlined(self, fit: Fit) -> Columns:
        """With edges wherever one top meets another or the box, and then stacked."""
        columns = self._round_stations(fit.columns)
        tops = np.vstack([columns.tops, np.full(len(columns.plan), self._range[1])])
        mesh, first, ceiling = replace(columns, tops=tops).mesh, columns.plan.shape[1], len(tops) - 1
        on_line = np.zeros(len(mesh.points), dtype=bool)
        for upper, lower in combinations(range(len(tops)), 2):
            ends, fractions = self._meetings(mesh, upper, lower)
            if not len(ends):
                continue
            on_side = mesh.points[:, None, :first] == self._sides
            pinned = on_side.reshape(len(on_side), -1) @ (1 << np.arange(2 * first))
            has_twin, twins = self.has_twin(mesh.points[:, :first]), self._twins(mesh.points[:, :first])
            mesh, is_on = stuff(mesh, ends, fractions, np.where(on_line | has_twin, -1, pinned), twins)
            moved, held = (upper, lower) if lower >= ceiling - 1 else (lower, upper)
            mesh.points[is_on, first + moved] = mesh.points[is_on, first + held]
            on_line = np.pad(on_line, (0, len(is_on) - len(on_line))) | is_on
        columns = Columns.of(mesh)
        return replace(columns, tops=stacked(columns.tops[:-1], *self._range))

    def rounded(self, columns: Columns, least: Reals) -> Columns:
        """With each layer either absent from a column or `least` thick, since slivers would set the time step.

        Round a station, a layer is never closed, nor made thicker than it is at the station.
        """
        tops, twins = columns.tops.copy(), self._twins(columns.plan)
        station, corners, _ = self._locate(columns)
        for layer, floor in enumerate(np.where(np.isfinite(least), least, np.nan)):
            floors, is_kept = np.full(len(twins), floor), np.zeros(len(twins), dtype=bool)
            if self._at_stations is not None:
                top, bottom = stacked(self._at_stations[:, station], *self._range)[layer : layer + 2]
                z = self._stations[station, -1]
                holds = (np.abs(z - z.clip(bottom, top)) <= self._tolerance) & (top - bottom > self._tolerance)
                np.minimum.at(floors, twins[corners[holds]], (top - bottom)[holds, None])
                is_kept[twins[corners[holds]]] = True
            thickness, floors = tops[layer] - tops[layer + 1], floors[twins]
            is_open = thickness > np.where(is_kept[twins], self._tolerance, np.maximum(floors / 2, self._tolerance))
            wanted = np.where(is_open & np.isfinite(floors), np.maximum(thickness, floors), 0)
            # The layer below gives or takes the difference; at the bottom of the box, the layer above.
            is_lowest, changes = tops[layer + 1] == tops[-1], wanted != thickness
            below, above = tops[layer + 1 : -1], tops[1 : layer + 1]
            below[:] = np.where(changes & ~is_lowest & (below == below[:1]), tops[layer] - wanted, below)
            above[:] = np.where(
                changes & is_lowest & (above == above[-1:]) & (above < tops[0]), tops[-1] + wanted, above
            )
            tops = np.minimum.accumulate(tops).clip(min=self._range[0])
        return replace(columns, tops=tops)

    def extruded(self, columns: Columns) -> Columns:
        """Continued through the sheets at the sides. A PML is matched only if nothing changes across it."""
        for axis, (lines, (low, high)) in enumerate(zip(self._lines, self._sides.T, strict=True)):
            for outwards in (lines[lines <= low][::-1], lines[lines >= high]):
                if len(outwards) > 1:
                    columns = columns.extruded(axis, outwards)
        return columns.in_order()

    def has_twin(self, plan: Reals) -> Mask:
        """Which horizontal positions (n, dim - 1) are on a side that may be periodic."""
        return (plan[:, None] == self._sides)[..., self._alike].any(axis=(1, 2))

    def _lacks_twin(self, plan: Simplices) -> Mask:
        """The prisms with an edge on a side that may be periodic, and which is split on the opposite side."""
        lacking = np.zeros(len(plan.cells), dtype=bool)
        for axis in self._alike:
            on_side, along = np.isin(plan.points[:, axis], self._sides[:, axis]), plan.points[:, 1 - axis]
            places = np.searchsorted(np.unique(along[on_side]), along)
            for end in self._sides[:, axis]:
                at_end = plan.points[plan.cells, axis] == end
                has_edge = at_end.sum(axis=1) == 2
                ends = plan.cells[has_edge][at_end[has_edge]].reshape(-1, 2)
                lacking[has_edge] |= np.ptp(places[ends], axis=1) > 1
        return lacking

    def _kinks(self, ends: Reals) -> Reals:
        """Between each pair of ends, where a top has its sharpest kink, or else the middle."""
        places, bends = ends, []
        for _ in range(3):  # at a kink the second difference falls as the step does, and elsewhere as its square
            x = np.linspace(places[:, 0], places[:, 1], 17, axis=1)
            tops = self._tops(x.reshape(1, -1)).reshape(-1, *x.shape)
            bend = np.abs(np.diff(tops, 2)).max(axis=0)
            places = np.take_along_axis(x, bend.argmax(axis=1)[:, None] + np.array([0, 2]), axis=1)
            bends.append(bend.max(axis=1))
        return np.where(bends[2] > bends[0] / 8**3 + self._tolerance, places.mean(axis=1), ends.mean(axis=1))

    def _twins(self, plan: Reals) -> Integers:
        """For each column, the first that is the same one if the sides that are alike are joined."""
        twins = np.arange(len(plan))
        at_side = np.flatnonzero(self.has_twin(plan))
        joined = plan[at_side]
        for axis in self._alike:
            joined[joined[:, axis] == self._sides[1, axis], axis] = self._sides[0, axis]
        keys = np.round((joined - self._sides[0]) / (np.pi * self._tolerance * 100))
        _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        twins[at_side] = at_side[first[which.ravel()]]
        return twins

    def _locate(self, columns: Columns) -> tuple[Integers, Integers, Reals]:
        """The stations that are over the plan, the columns round each, and their weights."""
        if not len(self._stations):
            return np.empty(0, int), columns.base[:0], np.empty(columns.base[:0].shape)
        rays = VerticalRays(np.pad(columns.plan, ((0, 0), (0, 1)))[columns.base])
        station, prism, weights = rays.first_hits(self._stations[:, :-1])
        return station, columns.base[prism], weights

    def _round_stations(self, columns: Columns) -> Columns:
        """With the least change that makes a top exact at each station that it has passed over."""
        if self._at_stations is None:
            return columns
        (station, corners, weights), twins = self._locate(columns), self._twins(columns.plan)
        tops, true, z = columns.tops.copy(), self._at_stations[:, station], self._stations[station, -1]
        # A station on one top takes that top's height in the mesh, so only the others must keep their side of it.
        is_on = np.abs(true - z) <= self._tolerance
        for _ in range(SWEEPS):
            meshed = (tops[:, corners] * weights).sum(axis=-1)
            own = np.where(is_on.any(axis=0), meshed[is_on.argmax(axis=0), np.arange(len(z))], z)
            has_passed = ~is_on & ((meshed - own) * (true - z) <= 0)
            if not has_passed.any():
                break
            wrong = has_passed | (is_on & has_passed.any(axis=0))
            for top, gaps, chosen in zip(tops, true - meshed, wrong, strict=True):
                steps = weights[chosen] * (gaps / (weights**2).sum(axis=1))[chosen, None]
                counts = np.bincount(twins[corners[chosen]].ravel(), minlength=len(top)).clip(min=1)
                top += (np.bincount(twins[corners[chosen]].ravel(), steps.ravel(), len(top)) / counts)[twins]
        return replace(columns, tops=tops)

    def _meetings(self, mesh: Simplices, upper: int, lower: int) -> tuple[Integers, Reals]:
        """The edges along which two tops cross where neither is hidden, and how far along. The last is the box's."""
        tops = Columns.of(mesh).tops
        apart = tops[upper] - tops[lower]
        sign = np.sign(apart) * (np.abs(apart) > self._tolerance)
        ends = mesh.edges()[0] if np.ptp(sign) == 2 else np.empty((0, 2), int)
        ends = ends[sign[ends].prod(axis=1) < 0]
        fractions = apart[ends[:, 0]] / (apart[ends[:, 0]] - apart[ends[:, 1]])
        there = (1 - fractions) * tops[:, ends[:, 0]] + fractions * tops[:, ends[:, 1]]
        shown = np.vstack([stacked(there[:-1], *self._range), there[-1]])
        is_seen = (np.abs(shown - there)[[upper, lower]] <= self._tolerance).all(axis=0)
        return ends[is_seen], fractions[is_seen]
