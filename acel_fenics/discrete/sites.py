"""Places points in the mesh, so that one on a face, edge or vertex counts once on any number of ranks."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, format_point, on_all_ranks, raise_together
from acel_fenics.problem.placement import MediumName
from acel_fenics.support.arrays import Integers, Reals

Terms = tuple[Integers | int, Integers, Reals]  # rows and entries of the state, which broadcast to their values


@dataclass(frozen=True)
class Site:
    """The cells that hold a point.

    Attributes:
        counts: How many solid and how many fluid cells hold it, on all ranks together.
        cells: Those on this rank.
        basis: The values of their polynomials at the point, shape (cells, nodes).
    """

    space: Space
    counts: list[int]
    cells: Integers
    basis: Reals

    def touches(self, is_fluid: bool) -> bool:
        """Whether the point is in or on that medium."""
        return bool(self.counts[int(is_fluid)])

    def choose(self, side: MediumName | None, prefer_fluid: bool) -> bool:
        """Whether to take the fluid: on the named `side`, or else in the preferred medium if it is there."""
        is_fluid = prefer_fluid if side is None else side == "fluid"
        if side is not None and not self.touches(is_fluid):
            raise InputError(f"side is {side!r}, but no {side} is at this position")
        return is_fluid if self.touches(is_fluid) else not is_fluid

    def shares(self, is_fluid: bool) -> Iterator[tuple[Group, Reals]]:
        """Each of this rank's cells of one medium, with its equal share of the basis values."""
        for cell, basis in zip(self.cells, self.basis, strict=True):
            if self.space.media.is_fluid[cell] == is_fluid:
                yield self.space.layout.single(cell), basis / self.counts[int(is_fluid)]


def find_sites(
    space: Space, points: Mapping[str, Sequence[float]], use: Callable[[int, Site], None] = lambda number, site: None
) -> list[Site]:
    """Place points, given by the key that an error is to name. One error names all that are misplaced.

    `use` is given the number and the site of each that has one, and must not communicate. What it refuses joins
    that error.
    """
    positions = np.array(list(points.values()), dtype=float).reshape(-1, space.dim)
    sites = _sites(space, positions)
    beyond = np.maximum(space.interior[0] - positions, positions - space.interior[1])
    in_layer = (beyond > 1e-6 * np.ptp(space.interior, axis=0)).any(axis=1) & bool(space.absorber.slabs)
    whole, interior = (" to ".join(map(format_point, box)) for box in (space.cells.bounds, space.interior))
    faults: dict[int, str] = {}
    with on_all_ranks(space.comm):
        for number, (position, site) in enumerate(zip(positions.tolist(), sites, strict=True)):
            try:
                if not any(site.counts):
                    raise InputError(f"position {format_point(position)} is outside the mesh, {whole}")
                if in_layer[number]:
                    raise InputError(f"position {format_point(position)} is outside {interior}, in an absorbing layer")
                use(number, site)
            except InputError as error:
                faults[number] = str(error)
    faults = {number: fault for found in space.comm.allgather(faults) for number, fault in found.items()}
    keys = list(points)
    raise_together([(keys[number], faults[number]) for number in sorted(faults)], "points cannot be placed")
    return sites


def _sites(space: Space, positions: Reals) -> list[Site]:
    index, cells, barycentric = space.cells.locate(positions)
    # A point on the edge of an absorbing layer belongs to the cells that are not in it.
    is_damped = (space.absorber.axes[cells] > 0) | (space.absorber.sponge[cells] > 0)
    has_undamped = space.comm.allreduce(np.bincount(index[~is_damped], minlength=len(positions))) > 0
    index, cells, barycentric = (found[~(is_damped & has_undamped[index])] for found in (index, cells, barycentric))
    counts = np.zeros((len(positions), 2), dtype=int)
    np.add.at(counts, (index, space.media.is_fluid[cells].astype(int)), 1)
    totals = space.comm.allreduce(counts).tolist()
    order = np.argsort(index, kind="stable")
    cells, basis = cells[order], space.element.tabulate(barycentric)[order]
    ends = np.searchsorted(index[order], np.arange(len(positions) + 1)).tolist()
    return [Site(space, count, cells[a:b], basis[a:b]) for count, a, b in zip(totals, ends, ends[1:], strict=False)]


def sparse_rows(rows: Sequence[Sequence[tuple[Group, Reals]]]) -> tuple[Integers, csr_array]:
    """Vectors that are given on single cells, as the entries of the state that any touches and a matrix on those."""
    terms = [
        (number, group.start + np.arange(values.size), values.ravel())
        for number, pieces in enumerate(rows)
        for group, values in pieces
    ]
    return gathered_rows(terms, len(rows))


def gathered_rows(terms: Sequence[Terms], count: int) -> tuple[Integers, csr_array]:
    """Likewise from the terms of so many vectors."""
    kept = [[np.broadcast_to(part, term[2].shape)[term[2] != 0] for part in term] for term in terms]
    row, column, value = (np.concatenate([np.empty(0, int), *(term[k] for term in kept)]) for k in range(3))
    is_used = np.zeros(column.max(initial=0) + 1, dtype=bool)
    is_used[column] = True
    indices = np.flatnonzero(is_used)
    return indices, csr_array((value.astype(float), (row, (np.cumsum(is_used) - 1)[column])), (count, len(indices)))


class Probe:
    """Gives this rank's part of a state's products with vectors, from their `sparse_rows`."""

    def __init__(self, entries: Integers, matrix: csr_array) -> None:
        self._entries = entries
        self._matrix = matrix.toarray() if math.prod(matrix.shape) < 30_000 else matrix  # a sparse one is slow to call

    def __call__(self, state: Reals) -> Reals:
        return self._matrix.dot(state.take(self._entries))
