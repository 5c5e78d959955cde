"""Turns sources into the loads of an operator."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import eye_array
from scipy.spatial import KDTree

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.media import points_in
from acel_fenics.discrete.sites import Probe, Site, find_sites, sparse_rows
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.signals import TimeFunctions
from acel_fenics.operators.base import Loads, PointLoad
from acel_fenics.problem.sources import Forcing, Injection, Moment, PointSource, Source, point_sources
from acel_fenics.problem.wavelets import resolving_times
from acel_fenics.support.arrays import Integers, Mask, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

NEAR = 0.6  # a source is near a cell if it is beyond no face by more than this share of the height over that face
SOLID_RINGS = 2  # of further cells: the jumps in a solid's static field fall off more slowly than in a fluid's


def time_function(source: PointSource) -> Callable[..., Reals]:
    """What drives the equations. A moment is a stress, so its rate enters the equation for the stress rate."""
    return source.wavelet.derivative if isinstance(source, Moment) else source.wavelet


class Excitation(Loads):
    """All sources of a run.

    Attributes:
        sources: The point sources.
        strengths: The root of the energy of the rates that each adds, for a unit time function.
        peak_rate: The greatest rate that any point source adds.
    """

    def __init__(self, space: Space, sources: Sequence[Source]) -> None:
        keyed = point_sources(sources)
        self._space, self.sources = space, list(keyed.values())
        shapes: list[list[tuple[Group, Reals]]] = []
        positions = {key: source.position for key, source in keyed.items()}
        sites = find_sites(space, positions, lambda index, site: shapes.append(self._shape(self.sources[index], site)))
        entries, matrix = sparse_rows(shapes)
        kinds = {_kind(source): source for source in self.sources}
        column = {kind: index for index, kind in enumerate(kinds)}
        of_kind = eye_array(max(len(kinds), 1), format="csr")[np.array([column[_kind(s)] for s in self.sources], int)]
        functions, self._kinds = TimeFunctions.of([time_function(source) for source in kinds.values()]), kinds
        self.points = PointLoad(entries, (matrix.T @ of_kind).tocsr(), functions) if len(entries) else None

        duals = [[(group, _dual(space, group, values)) for group, values in shape] for shape in shapes]
        energies = [
            sum(a @ b / 2 for (_, a), (_, b) in zip(*pair, strict=True)) for pair in zip(shapes, duals, strict=True)
        ]
        self.strengths = np.sqrt(space.comm.allreduce(np.array(energies, dtype=float)))
        self._duals = Probe(*sparse_rows(duals))
        extremes = {kind: _extremes(source) for kind, source in kinds.items()}
        peaks = [extremes[_kind(source)][0] for source in self.sources]
        self.peak_rate = max(space.comm.allgather(np.max(abs(matrix.T) @ np.array(peaks), initial=0)))
        spread_out = [source for source in sources if isinstance(source, Forcing)]
        self.fields = tuple(partial(_volume_rates, space, forcing) for forcing in spread_out)
        holding = np.isin(np.arange(space.cells.count), [cell for site in sites for cell in site.cells])
        self.near_points, self.is_spread_out = near_field(space, holding, [*positions.values()]), bool(spread_out)
        self.loaded = holding | self.is_spread_out
        self._spread_out = spread_out
        ends = [_quiet_from(source, peak) for source, peak in zip(self.sources, peaks, strict=True)]
        self.quiet_from = np.inf if spread_out else max(ends, default=0.0)
        for key, source in keyed.items():
            if (share := extremes[_kind(source)][1]) > 2e-3:
                message = "%s: the wavelet reaches %.1f%% of its peak by t = 0 and is cut there; delay it"
                log.warning(message, key, 100 * share)

    def glut(self, t: float) -> tuple[Integers, Reals]:
        moments = [s.wavelet(t) - s.wavelet(0.0) if isinstance(s, Moment) else 0.0 for s in self._kinds.values()]
        if not (self.points and any(moments)):
            return np.empty(0, int), np.empty(0)
        return self.points.entries, self.points.matrix @ np.array(moments)

    def powers(self, state: Reals) -> Reals:
        """This rank's part of the rate at which each point source works on a state, for a unit time function."""
        return self._duals(state)

    def spread_strength(self, t: float) -> float:
        """The root of the energy of the rates that the sources on every cell add at a time."""
        space = self._space
        return sum(abs(space.energy(_volume_rates(space, f, t), exact=False)) ** 0.5 for f in self._spread_out)

    def _shape(self, source: PointSource, site: Site) -> list[tuple[Group, Reals]]:
        """The rates of each cell's unknowns for a unit time function: the projection of a Dirac delta."""
        is_fluid = site.choose(source.side, prefer_fluid=isinstance(source, Injection))
        pattern, is_stress = source.amplitude * source._pattern(is_fluid), isinstance(source, Moment)
        shares = site.shares(is_fluid)
        return [
            (group, self._space.point_rates(group, np.outer(basis, pattern)[None], is_stress))
            for group, basis in shares
        ]


def near_field(space: Space, holding: Mask, points: Sequence[Sequence[float]]) -> Mask:
    """The owned cells that lie in that of sources at some points, given the cells that hold those."""
    cells, near = space.cells, space.cells.with_neighbours(holding)
    if points and cells.count:
        positions = np.array(points, dtype=float)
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
    """The product of this with any of one cell's unknowns is theirs with these, in the sense of twice the energy."""
    (alone, dual), mass = group.apart(), space.cells.volume[group.cells[0]] * space.element.mass
    alone.waves(dual)[:] = mass @ space.conserved(group, alone.waves(unknowns))
    if group.mechanisms:
        alone.borne(dual)[:] = np.einsum("nm,cmlk->cnlk", mass, space.creep(group, alone.borne(unknowns)))
    return dual


def _quiet_from(source: PointSource, peak: float) -> float:
    end = source.wavelet.span[1]
    return end if abs(time_function(source)(end)) <= 1e-9 * peak else np.inf


def _kind(source: PointSource) -> tuple[int, bool]:
    """Sources of one kind have the same time function."""
    return id(source.wavelet), isinstance(source, Moment)


def _extremes(source: PointSource) -> tuple[float, float]:
    """The peak of its time function, and the share of its own peak that the wavelet reaches by t = 0."""
    wavelet, times = source.wavelet, resolving_times(source.wavelet, *source.wavelet.span)
    sizes = np.abs(wavelet(times))
    before = max(np.abs(wavelet(0.0)), sizes[times < 0].max(initial=0))
    return np.abs(time_function(source)(times)).max(), before / sizes.max()
