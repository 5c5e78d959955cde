"""Turns sources into the loads of an operator."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from acel_fenics.arrays import Mask, Reals
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.media import points_in
from acel_fenics.discrete.sites import Site, find_sites, sparse_rows
from acel_fenics.discrete.space import Space
from acel_fenics.errors import on_all_ranks, within
from acel_fenics.logs import logger
from acel_fenics.operators.base import Load
from acel_fenics.problem.sources import Forcing, Injection, Moment, PointSource, Source, point_sources

log = logger(__name__)

NEAR = 0.6  # a source is near a cell if it is beyond no face by more than this share of the height over that face


def time_function(source: PointSource) -> Callable[..., Reals]:
    """What drives the equations. A moment is a stress, so its rate enters the equation for the stress rate."""
    return source.wavelet.derivative if isinstance(source, Moment) else source.wavelet


class Excitation:
    """All sources of a run.

    Attributes:
        loads: For the operator.
        quiet_from: The time after which no source acts.
        loaded: The owned cells that any source acts on.
        near_points: Those that hold a point source, or lie in its near field.
        is_spread_out: Whether any source acts on every cell.
        peak_rate: The greatest rate that any point source adds.
    """

    def __init__(self, space: Space, sources: Sequence[Source]) -> None:
        keyed = point_sources(sources)
        self._space, self._sources = space, list(keyed.values())
        sites = find_sites(space, {key: source.position for key, source in keyed.items()})
        shapes = []
        with on_all_ranks(space.comm):
            for (key, source), site in zip(keyed.items(), sites, strict=True):
                with within(key):
                    shapes.append(self._shape(source, site))
        indices, matrix = sparse_rows(shapes)
        spread, functions = matrix.T.tocsr(), [time_function(source) for source in self._sources]
        self.loads = [Load(indices, lambda t: spread @ np.array([f(t) for f in functions]))] if len(indices) else []

        energies = [sum(space.local_energy(group, values) for group, values in shape) for shape in shapes]
        self._strengths = np.sqrt(space.comm.allreduce(np.array(energies, dtype=float)))
        peaks = [
            np.abs(f(np.linspace(*s.wavelet.span, 100))).max() for f, s in zip(functions, self._sources, strict=True)
        ]
        self.peak_rate = max(space.comm.allgather(np.max(abs(spread) @ np.array(peaks), initial=0)))
        spread_out = [source for source in sources if isinstance(source, Forcing)]
        self.loads += [Load(slice(None), partial(_volume_rates, space, forcing)) for forcing in spread_out]
        holding = np.isin(np.arange(space.cells.count), [cell for site in sites for cell in site.cells])
        self.near_points, self.is_spread_out = _near(space, holding, self._sources), bool(spread_out)
        self.loaded = holding | self.is_spread_out
        self._is_open = bool(spread_out) or space.incoming is not None  # nothing is known of what these will do
        self.quiet_from = np.inf if self._is_open else max(map(_quiet_from, self._sources), default=0.0)
        for key, source in keyed.items():
            _warn_of_sudden_start(key, source)

    def most_root_energy(self, t: float) -> float:
        """An upper bound on what the sources can have added to the square root of the energy by time `t`."""
        total = np.inf if self._is_open else 0.0
        for source, strength in zip(self._sources, self._strengths, strict=True):
            times = np.unique([0.0, t, *np.linspace(*source.wavelet.span, 1000).clip(0, t)])
            total += strength * cumulative_trapezoid(np.abs(time_function(source)(times)), times, initial=0)[-1]
        return total

    def _shape(self, source: PointSource, site: Site) -> list[tuple[Group, Reals]]:
        """The rates of velocity and stress for a unit time function: the projection of a Dirac delta."""
        space, is_fluid = self._space, site.choose(source.side, prefer_fluid=isinstance(source, Injection))
        pattern, shape = source.amplitude * source._pattern(is_fluid), []
        for group, basis in site.shares(is_fluid):
            delta = np.linalg.solve(space.element.mass, basis) / space.cells.volume[group.cells]
            values = np.outer(delta, pattern)[None]
            shape.append((group, values if isinstance(source, Moment) else space.response(group, values)))
        return shape


def _near(space: Space, holding: Mask, sources: Sequence[PointSource]) -> Mask:
    cells, near = space.cells, space.cells.with_neighbours(holding)
    if sources and cells.count:
        positions = np.array([source.position for source in sources], dtype=float)
        nearest = positions[KDTree(positions).query(cells.centroids)[1]]
        barycentric = 1 / (space.dim + 1) + np.einsum("cvd,cd->cv", cells.gradients, nearest - cells.centroids)
        near |= barycentric.min(axis=1) > -NEAR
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
        projected = space.element.projection @ values.reshape(len(group.cells), -1, group.fields)
        group.waves(rates)[:] = space.response(group, projected)
    return rates


def _quiet_from(source: PointSource) -> float:
    drive = np.abs(time_function(source)(np.linspace(*source.wavelet.span, 1000)))
    return source.wavelet.span[1] if drive[-1] <= 1e-8 * drive.max() else np.inf


def _warn_of_sudden_start(key: str, source: PointSource) -> None:
    start, end = source.wavelet.span
    before = np.abs(source.wavelet(np.linspace(min(start, 0), 0, 200))).max()
    share = before / np.abs(source.wavelet(np.linspace(start, end, 1000))).max()
    if share > 2e-3:
        log.warning("%s: the wavelet reaches %.1f%% of its peak by t = 0 and is cut there; delay it", key, 100 * share)
