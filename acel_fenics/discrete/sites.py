"""Places points in the mesh, so that one on a face, edge or vertex counts once on any number of ranks."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.errors import format_point, raise_together
from acel_fenics.problem.placement import MediumName
from acel_fenics.support.arrays import Integers, Mask, Reals, spans

RUN = 64  # entries of a state
Terms = tuple[Integers | int, Integers, Reals]  # rows and entries of the state, which broadcast to their values


class Sites:
    """The cells that hold some points.

    Attributes:
        counts: How many solid and how many fluid cells hold each, on all ranks together; shape (points, 2).
        index: For each of this rank's finds, in their order: the point,
        cells: its cell,
        barycentric: and where in that it is.
        faults: What is wrong with any, by their numbers. They are the same on all ranks.
    """

    def __init__(self, space: Space, positions: ArrayLike) -> None:
        self._space, self.positions = space, np.array(positions, dtype=float).reshape(-1, space.dim)
        index, cells, barycentric = space.cells.locate(self.positions)
        # A point on the edge of an absorbing layer belongs to the cells that are not in it.
        is_outer = space.in_layers[cells]
        has_inner = space.comm.allreduce(np.bincount(index[~is_outer], minlength=len(self.positions))) > 0
        kept = np.flatnonzero(~(is_outer & has_inner[index]))
        kept = kept[np.argsort(index[kept], kind="stable")]
        self.index, self.cells, self.barycentric = index[kept], cells[kept], barycentric[kept]
        counts = np.bincount(2 * self.index + space.media.is_fluid[self.cells], minlength=2 * len(self.positions))
        self.counts = space.comm.allreduce(counts.reshape(-1, 2))

        self.faults: dict[int, str] = {}
        beyond = np.maximum(space.interior[0] - self.positions, self.positions - space.interior[1])
        in_layer = (beyond > 1e-6 * np.ptp(space.interior, axis=0)).any(axis=1) & bool(space.absorber.slabs)
        whole, interior = (" to ".join(map(format_point, box)) for box in (space.cells.bounds, space.interior))
        self.refuse(~self.counts.any(axis=1), f"position {{}} is outside the mesh, {whole}")
        self.refuse(in_layer, f"position {{}} is outside {interior}, in an absorbing layer")

    def refuse(self, points: Mask | Integers, fault: str) -> None:
        """Note a fault of some, in which ``{}`` stands for the position, unless they have one already."""
        for number in np.arange(len(self.positions))[points].tolist():
            self.faults.setdefault(number, fault.format(format_point(self.positions[number])))

    def choose(self, points: Integers, sides: Integers, prefer_fluid: Mask | bool) -> Mask:
        """Whether each of some is to take the fluid: on its side, or else in the preferred medium if that is there.

        The `sides` are as `side_number` gives them.
        """
        is_fluid = np.where(sides < 0, prefer_fluid, sides == 1)
        touches = self.counts[points, is_fluid.astype(int)] > 0
        for number, side in enumerate(("solid", "fluid")):
            self.refuse(points[~touches & (sides == number)], f"side is {side!r}, but no {side} is at this position")
        return is_fluid == touches

    def shares(self, points: Integers, is_fluid: Mask) -> Iterator[tuple[Group, Integers, Reals]]:
        """For some points, each in one medium: this rank's cells that hold them, one class at a time.

        The cells may repeat. With them come the place of each one's point among those, and its share of the basis.
        """
        first, last = (np.searchsorted(self.index, points, side) for side in ("left", "right"))
        finds, which = spans(first, last - first), np.repeat(np.arange(len(points)), last - first)
        classes = np.where(
            self._space.media.is_fluid[self.cells[finds]] == is_fluid[which],
            self._space.layout.group_of[self.cells[finds]],
            -1,
        )
        for number in np.unique(classes[classes >= 0]):
            own, rows = finds[classes == number], which[classes == number]
            basis = (
                self._space.element.tabulate(self.barycentric[own])
                / self.counts[points[rows], is_fluid[rows].astype(int), None]
            )
            yield replace(self._space.layout.groups[number], cells=self.cells[own]), rows, basis

    def require_sound(self, owners: Integers, key_of: Callable[[int], str]) -> None:
        """One error names all that have a misplaced point, given the number of each point's owner and their keys."""
        first = {int(owners[number]): self.faults[number] for number in sorted(self.faults, reverse=True)}
        raise_together([(key_of(owner), first[owner]) for owner in sorted(first)], "points cannot be placed")


def side_number(side: MediumName | None) -> int:
    """-1 for none, 0 for the solid and 1 for the fluid."""
    return -1 if side is None else int(side == "fluid")


def gathered_rows(terms: Sequence[Terms], count: int) -> tuple[Integers, csr_array]:
    """So many vectors, as the entries of the state that any touches and a matrix on those."""
    kept = [[np.broadcast_to(part, term[2].shape)[term[2] != 0] for part in term] for term in terms]
    row, column, value = (np.concatenate([np.empty(0, int), *(term[k] for term in kept)]) for k in range(3))
    # A table of the whole state would take more memory than the state, so it has only the runs that are touched.
    is_touched = np.zeros(column.max(initial=0) // RUN + 1, dtype=bool)
    is_touched[column // RUN] = True
    packed = RUN * (np.cumsum(is_touched) - 1)[column // RUN] + column % RUN
    is_used = np.zeros(RUN * is_touched.sum(), dtype=bool)
    is_used[packed] = True
    indices = (RUN * np.flatnonzero(is_touched)[:, None] + np.arange(RUN)).ravel()[is_used]
    return indices, csr_array((value.astype(float), (row, (np.cumsum(is_used) - 1)[packed])), (count, len(indices)))


class Probe:
    """Gives this rank's part of a state's products with vectors, from their `gathered_rows`."""

    def __init__(self, entries: Integers, matrix: csr_array) -> None:
        self._entries = entries
        self._matrix = matrix.toarray() if math.prod(matrix.shape) < 30_000 else matrix  # a sparse one is slow to call

    def __call__(self, state: Reals) -> Reals:
        return self._matrix.dot(state.take(self._entries))
