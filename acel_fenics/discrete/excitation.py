"""Turns sources into the loads of an operator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from acel_fenics.discrete.clouds import Cloud, clouds
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.media import points_in
from acel_fenics.discrete.space import Space
from acel_fenics.errors import within
from acel_fenics.incident.inflow import Inflow
from acel_fenics.kernel.program import CHUNK
from acel_fenics.kernel.signals import TimeFunctions
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.operators.loads import Blocks, CellLoads, Loads
from acel_fenics.problem.histories import Histories
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.problem.sources import Forcing, Source, point_sources
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks

NEAR = 0.6  # a source is near a cell if it is beyond no face by more than this share of the height over that face
SOLID_RINGS = 2  # of further cells: the jumps in a solid's static field fall off more slowly than in a fluid's


class Excitation(Loads):
    """All sources of a run. A plane wave needs the layers of a `box`, the `end` of the run and its `tolerance`.

    Attributes:
        sources: The point sources, and one like each extended one.
        histories: This rank's time functions.
        strengths: The root of the energy of the rates that each adds, for a unit value; or a bound on that.
        peak_rate: The greatest rate that any adds.
        incident: The plane waves, which may have come in by t = 0.
    """

    def __init__(
        self,
        space: Space,
        sources: Sequence[Source],
        box: LayeredBox | None = None,
        end: float = 0.0,
        tolerance: float = 0.01,
    ) -> None:
        self._space, self.sources = space, list(point_sources(sources).values())
        self.histories, self._are_stresses = list[Histories](), list[bool]()
        self._blocks, self._dual_blocks, self._energies = list[Blocks](), list[Blocks](), list[tuple[Integers, Reals]]()
        found, self.incident = clouds(space, sources), list[Inflow]()
        ends, holding, self.loaded = [], *np.zeros((2, space.cells.count), dtype=bool)
        for cloud in found:
            ends.append(self._add(cloud.histories, cloud.is_stress, parts := list(_blocks(space, cloud))))
            for group, *_ in parts:
                holding[group.cells] = True
                self.loaded[group.cells] |= not cloud.is_on_faces
        for number, source in enumerate(sources):
            if isinstance(source, PlaneWave):
                with within(f"sources[{number}]"):
                    self.incident.append(inflow := Inflow(space, source, box, end, tolerance))
                self._add(inflow.histories, False, inflow.blocks)
                ends.append(np.inf)

        count, self._spread_out = sum(map(len, self.histories)), [one for one in sources if isinstance(one, Forcing)]
        self.functions = TimeFunctions(
            count, lambda t: np.hstack([np.empty((len(t), 0)), *(one(t) for one in self.histories)])
        )
        self.points, self._duals = (
            CellLoads.of(one, space.layout.offsets, self.functions) for one in (self._blocks, self._dual_blocks)
        )
        self.strengths = np.zeros(count)
        for columns, energies in self._energies:
            np.add.at(self.strengths, columns, np.sqrt(energies.clip(0)))
        del self._blocks, self._dual_blocks, self._energies
        peaks = np.concatenate([np.empty(0), *(one.peaks for one in self.histories)])
        rates = (
            np.bincount(self.points.cells, self.points.sizes() * peaks[self.points.columns])
            if self.points
            else np.zeros(1)
        )
        self.peak_rate = max(space.comm.allgather(float(rates.max())))
        self.fields = tuple(partial(_volume_rates, space, forcing) for forcing in self._spread_out)
        positions = np.concatenate(
            [np.empty((0, space.dim)), *(sites.positions for sites in dict.fromkeys(cloud.sites for cloud in found))]
        )
        self.near_points, self.is_spread_out = near_field(space, holding, positions), bool(self._spread_out)
        self.loaded |= self.is_spread_out
        self.quiet_from = np.inf if self._spread_out else max(ends, default=0.0)

    def glut(self, t: float) -> tuple[Integers, Reals]:
        if not (self.points and any(self._are_stresses)):
            return np.empty(0, int), np.empty(0)
        pairs = zip(self.histories, self._are_stresses, strict=True)
        return self.points.added(
            np.concatenate([one.integrals(t) if is_stress else np.zeros(len(one)) for one, is_stress in pairs])
        )

    def powers(self, state: Reals, is_wanted: Mask) -> Reals:
        """The rate at which some of this rank's time functions work on a state, for a unit value."""
        return self._duals.spread(state.dtype).gather(state, is_wanted) if self._duals else np.zeros(len(is_wanted))

    def spread_strength(self, t: float) -> float:
        """The root of the energy of the rates that the sources on every cell add at a time."""
        space = self._space
        return sum(abs(space.energy(_volume_rates(space, f, t), exact=False)) ** 0.5 for f in self._spread_out)

    def _add(self, histories: Histories, is_stress: bool, parts: Iterable[tuple[Group, Integers, Reals]]) -> float:
        """Take on the rates that some functions add to some cells, and keep those that are used. It gives their end."""
        parts, first = list(parts), sum(map(len, self.histories))
        used = np.unique(np.concatenate([np.empty(0, int), *(columns for _, columns, _ in parts)]))
        for group, columns, rates in parts:
            own, rates = first + np.searchsorted(used, columns), rates.reshape(len(columns), -1)
            dual, length = (
                _dual(self._space, group, rates.ravel()).reshape(rates.shape),
                group.cell_size if is_stress and group.mechanisms else -(-group.nodes * group.fields // CHUNK) * CHUNK,
            )
            self._blocks.append((group.cells, own, rates[:, :length]))
            self._dual_blocks.append((group.cells, own, dual[:, :length]))
            self._energies.append((own, np.einsum("bk,bk->b", rates, dual) / 2))
        if len(used):
            self.histories.append(histories[used])
            self._are_stresses.append(is_stress)
        return histories.end if len(histories) else 0.0


def _blocks(space: Space, cloud: Cloud) -> Iterator[tuple[Group, Integers, Reals]]:
    """The rates that each function adds to each cell: the sum of the projections of its points' Dirac deltas."""
    for group, rows, basis, patterns in cloud.shares:
        keys, which = np.unique(
            group.cells.astype(np.int64) * len(cloud.histories) + cloud.columns[rows], return_inverse=True
        )
        order = np.argsort(which, kind="stable")
        starts = np.searchsorted(which[order], np.arange(len(keys) + 1))
        for part in chunks(len(keys), 512):
            own, (cells, columns) = (
                order[starts[part.start] : starts[part.stop]],
                np.divmod(keys[part], len(cloud.histories)),
            )
            places = which[own] - part.start, np.arange(len(own))
            values = np.stack(
                [
                    csr_array((field, places)) @ basis[own] if field.any() else np.zeros((len(cells), group.nodes))
                    for field in patterns[own].T
                ],
                axis=-1,
            )
            some = replace(group, cells=cells)
            yield some, columns, space.point_rates(some, values, cloud.is_stress)


def near_field(space: Space, holding: Mask, positions: Reals) -> Mask:
    """The owned cells that lie in that of sources at some positions, given the cells that hold those."""
    cells, near = space.cells, space.cells.with_neighbours(holding)
    if len(positions) and cells.count:
        nearest = positions[KDTree(positions).query(cells.centroids)[1]]
        barycentric = 1 / (space.dim + 1) + np.einsum("cvd,cd->cv", cells.gradients, nearest - cells.centroids)
        near |= barycentric.min(axis=1) > -NEAR
    for _ in range(SOLID_RINGS):
        near |= cells.with_neighbours(near) & ~space.media.is_fluid[: cells.count]
    return near


def _volume_rates(space: Space, forcing: Forcing, t: float) -> Reals:
    rates, dim = np.zeros(space.layout.size), space.dim
    for group in space.layout.parts():
        points = points_in(space.cells, group.cells, space.element.points)
        values = np.zeros((points.x.shape[1], group.fields))
        if forcing.force is not None:
            values[:, :dim] = points.evaluate(forcing.force(points.x, t), (dim,))
        if forcing.injection is not None and group.is_fluid:
            values[:, dim] = -points.evaluate(forcing.injection(points.x, t))
        projected = space.element.projection @ (
            values.reshape(len(group.cells), -1, group.fields) * space.volumes(group)[..., None]
        )
        group.waves(rates)[:] = space.response(group, projected)
    return rates


def _dual(space: Space, group: Group, unknowns: Reals) -> Reals:
    """The product of this with any of some cells' unknowns is theirs with these, in the sense of twice the energy."""
    (alone, dual), volumes = group.apart(), space.cells.volume[group.cells, None, None]
    alone.waves(dual)[:] = volumes * (space.element.mass @ space.conserved(group, alone.waves(unknowns), exact=False))
    if group.mechanisms and alone.borne(unknowns).any():
        strains = space.creep(group, alone.borne(unknowns))
        alone.borne(dual)[:] = volumes[..., None] * np.einsum(
            "nm,cmlk->cnlk", space.element.mass, strains, optimize=True
        )
    return dual
