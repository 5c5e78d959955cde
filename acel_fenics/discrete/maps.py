"""Gathers the peak, or the steady amplitude and phase, at many points as a run goes."""

import math
from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.levels import level_heights
from acel_fenics.discrete.recorder import STENCIL, interpolated
from acel_fenics.discrete.sites import Probe, Sites, gathered_rows
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield, readout
from acel_fenics.errors import InputError, within
from acel_fenics.problem.faults import Fault
from acel_fenics.problem.placement import Level
from acel_fenics.problem.settings import Map
from acel_fenics.problem.sources import Source, point_sources
from acel_fenics.problem.wavelets import ContinuousWave
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

CYCLES = 2  # in a window. A Hann window of whole cycles sees neither a constant nor the wave's negative frequency.
BETWEEN = interpolated(np.eye(STENCIL), (STENCIL - 1) // 2 + np.arange(1, 7) / 6)  # times within the middle step
GROUND_POINTS = 101  # along the longer side of a fault's own map


def gatherers(space: Space, maps: Sequence[Map], sources: Sequence[Source], dt: float, end: float) -> list["Gatherer"]:
    """One for each map, and for a fault's own if there are none."""
    if not maps and space.dim == 3 and any(isinstance(one, Fault) for one in sources):
        low, high = space.interior[:, :-1]
        count = np.maximum(np.round(GROUND_POINTS * (high - low) / (high - low).max()), 2).astype(int).tolist()
        maps = [
            Map(
                name="pgv",
                kind="peak",
                start=low.tolist(),
                end=high.tolist(),
                count=count,
                quantity="velocity",
                on="ground",
            )
        ]
    found: list[Gatherer] = []
    for index, one in enumerate(maps):
        with within(f"output.maps[{index}]"):
            found.append(Peaks(space, one) if one.kind == "peak" else Steady(space, one, _frequency(sources), dt, end))
    return found


class Gatherer:
    """An observer for one map. Each point is read in one cell, on one rank.

    Attributes:
        kept: What it has of this rank's points, with those along the first axis.
    """

    def __init__(self, space: Space, wanted: Map) -> None:
        self._space, self.map, self.kept = space, wanted, dict[str, np.ndarray]()
        if len(wanted.start) != space.dim - bool(wanted.on):
            raise InputError(f"start, end and count must have {space.dim - bool(wanted.on)} components")
        axes = [np.linspace(*axis) for axis in zip(wanted.start, wanted.end, wanted.count, strict=True)]
        self._positions = x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        if wanted.on:
            levels: tuple[Level, ...] = ("seabed", "surface") if wanted.on == "ground" else (wanted.on,)
            found = [level_heights(space.cells, space.media, space.interior[1, -1], one, x) for one in levels]
            self._positions = x = np.column_stack([x, np.where(np.isnan(found[0]), found[-1], found[0])])
        sites, points = Sites(space, np.nan_to_num(x, nan=2 * np.abs(space.cells.bounds).max())), np.arange(len(x))
        is_fluid = sites.choose(
            points, np.full(len(x), 0 if wanted.on == "ground" else -1), wanted.quantity == "pressure"
        )
        points = np.setdiff1d(points, [*sites.faults])
        if not len(points):
            raise InputError(f"none of its points can be read: {sites.faults[0]}")
        self._own, self._read = self._probe(sites, points, is_fluid[points])

    def saved(self) -> dict[str, np.ndarray]:
        """What all ranks have kept, which must all ask."""
        found = {name: np.zeros((len(self._positions), *own.shape[1:]), own.dtype) for name, own in self.kept.items()}
        for name, values in found.items():
            values[self._own] = self.kept[name]
        return {name: self._space.comm.allreduce(values) for name, values in found.items()}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Go on from that."""
        self.kept = {name: saved[name][self._own] for name in self.kept}

    def result(self, tolerance: float) -> dict[str, Reals]:
        """The ``positions`` and the values, in the shape of its grid; NaN where there is nothing to read."""
        is_read = self._space.comm.allreduce(np.isin(np.arange(len(self._positions)), self._own).astype(int)) > 0
        found = {
            name: np.where(is_read, values.T, np.nan).T
            for name, values in self._values(self.saved(), tolerance).items()
        }
        return {
            name: values.reshape(*self.map.count, *values.shape[1:])
            for name, values in {"positions": self._positions, **found}.items()
        }

    def __call__(self, wavefield: Wavefield) -> None:
        raise NotImplementedError

    def _values(self, whole: Mapping[str, np.ndarray], tolerance: float) -> dict[str, Reals]:
        raise NotImplementedError

    @property
    def _shape(self) -> tuple[int, int]:
        """Of a reading."""
        return len(self._own), 1 if self.map.quantity == "pressure" else self._space.dim

    def _probe(self, sites: Sites, points: np.ndarray, is_fluid: np.ndarray) -> tuple[np.ndarray, Probe]:
        """Of the cells that hold a point, the one with the lowest centre takes it."""
        space, (medium, is_wanted) = self._space, np.zeros((2, len(self._positions)), dtype=bool)
        medium[points], is_wanted[points] = is_fluid, True
        finds = np.flatnonzero(is_wanted[sites.index] & (space.media.is_fluid[sites.cells] == medium[sites.index]))
        ranks = np.sort(space.cells.corners[sites.cells[finds]], axis=1).sum(axis=1) @ np.pi ** np.arange(space.dim)
        least = np.full(len(medium), np.inf)
        np.minimum.at(least, sites.index[finds], ranks)
        space.comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
        finds, terms = finds[ranks == least[sites.index[finds]]], []
        width = 1 if self.map.quantity == "pressure" else space.dim
        for number, group in enumerate(space.layout.groups):
            rows = np.flatnonzero(space.layout.group_of[sites.cells[finds]] == number)
            basis = space.element.tabulate(sites.barycentric[finds[rows]])[..., None]
            starts = (
                space.layout.offsets[sites.cells[finds[rows]], None, None]
                + group.fields * np.arange(group.nodes)[:, None]
            )
            for component, weight in enumerate(readout(self.map.quantity, space.dim, group.is_fluid)):
                terms.append(
                    (
                        width * rows[:, None, None] + component,
                        starts + np.flatnonzero(weight),
                        basis * weight[weight != 0],
                    )
                )
        return sites.index[finds], Probe(*gathered_rows(terms, width * len(finds)))


class Peaks(Gatherer):
    """The greatest size, and that of a vector's horizontal part. It looks between the steps too."""

    def __init__(self, space: Space, wanted: Map) -> None:
        super().__init__(space, wanted)
        self.kept = {"squares": np.zeros((len(self._own), 2)), "recent": np.zeros((*self._shape, STENCIL))}
        self._step = -1

    def __call__(self, wavefield: Wavefield) -> None:
        recent, squares = self.kept["recent"], self.kept["squares"]
        with np.errstate(all="ignore"):
            now = self._read(wavefield._state).reshape(self._shape)
            if not wavefield.step:
                recent[:], squares[:] = now[..., None], 0
            elif self._step >= 0:  # or else it is a checkpoint's step again
                recent[..., :-1], recent[..., -1] = recent[..., 1:], now
            self._step, values = wavefield.step, np.concatenate([recent @ BETWEEN.T, now[..., None]], axis=-1) ** 2
            for column, parts in enumerate((values, values[:, :-1])):
                np.maximum(squares[:, column], parts.sum(axis=1).max(axis=1), out=squares[:, column])

    def _values(self, whole: Mapping[str, np.ndarray], tolerance: float) -> dict[str, Reals]:
        peak, horizontal = np.sqrt(whole["squares"].T)
        return {"peak": peak} | ({"horizontal": horizontal} if self.map.quantity == "velocity" else {})


class Steady(Gatherer):
    """The field is ``amplitude sin(2 pi frequency t + phase)`` over the last cycles. Those before show any drift."""

    def __init__(self, space: Space, wanted: Map, frequency: float, dt: float, end: float) -> None:
        if end < 2 * CYCLES / frequency:
            raise InputError(f"a steady map needs a run of {2 * CYCLES} cycles or more")
        super().__init__(space, wanted)
        self._frequency, self._dt, self._end, self._step = frequency, dt, end, -1
        self.kept = {"sums": np.zeros((*self._shape, 2), complex)}

    def __call__(self, wavefield: Wavefield) -> None:
        is_new, self._step = self._step >= 0, wavefield.step
        window, share = divmod((self._end - wavefield.time) * self._frequency / CYCLES, 1)
        if not wavefield.step:
            self.kept["sums"][:] = 0
        elif is_new and 0 <= window < 2:
            weight = 4j * self._dt * self._frequency / CYCLES * math.sin(math.pi * share) ** 2
            with np.errstate(all="ignore"):
                values = self._read(wavefield._state).reshape(self._shape)
                self.kept["sums"][..., int(window)] += (
                    weight * np.exp(-2j * np.pi * self._frequency * wavefield.time) * values
                )

    def _values(self, whole: Mapping[str, np.ndarray], tolerance: float) -> dict[str, Reals]:
        last, before = np.moveaxis(whole["sums"], -1, 0)
        if (change := np.linalg.norm(last - before) / (np.linalg.norm(last) or 1)) > tolerance:
            message = (
                "the map %r changed by %.2g%% in the last %d cycles, so it is not yet steady: give a later time.end"
            )
            log.warning(message, self.map.name, 100 * change, CYCLES)
        last = last[:, 0] if self.map.quantity == "pressure" else last
        return {"amplitude": np.abs(last), "phase": np.angle(last)}


def _frequency(sources: Sequence[Source]) -> float:
    wavelets = [one.wavelet for one in point_sources(sources).values()]
    frequencies = {one.frequency for one in wavelets if isinstance(one, ContinuousWave)}
    if len(frequencies) != 1:
        raise InputError("a steady map needs sources whose wavelet is a continuous wave, all of one frequency")
    return frequencies.pop()
