"""A MODEL of local time steps on many ranks: it plays through the schedule of `CellCluster`, with a clock for each.

The mesh, the clusters, the partition and so every message and part-empty block are real. The times are assumed.
"""

import math
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from acel_fenics.clusters.levels import COARSER_COST, FINER_COST, NEAR_COST
from acel_fenics.discrete.costs import cell_costs
from acel_fenics.discrete.space import Space
from acel_fenics.marching.balance import step_costs
from acel_fenics.mesh.partition import graph_of
from acel_fenics.mesh.shares import split

LANES = 16  # cells in a block: AVX-512 in single precision


class Machine(NamedTuple):
    """In seconds and bytes.

    Attributes:
        unit: A unit of `cell_costs`.
        predictor: Its share of that.
        latency: Of a message.
        bandwidth: A rank's share of the network.
        posting: What each end spends on a message.
        copying: The rate at which each end copies it.
        python: The observers of a coarsest step, which end with a reduction over all ranks.
    """

    unit: float
    predictor: float
    latency: float = 5e-6
    bandwidth: float = 1e9
    posting: float = 1e-6
    copying: float = 5e9
    python: float = 1e-4


class Links(NamedTuple):
    """The messages of one exchange: the bytes and the count that each rank sends and takes."""

    senders: np.ndarray
    receivers: np.ndarray
    sent: np.ndarray
    taken: np.ndarray
    sends: np.ndarray
    takes: np.ndarray


class Timeline:
    """For a space on one rank, its cells' `levels`, and which of them are `near` a point source."""

    def __init__(self, space: Space, levels: np.ndarray, near: np.ndarray, ranks: int) -> None:
        cells, self.ranks, self._count = space.cells, ranks, int(levels.max()) + 1
        self.part = part = split(MPI.COMM_SELF, graph_of(cells, step_costs(space, levels, near), levels), ranks)
        beyond = cells.beyond()
        rise, is_foreign = levels[beyond] - levels[:, None], part[beyond] != part[:, None]
        waves = space.element.size * np.where(space.media.is_fluid, 4, 9)
        has_finer, has_coarser, is_outer = (faces.any(axis=1) for faces in (rise < 0, rise > 0, is_foreign))
        costs, kinds = cell_costs(space, ader=True), len(space.layout.groups)
        batch, shape = (levels * ranks + part) * kinds + space.layout.group_of, (self._count, ranks, kinds)

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(batch, values, math.prod(shape)).reshape(shape)

        members = total(np.ones(cells.count))
        each = total(costs) / np.maximum(members, 1)

        def inner(is_late: np.ndarray) -> np.ndarray:
            early = total(~is_late)
            return (each * LANES * np.where(early == members, np.ceil(early / LANES), early // LANES)).sum(axis=2)

        self._whole = (each * LANES * np.ceil(members / LANES)).sum(axis=2)
        self._inner = (
            inner(is_outer | has_finer | has_coarser | cells.with_neighbours(near)),
            inner(is_outer | has_finer),
        )
        self._extra = total(waves * (FINER_COST * has_finer + COARSER_COST * has_coarser) + NEAR_COST * near * costs)

        def links(faces: np.ndarray) -> Links:
            cell, face = np.nonzero(faces & is_foreign)
            cell, to = np.divmod(np.unique(cell * ranks + part[beyond[cell, face]]), ranks)
            pairs = np.divmod(np.unique(part[cell] * ranks + to), ranks)
            sizes = (np.bincount(end, 4 * waves[cell], ranks) for end in (part[cell], to))
            return Links(*pairs, *sizes, *(np.bincount(end, minlength=ranks) for end in pairs))

        self.everyone = links(is_foreign)
        self._near = [links((near & (levels == k))[beyond]) for k in range(self._count)]
        self._links = [
            {to: links((levels == k)[:, None] & (rise == to)) for to in (-1, 0, 1)} for k in range(self._count)
        ]

    def seconds(self, machine: Machine) -> float:
        """Of a step of the coarsest cluster."""
        self._machine, self._clock, self._port = machine, np.zeros(self.ranks), np.zeros(self.ranks)
        self._backlog, self._due = np.zeros((self._count, self.ranks)), dict[tuple[int, int], np.ndarray]()
        self._step(self._count - 1, False)
        return self._clock.max() + machine.python + 2 * math.log2(self.ranks) * machine.latency

    def _step(self, level: int, second: bool) -> None:
        machine, links = self._machine, self._links[level]
        shares = machine.unit * np.array([[machine.predictor], [1 - machine.predictor]])
        inner = shares * [own[level] for own in self._inner]
        borders = shares * self._whole[level] - inner
        self._clock += borders[0] + machine.unit * self._extra[level].sum(axis=1)
        for _ in range(2):
            self._wait(self._send(self._near[level]))
        for to in (-1, -1, 1, 0) if second else (-1, -1, 0):  # the finer cluster gets both halves
            self._due[level, to] = self._send(links[to])
        self._backlog[level] = inner.sum(axis=0)
        for half in (False, True) if level else ():
            self._step(level - 1, half)
        for key in ((level, 0), (level - 1, 1), (level + 1, -1)):
            self._wait(self._due.pop(key, self._clock))
        self._clock += self._backlog[level] + borders[1]
        self._backlog[level] = 0

    def _send(self, links: Links) -> np.ndarray:
        """When each rank will have its messages. None arrives before the last of its sender's."""
        machine, due = self._machine, np.zeros(self.ranks)
        self._clock += machine.posting * (links.sends + links.takes) + (links.sent + links.taken) / machine.copying
        self._port = np.maximum(self._port, self._clock) + np.maximum(links.sent, links.taken) / machine.bandwidth
        both = np.maximum(self._port[links.senders], self._port[links.receivers])
        np.maximum.at(due, links.receivers, both + machine.latency)
        return due

    def _wait(self, due: np.ndarray) -> None:
        """Inner cells fill the gap, the finest first."""
        gap = np.maximum(due - self._clock, 0)
        self._clock += gap
        for backlog in self._backlog:
            done = np.minimum(backlog, gap)
            backlog -= done
            gap -= done
