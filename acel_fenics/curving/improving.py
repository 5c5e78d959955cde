"""Makes the cells round a body quicker to step, by moving vertices, collapsing edges and swapping them.

Each change must lower the sum of a high power of the cells' rates, which are their surfaces over their volumes. An edge
that outgrows its limit counts against that. Vertices stay on their surfaces.
"""

from itertools import combinations

import numpy as np

from acel_fenics.curving.surfaces import Surfaces
from acel_fenics.curving.walls import shared
from acel_fenics.mesh.collapsing import volumes_and_rates
from acel_fenics.mesh.splitting import Simplices
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks, distinct, is_among, spans

POWER, STRETCH_POWER = 6, 24
LATTICE = {2: 5.55, 3: 7.7}  # the rate of a lattice's worst cell, times the limit of its edges
POOR = 1.1  # of that: a better cell is left alone
ROUNDS, RINGS = 14, 2
STEPS = (0.25, 0.08, 0.02)  # of a vertex's limit
GAIN = 0.97  # a change that leaves more of the sum is not worth another look


def improved(mesh: Simplices, surfaces: Surfaces, speeds: Reals, seeds: Mask) -> Simplices:
    """Within a few cells of the `seeds` among the vertices.

    Args:
        mesh: The last column of its points is the limit of the edges there.
        surfaces: Its true ones.
        speeds: The fastest in each region.
        seeds: Among its vertices.
    """
    cells = mesh.cells.copy()
    is_inverted = mesh.volumes() < 0
    cells[is_inverted, :2] = cells[is_inverted, 1::-1]
    for _ in range(RINGS + 1):
        is_near = seeds[cells].any(axis=1)
        seeds = np.isin(np.arange(len(seeds)), cells[is_near])
    if not is_near.any():
        return mesh
    used, own = np.unique(cells[is_near], return_inverse=True)
    band = _Band(
        Simplices(mesh.points[used], own.reshape(-1, cells.shape[1]), mesh.regions[is_near]),
        surfaces,
        speeds,
        np.isin(used, cells[~is_near]),
    )
    for _ in range(ROUNDS):
        if not band.round():
            break
    points = mesh.points.copy()
    points[used, :-1] = band.points
    left, cells = np.unique(np.concatenate([cells[~is_near], used[band.cells]]), return_inverse=True)
    return Simplices(
        points[left], cells.reshape(-1, mesh.cells.shape[1]), np.append(mesh.regions[~is_near], band.regions)
    )


class _Band:
    """Cells whose vertices are all in one sense, and of which the `is_outer` ones belong to others too."""

    def __init__(self, mesh: Simplices, surfaces: Surfaces, speeds: Reals, is_outer: Mask) -> None:
        self.points, self.cells, self.regions = mesh.points[:, :-1].copy(), mesh.cells, mesh.regions
        self._limits, self._surfaces, self._is_outer = mesh.points[:, -1], surfaces, is_outer
        self._dim, self._weights = self.points.shape[1], np.sqrt(speeds / speeds.max()) * np.median(self._limits)
        self._pairs = np.array([*combinations(range(self._dim + 1), 2)])
        self._is_awake, self._rng = np.ones(len(self.points), dtype=bool), np.random.default_rng(0)

    def round(self) -> bool:
        """Each kind of change once or twice, near those of the last round. It tells whether there was any."""
        walls = self._surfaces.walls(Simplices(self.points, self.cells, self.regions), self._is_outer)
        self._ties = walls.ties(walls.faces, len(self.points))
        self._is_free = ~self._is_outer & ~self._ties.are("is_fixed").any(axis=1)
        self._was_awake, self._is_awake = self._is_awake, np.zeros_like(self._is_awake)
        for change in (self._reconnect, self._reconnect, self._smooth):
            change()
        return bool(self._is_awake.any())

    def _costs(self, cells: Integers, regions: Integers, corners: Reals | None = None) -> Reals:
        """The `corners` are given if they are not where the vertices are."""
        costs, (first, second) = np.empty(len(cells)), self._pairs.T
        for part in chunks(len(cells), 2048):
            own = self.points.take(cells[part], axis=0) if corners is None else corners[part]
            x, limits = np.ascontiguousarray(own.transpose(2, 1, 0)), self._limits[cells[part].T]
            volumes, rates = volumes_and_rates(x.transpose(2, 1, 0))
            squares = ((x[:, first] - x[:, second]) ** 2).sum(axis=0) / ((limits[first] + limits[second]) / 2) ** 2
            stretch = np.maximum(squares.max(axis=0), 1) ** (STRETCH_POWER / 2)
            weighed = (self._weights[regions[part]] * rates).clip(max=1e9)
            costs[part] = np.where(volumes > 0, weighed**POWER * stretch, np.inf)
        return costs

    def _poor(self) -> Integers:
        """The cells that are worth a look."""
        rows = np.flatnonzero((self._was_awake | self._is_awake)[self.cells].any(axis=1))
        rates = volumes_and_rates(self.points[self.cells[rows]])[1] * self._limits[self.cells[rows]].mean(axis=1)
        return rows[rates > POOR * LATTICE[self._dim]]

    def _smooth(self) -> None:
        pending = np.isin(np.arange(len(self.points)), self.cells[self._poor()]) & self._is_free
        rank, cells, regions = self._rng.permutation(len(pending)), self.cells, self.regions
        while pending.any():  # those that move together share no cell
            cells, regions = (values[pending[cells].any(axis=1)] for values in (cells, regions))
            ranks = np.where(pending, rank, len(rank))[cells]
            chosen = pending & ~np.isin(np.arange(len(rank)), cells[ranks > ranks.min(axis=1, keepdims=True)])
            pending &= ~chosen
            cell, slot = np.nonzero(chosen[cells])
            self._move(cells[cell], regions[cell], slot) if len(cell) else None

    def _move(self, stars: Integers, regions: Integers, slot: Integers) -> None:
        """Some vertices down the slope of their cells' costs, given those cells and the vertex's place in each."""
        rows, corners = np.arange(len(stars)), self.points[stars]
        vertices, star = np.unique(stars[rows, slot], return_inverse=True)
        start, limits, ties = self.points[vertices], self._limits[vertices, None], self._ties[vertices]

        def cost(places: Reals) -> Reals:
            corners[rows, slot] = places[star]
            return np.bincount(star, self._costs(stars, regions, corners))

        before = cost(start)
        slopes = np.column_stack([1 - cost(start + 1e-7 * limits * axis) / before for axis in np.eye(self._dim)])
        way = ties.along(np.nan_to_num(slopes, posinf=1, neginf=-1))
        sizes = np.linalg.norm(way, axis=1, keepdims=True)
        way *= (sizes > 1e-9) * limits / sizes.clip(1e-300)
        best = np.take(STEPS, np.argmin([cost(start + step * way) for step in STEPS], axis=0))
        places = ties.projected((start + best[:, None] * way)[:, None], 0.2 * limits[:, 0], 12)[:, 0]
        left = cost(places) / before
        self.points[vertices[left < 1]] = places[left < 1]
        self._is_awake[vertices[left < GAIN]] = True

    def _reconnect(self) -> None:
        """Fill the cells round a vertex, or round an edge, anew from a vertex on their outside."""
        poor, count, numbers = self.cells[self._poor()], len(self.points), self._ties.numbers
        is_chosen = np.isin(np.arange(count), poor) & self._is_free
        cell, slot = np.nonzero(is_chosen[self.cells])
        keys = np.sort(self.cells[:, self._pairs], axis=-1).astype(np.int64) @ [count, 1]
        is_swapped = is_among(keys, np.sort(poor[:, self._pairs], axis=-1).astype(np.int64) @ [count, 1])
        shell, edge = np.nonzero(is_swapped & self._is_free[self.cells[:, self._pairs]].any(axis=2))
        # A hole is known by the two ends of its edge, or by its vertex twice. A cell round an edge is in it twice.
        holes = np.concatenate([self.cells[cell, slot].astype(np.int64) * (count + 1), *[keys[shell, edge]] * 2])
        cell, slot = np.concatenate([cell, shell, shell]), np.concatenate([slot, *self._pairs[edge].T])
        order = np.argsort(holes, kind="stable")
        holes, starts, sizes = np.unique(holes[order], return_index=True, return_counts=True)
        if not len(holes):
            return
        cell, slot, hole, ends = (
            cell[order],
            slot[order],
            np.repeat(np.arange(len(holes)), sizes),
            np.column_stack(np.divmod(holes, count)),
        )
        costs = self._costs(self.cells, self.regions)
        before, needed = (
            np.add.reduceat(costs[cell], starts) / (1 + (ends[:, 0] < ends[:, 1])),
            shared(*numbers[ends.T]),
        )

        tried, target = np.divmod(distinct(hole[:, None] * count + self.cells[cell]), count)
        may = (target[:, None] != ends[tried]).all(axis=1) & (
            shared(needed[tried], numbers[target]) == needed[tried]
        ).all(axis=1)
        tried, target = tried[may], target[may]
        member, trial = spans(starts[tried], sizes[tried]), np.repeat(np.arange(len(tried)), sizes[tried])
        made = self.cells[cell[member]]
        stays = (made != target[trial, None]).all(axis=1)
        joined = (trial[~stays, None] * count + made[~stays]).ravel()
        member, trial, made = member[stays], trial[stays], made[stays]
        made[np.arange(len(made)), slot[member]] = target[trial]
        after = self._costs(made, self.regions[cell[member]])
        after[self._has_chord(made, trial, target, needed[tried], joined)] = np.inf
        after = np.bincount(trial, after, len(tried))
        good = np.flatnonzero((after < GAIN * before[tried]) & (after > 0))
        good = good[np.lexsort((after[good].astype(np.float32), -before[tried[good]].astype(np.float32)))]

        taken, is_gone = np.zeros(len(tried), dtype=bool), np.zeros(len(self.cells), dtype=bool)
        while len(good):  # each goes if it is the best for all its cells
            claimed, rank = (
                cell[spans(starts[tried[good]], sizes[tried[good]])],
                np.repeat(np.arange(len(good)), sizes[tried[good]]),
            )
            first = np.full(len(self.cells), len(good))
            np.minimum.at(first, claimed, rank)
            wins = np.bincount(rank, first[claimed] != rank) == 0
            taken[good[wins]], is_gone[claimed[wins[rank]]] = True, True
            good = good[np.bincount(rank, is_gone[claimed]) == 0]
        self._is_awake[self.cells[is_gone]] = True
        self.regions = np.append(self.regions[~is_gone], self.regions[cell[member[taken[trial]]]])
        self.cells = np.concatenate([self.cells[~is_gone], made[taken[trial]]])

    def _has_chord(self, made: Integers, trial: Integers, target: Integers, needed: Integers, joined: Integers) -> Mask:
        """Whether each new cell has a new edge from the target to a curved surface that the hole itself is not on."""
        numbers = np.where(self._ties.are("is_curved"), self._ties.numbers, -1)
        others = np.where(shared(numbers[target], needed) < 0, numbers[target], -1)
        rows, found = np.flatnonzero((others >= 0).any(axis=1)[trial]), np.zeros(len(made), dtype=bool)
        is_chord = (shared(others[trial[rows], None], numbers[made[rows]]) >= 0).any(axis=2) & (
            made[rows] != target[trial[rows], None]
        )
        row, slot = np.nonzero(is_chord)
        found[rows[row[~is_among(trial[rows[row]] * len(numbers) + made[rows[row], slot], joined)]]] = True
        return found
