"""What receivers read of a state, as a sparse map from cells to channels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.sensors import sensed_points
from acel_fenics.discrete.sites import Probe, Sites, Terms, gathered_rows
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import readout
from acel_fenics.forms.fields import VOIGT
from acel_fenics.problem.fibres import Gauge
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.support.arrays import Integers, Mask, Reals, spans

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


class Channels:
    """What some receivers read of a state. Every rank must make it.

    Attributes:
        names: Of the channels.
        orders: Each is this derivative in time of what is read, where -1 is the integral.
        positions: Of all points that are read.
        readings: What the channels are made of, if it is to keep that.
        own: The channels that this rank's cells add to.
    """

    def __init__(self, space: Space, receivers: Sequence[Receiver], keeps_readings: bool = False) -> None:
        self._space, self._points = space, (points := sensed_points(space, receivers))
        self._sites, self.positions = Sites(space, points.positions), points.positions
        self._starts = np.searchsorted(points.owners, np.arange(len(receivers) + 1))
        self.names, self.orders = list[str](), list[int]()
        asked, first = self._list(receivers), {one.name: k for k, one in reversed(list(enumerate(receivers)))}
        repeated = [k for k, one in enumerate(receivers) if first[one.name] != k]
        self._sites.refuse(self._starts[repeated], "an earlier receiver has this name")
        chosen = [self._chosen(*kind, np.array(own)) for kind, own in asked.items()]
        self._sites.require_sound(points.owners, lambda k: f"receivers[{k}] ({receivers[k].name})")
        made = (reading for one in chosen for reading in self._readings(*one))
        self.readings = list(made) if keeps_readings else []
        entries, matrix = gathered_rows([*map(self._terms, self.readings or made)], len(self.names))
        self.own = np.flatnonzero(np.diff(matrix.indptr))
        self.read = Probe(entries, matrix[self.own])
        del self._sites, self._points

    def _list(self, receivers: Sequence[Receiver]) -> dict[tuple[Quantity, bool], list[tuple[int, int]]]:
        """Name the channels. By a quantity and whether it is a gauge's: each receiver, and its first channel."""
        asked, first = defaultdict[tuple[Quantity, bool], list[tuple[int, int]]](list), self._starts[:-1]
        is_fluid = self._sites.choose(first, self._points.sides[first], True).tolist()
        for number, one in enumerate(receivers):
            if isinstance(one, Gauge):
                reads_strain = bool(self._points.weights[first[number]])
                for stretch in dict.fromkeys(one.stretch):
                    asked["strain" if reads_strain else "velocity", True].append((number, len(self.names)))
                    self.names.append(f"{one.name}.{'e' if stretch == 'strain' else 'r'}")
                    self.orders.append(reads_strain - (stretch == "strain"))
                continue
            for quantity in dict.fromkeys(one.record or DEFAULT[is_fluid[number]]):
                asked[quantity, False].append((number, len(self.names)))
                self.names += [f"{one.name}.{suffix}" for suffix in _suffixes(quantity, self._space.dim)]
                self.orders += [-(quantity == "displacement")] * (len(self.names) - len(self.orders))
        return asked

    def _chosen(self, quantity: Quantity, is_gauge: bool, asked: Integers) -> tuple[Any, ...]:
        starts, counts = self._starts[asked[:, 0]], np.diff(self._starts)[asked[:, 0]]
        points = spans(starts, counts)
        is_fluid = self._sites.choose(points, self._points.sides[points], quantity == "pressure")
        if is_gauge and quantity == "strain":
            self._sites.refuse(
                points[is_fluid], "its gauge leaves the solid at {}: move it, or give a longer gauge_length"
            )
        return quantity, is_gauge, points, np.repeat(asked[:, 1], counts), is_fluid

    def _readings(
        self, quantity: Quantity, is_gauge: bool, points: Integers, channels: Integers, is_fluid: Mask
    ) -> Iterator[Reading]:
        dim, weights, along = self._space.dim, self._points.weights[points, None], self._points.along[points]
        if is_gauge and quantity == "strain":
            weights = weights * np.column_stack([(2 - (i == j)) * along[:, i] * along[:, j] for i, j in VOIGT[dim]])
        elif is_gauge:
            weights = along
        for group, rows, basis in self._sites.shares(points, is_fluid):
            # The points of one face in one cell are read together.
            keys, which = np.unique(
                channels[rows] * np.int64(self._space.cells.count) + group.cells, return_inverse=True
            )
            first, cells = np.divmod(keys, self._space.cells.count)
            for component, weight in enumerate(readout(quantity, dim, group.is_fluid)):
                if is_gauge or not component:
                    summed = csr_array((weights[rows, component], (which, np.arange(len(rows))))) @ basis
                yield Reading(quantity, replace(group, cells=cells), first + component * (not is_gauge), summed, weight)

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


@cache
def _suffixes(quantity: Quantity, dim: int) -> list[str]:
    if quantity == "strain":
        return ["e" + "xyz"[i] + "xyz"[j] for i, j in VOIGT[dim]]
    return ["p"] if quantity == "pressure" else ["vu"[quantity == "displacement"] + axis for axis in "xyz"[:dim]]
