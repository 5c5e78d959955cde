"""The states that lie outside this rank's own: ghost cells, and the outer side of boundaries."""

from mpi4py import MPI

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.arrays import Reals, spans
from acel_fenics.discrete.layout import ALIGNMENT, field_count
from acel_fenics.discrete.prescribed import driven_cells
from acel_fenics.discrete.space import Space


class Halo:
    """A buffer that starts with one cell at rest, for boundaries, and goes on with the ghost cells.

    Last come the outer states of the cells on driven boundaries.

    Attributes:
        values: The buffer.
        ghost_offsets: Where each ghost cell starts in it.
        driven_offsets: Likewise for each owned cell's outer state; 0, the cell at rest, if it is not driven.
        driven: A view of those states.
    """

    def __init__(self, space: Space, dtype: DTypeLike) -> None:
        self._comm, dim, nodes = space.comm, space.dim, space.element.size
        cell_map = space.cells.mesh.topology.index_map(dim)
        sizes = nodes * np.where(space.media.is_fluid, field_count(dim, True), field_count(dim, False))
        ghost_sizes = sizes[space.cells.count :]

        order = np.argsort(cell_map.owners, kind="stable")
        starts = nodes * field_count(dim, False) + np.cumsum([0, *ghost_sizes[order]])
        self.ghost_offsets = np.empty(len(order), dtype=np.int64)
        self.ghost_offsets[order] = starts[:-1]
        driven = np.concatenate([np.empty(0, int), *(cells for cells, _ in driven_cells(space))])
        driven_starts = starts[-1] + np.cumsum([0, *sizes[driven]])
        self.driven_offsets = np.zeros(space.cells.count, dtype=np.int64)
        self.driven_offsets[driven] = driven_starts[:-1]
        self.values = np.zeros(driven_starts[-1] + ALIGNMENT, dtype=dtype)
        self.driven = self.values[driven_starts[0] : driven_starts[-1]]

        first = np.searchsorted(cell_map.owners[order], np.arange(self._comm.size + 1))
        asked = self._comm.alltoall(np.split(cell_map.ghosts[order], first[1:-1]))
        self._incoming = {
            rank: self.values[starts[first[rank]] : starts[first[rank + 1]]] for rank in set(cell_map.owners.tolist())
        }
        self._outgoing = {}
        for rank, cells in enumerate(asked):
            if len(cells):
                local = cells - cell_map.local_range[0]
                indices = spans(space.layout.offsets[local], sizes[local])
                self._outgoing[rank] = indices, np.empty(len(indices), dtype=dtype)

    def start(self, state: Reals) -> list[MPI.Request]:
        """Begin to refresh the ghost cells from their owners."""
        requests = [self._comm.Irecv(buffer, rank) for rank, buffer in self._incoming.items()]
        for rank, (indices, buffer) in self._outgoing.items():
            requests.append(self._comm.Isend(np.take(state, indices, out=buffer, mode="clip"), rank))
        return requests
