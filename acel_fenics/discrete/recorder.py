"""Records the receivers at every step, and resamples what it recorded."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.sites import Probe, Site, Terms, find_sites, gathered_rows
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield, readout
from acel_fenics.errors import InputError
from acel_fenics.forms.fields import VOIGT
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.support.arrays import Integers, Mask, Reals
from acel_fenics.traces import Traces

STENCIL = 8  # steps in each interpolating polynomial: its order is above any integrator's
DEFAULT: tuple[list[Quantity], ...] = (["velocity"], ["pressure", "velocity"])  # in a solid, and in a fluid


class Reading(NamedTuple):
    """One component of a quantity, in cells of one class. Each cell that holds a receiver has an equal share.

    Attributes:
        group: The cells, which may repeat.
        channels: The one that each adds to.
        basis: Its weights on that cell's nodes.
        weight: Those on the fields, or for a strain on the conserved ones.
    """

    quantity: Quantity
    group: Group
    channels: Integers
    basis: Reals
    weight: Reals


class Recorder:
    """An observer that keeps every channel's value at every step.

    Attributes:
        readings: What the channels are made of, if it is to keep that.
    """

    def __init__(self, space: Space, receivers: Sequence[Receiver], keeps_readings: bool = False) -> None:
        self._space = space
        first = {receiver.name: number for number, receiver in reversed(list(enumerate(receivers)))}
        self._names: list[str] = []
        readings: dict[tuple[Quantity, bool], list[tuple[int, int]]] = defaultdict(list)  # receiver and first channel

        def add(number: int, site: Site) -> None:
            if first[(receiver := receivers[number]).name] != number:
                raise InputError("an earlier receiver has this name")
            for quantity in dict.fromkeys(receiver.record or DEFAULT[site.choose(receiver.side, True)]):
                is_fluid = site.choose(receiver.side, prefer_fluid=quantity == "pressure")
                readings[quantity, is_fluid].append((number, len(self._names)))
                self._names += [f"{receiver.name}.{suffix}" for suffix in _suffixes(quantity, space.dim)]

        sites = find_sites(space, {f"receivers[{k}] ({r.name})": r.position for k, r in enumerate(receivers)}, add)
        self._positions, self.channels = {receiver.name: receiver.position for receiver in receivers}, len(self._names)
        made = (one for kind, own in readings.items() for one in self._readings(*kind, sites, np.array(own)))
        self.readings = list(made) if keeps_readings else []
        self._probe = Probe(*gathered_rows([*map(self._terms, self.readings or made)], self.channels))
        self.history: list[Reals] = []

    def __call__(self, wavefield: Wavefield) -> None:
        del self.history[wavefield.step :]
        with np.errstate(all="ignore"):  # the watch reports a field that has overflowed
            self.history.append(self._probe(wavefield._state))
        if self._space.comm.size > 1:
            self._space.comm.Allreduce(MPI.IN_PLACE, self.history[-1])

    def traces(self, dt: float, times: Reals, provenance: Mapping[str, Any]) -> Traces:
        """The channels at those of the `times` that the finite part of the record reaches."""
        values = np.array(self.history).reshape(len(self.history), len(self._names))
        values = values[: np.argmin([*np.isfinite(values).all(axis=1), False])]
        integrated = [name.rstrip("xyz").endswith(".u") for name in self._names]
        values[:, integrated] = dt * _running_integral(values[:, integrated])
        times = times[times <= (len(values) - 1 + 1e-6) * dt]
        return Traces(
            times,
            dict(zip(self._names, _interpolate(values, times / dt).T.copy(), strict=True)),
            self._positions,
            provenance,
        )

    def holding(self) -> Mask:
        """The owned cells of its `readings`."""
        held = [cell for reading in self.readings for cell in reading.group.cells.tolist()]
        return np.isin(np.arange(self._space.cells.count), held)

    def blank(self, times: Reals) -> Traces:
        """Traces of the right shape, before there are any."""
        return Traces(times, dict.fromkeys(self._names, np.zeros(len(times))), self._positions)

    def _readings(self, quantity: Quantity, is_fluid: bool, sites: list[Site], readings: Integers) -> Iterator[Reading]:
        space, own = self._space, [sites[number] for number in readings[:, 0]]
        which = np.repeat(np.arange(len(own)), [len(site.cells) for site in own])
        cells, counts = np.concatenate([site.cells for site in own]), np.array([site.counts for site in own])
        basis = np.concatenate([site.basis for site in own]) / counts[which, int(is_fluid), None]
        for group in (group for group in space.layout.groups if group.is_fluid == is_fluid):
            if not (chosen := np.isin(cells, group.cells)).any():
                continue
            holding, first, own_basis = replace(group, cells=cells[chosen]), readings[which[chosen], 1], basis[chosen]
            for component, weight in enumerate(readout(quantity, space.dim, is_fluid)):
                yield Reading(quantity, holding, first + component, own_basis, weight)

    def _terms(self, reading: Reading) -> Terms:
        quantity, group, channels, basis, weight = reading
        if quantity == "strain":
            return channels[:, None, None], *self._strain(group, basis[..., None] * weight)
        starts = self._space.layout.offsets[group.cells, None, None] + group.fields * np.arange(group.nodes)[:, None]
        return channels[:, None, None], starts + np.flatnonzero(weight), basis[..., None] * weight[weight != 0]

    def _strain(self, group: Group, weights: Reals) -> tuple[Integers, Reals]:
        """From weights on the cells' strains to entries of the state and their weights, of shape (cells, 1, size).

        The maps from a stress to its strain are self-adjoint under the mass matrix.
        """
        space, mass = self._space, self._space.element.mass
        weights, (group, rows) = space.per_volume(group, np.linalg.solve(mass, weights)), group.apart()
        group.waves(rows)[:] = mass @ space.conserved(group, weights)
        if group.mechanisms:
            each = weights[:, :, None, space.dim :].repeat(group.mechanisms, axis=2)
            group.borne(rows)[:] = np.einsum("nm,cmlk->cnlk", mass, space.creep(group, each))
        return space.layout.offsets[group.cells, None, None] + np.arange(group.cell_size), group.rows(rows)[:, None]


def record_bytes(steps: float, channels: int) -> float:
    """The memory that the record of a run takes, with the copies that resampling makes."""
    return steps * (3 * 8 * channels + 120)


@cache
def _suffixes(quantity: Quantity, dim: int) -> list[str]:
    if quantity == "strain":
        return ["e" + "xyz"[i] + "xyz"[j] for i, j in VOIGT[dim]]
    return ["p"] if quantity == "pressure" else ["vu"[quantity == "displacement"] + axis for axis in "xyz"[:dim]]


def _interpolate(values: Reals, positions: Reals) -> Reals:
    """Rows of `values` at fractional row numbers. It is local, so a late blow-up spoils nothing early."""
    width = min(STENCIL, len(values))
    first = np.clip(np.floor(positions).astype(int) - (width - 1) // 2, 0, len(values) - width)
    result = np.zeros((len(positions), values.shape[1]))
    for node in range(width):
        others = np.delete(np.arange(width), node)
        weight = np.prod(((positions - first)[:, None] - others) / (node - others), axis=1)
        result += weight[:, None] * values[first + node]
    return result


def _running_integral(values: Reals) -> Reals:
    steps = np.arange(len(values) - 1)
    points, weights = np.polynomial.legendre.leggauss(STENCIL // 2)
    integral = np.zeros_like(values)
    for point, weight in zip(points, weights, strict=True):
        integral[1:] += weight / 2 * _interpolate(values, steps + (point + 1) / 2)
    return np.cumsum(integral, axis=0)
