"""Where each cell's unknowns lie in the flat state vector.

A cell's unknowns are contiguous: for each Bernstein coefficient the velocity, then the stress in Voigt order
(in a fluid, ``-p`` alone). Cells of one class are contiguous too, along a space-filling curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from acel_fenics.arrays import Integers, Reals, chunks
from acel_fenics.element import Element
from acel_fenics.media import Media
from acel_fenics.medium import Symmetry
from acel_fenics.mesh.cells import Cells

# Cells start at multiples of this many values, so on cache lines; what lies between them is zero. As many
# follow the last cell, since the kernel loads whole vectors.
ALIGNMENT = 16


def field_count(dim: int, is_fluid: bool) -> int:
    """The number of velocity and stress components."""
    return dim + (1 if is_fluid else dim * (dim + 1) // 2)


@dataclass(frozen=True)
class Group:
    """Cells of one class, one after the other in the state from `start` on."""

    symmetry: Symmetry
    varies: bool
    cells: Integers
    start: int
    nodes: int
    fields: int

    @property
    def is_fluid(self) -> bool:
        return self.symmetry == Symmetry.FLUID

    @property
    def cell_size(self) -> int:
        """The distance from one cell to the next."""
        return -(-self.nodes * self.fields // ALIGNMENT) * ALIGNMENT

    def waves(self, state: Reals) -> Reals:
        """A view of the velocity and stress, shape (cells, nodes, fields)."""
        own = state[self.start : self.start + len(self.cells) * self.cell_size].reshape(-1, self.cell_size)
        return own[:, : self.nodes * self.fields].reshape(-1, self.nodes, self.fields)

    def part(self, rows: slice) -> "Group":
        """Some consecutive cells of this group."""
        return replace(self, cells=self.cells[rows], start=self.start + rows.start * self.cell_size)


class Layout:
    """The groups of a mesh.

    Attributes:
        offsets: Where each owned cell starts in the state.
        size: The length of a state.
    """

    def __init__(self, cells: Cells, element: Element, media: Media) -> None:
        order = np.argsort(_morton_codes(cells), kind="stable")
        classes = np.column_stack([media.symmetry[: cells.count], media.varies])[order]
        self.groups: list[Group] = []
        self.offsets = np.zeros(cells.count, dtype=np.int64)
        self._group_of = np.zeros(cells.count, dtype=np.int16)
        start = 0
        for row in np.unique(classes, axis=0):
            symmetry, members = Symmetry(row[0]), order[(classes == row).all(axis=1)]
            fields = field_count(cells.dim, symmetry == Symmetry.FLUID)
            group = Group(symmetry, bool(row[1]), members, start, element.size, fields)
            self.offsets[members] = start + group.cell_size * np.arange(len(members))
            self._group_of[members] = len(self.groups)
            self.groups.append(group)
            start += group.cell_size * len(members)
        self.size = start + ALIGNMENT

    def parts(self, size: int = 512) -> Iterator[Group]:
        """The groups, in pieces that are small enough to work on in cache."""
        for group in self.groups:
            for rows in chunks(len(group.cells), size):
                yield group.part(rows)

    def single(self, cell: int) -> Group:
        """One cell, as a group."""
        return replace(self.groups[self._group_of[cell]], cells=np.array([cell]), start=int(self.offsets[cell]))


def _morton_codes(cells: Cells) -> Integers:
    bits = 20
    scaled = (cells.centroids - cells.bounds[0]) / np.ptp(cells.bounds, axis=0).max()
    boxes = (scaled * (2**bits - 1)).astype(np.int64)
    codes = np.zeros(cells.count, dtype=np.int64)
    for bit in range(bits):
        for axis in range(cells.dim):
            codes |= (boxes[:, axis] >> bit & 1) << (bit * cells.dim + axis)
    return codes
