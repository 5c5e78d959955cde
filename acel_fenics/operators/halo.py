"""Copies of cells that lie outside a state: ghosts, the outer side of boundaries, and what clusters hand each other."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.discrete.layout import ALIGNMENT, field_count
from acel_fenics.discrete.prescribed import driven_cells
from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.kernel.messages import ROW, Messages
from acel_fenics.support.arrays import Integers, aligned_zeros, spans


class Section:
    """Room in a halo for the waves of some cells: the owned ones as in the state, then the ghosts by rank.

    Attributes:
        cells: In that order.
        starts: Where each starts in the halo, and where the last ends.
    """

    def __init__(self, space: Space, cells: Integers, start: int) -> None:
        self._space, self._sorted = space, np.unique(cells)
        in_state = np.append(space.layout.offsets, 0)[np.minimum(self._sorted, space.cells.count)]
        order = np.lexsort((in_state, _owners(space, self._sorted)))
        self.cells, self._places = self._sorted[order], np.argsort(order)
        self.starts = start + np.cumsum([0, *_padded_sizes(space, self.cells)], dtype=np.int64)

    def offsets(self, cells: Integers) -> Integers:
        """Where each of any cells starts in the halo, or 0 if it is not here."""
        found, here = np.zeros(cells.shape, dtype=np.int64), np.isin(cells, self._sorted)
        found[here] = self.starts[self._places[np.searchsorted(self._sorted, cells[here])]]
        return found


class Halo:
    """A buffer that starts with one cell at rest, for boundaries, and the outer states of driven ones.

    Attributes:
        values: The buffer, once `allocate` has been called.
        driven: A view of those outer states.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._driven_offsets = space, np.zeros(space.cells.count, dtype=np.int64)
        driven = np.concatenate([np.empty(0, int), *(cells for cells, _ in driven_cells(space))])
        fields = np.where(space.media.is_fluid[driven], field_count(space.dim, True), field_count(space.dim, False))
        starts = space.element.size * (field_count(space.dim, False) + np.cumsum([0, *fields]))
        self._driven_offsets[driven], self._driven = starts[:-1], slice(starts[0], starts[-1])
        self._size = -(-starts[-1] // ALIGNMENT) * ALIGNMENT

    def reserve(self, cells: Integers) -> Section:
        """Make room for some owned or ghost cells."""
        section = Section(self._space, cells, self._size)
        self._size = section.starts[-1]
        return section

    def allocate(self, dtype: DTypeLike) -> None:
        """Make the buffer, with all the room that was reserved."""
        self.values = aligned_zeros(self._size + ALIGNMENT, dtype)
        self.driven = self.values[self._driven]

    def beyond(self, cells: Integers, *sections: tuple[Section, np.ndarray | bool]) -> Integers:
        """Where the kernel finds the neighbours of some cells: an offset into the state, or -1 - one into the halo.

        Args:
            cells: Owned ones.
            sections: Each with the faces that look there first, shape (cells, dim + 1).
        """
        space = self._space
        neighbour = space.cells.neighbour[cells]
        is_owned = (neighbour >= 0) & (neighbour < space.cells.count)
        in_halo = np.where(space.conditions[cells] == Condition.DRIVEN, self._driven_offsets[cells, None], 0)
        for section, faces in sections:
            in_halo += faces * section.offsets(neighbour)
        return np.where(is_owned & (in_halo == 0), space.layout.offsets[neighbour * is_owned], -1 - in_halo)


def exchange(space: Space, halo: Halo, section: Section, source_offsets: Callable[[Integers], Integers]) -> Messages:
    """Those that fill the ghosts of a section from their owners. Every rank must make and start the same ones.

    Args:
        space: The discretisation.
        halo: It must have been allocated.
        section: What to fill.
        source_offsets: Where some owned cells start in the array that is sent from.
    """
    comm, cell_map = space.comm, space.cells.mesh.topology.index_map(space.dim)
    first = np.searchsorted(_owners(space, section.cells), np.arange(comm.size + 1))
    wanted = np.split(cell_map.local_to_global(section.cells.astype(np.int32)), first)[1:-1]
    incoming = {
        rank: halo.values[section.starts[first[rank]] : section.starts[first[rank + 1]]]
        for rank, cells in enumerate(wanted)
        if len(cells)
    }
    outgoing = {
        rank: spans(source_offsets(own) // ROW, _padded_sizes(space, own) // ROW)
        for rank, cells in enumerate(comm.alltoall(wanted))
        if len(own := cells - cell_map.local_range[0])
    }
    return Messages(comm, incoming, outgoing, halo.values.dtype)


def _owners(space: Space, cells: Integers) -> Integers:
    """The rank of each ghost, and -1 for each owned cell."""
    owners = np.append(-1, space.cells.mesh.topology.index_map(space.dim).owners)
    return owners[np.maximum(cells - space.cells.count + 1, 0)]


def _padded_sizes(space: Space, cells: Integers) -> Integers:
    fields = np.where(space.media.is_fluid[cells], field_count(space.dim, True), field_count(space.dim, False))
    return -(-space.element.size * fields // ALIGNMENT) * ALIGNMENT
