"""Where each cell's unknowns lie in the flat state vector.

A cell's unknowns are contiguous: for each Bernstein coefficient the velocity, then the stress in Voigt order
(in a fluid, ``-p`` alone); then, in a PML, the memory; then, in a lossy cell, the stress that each mechanism bears.
Cells of one class are contiguous too, along a space-filling curve.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from acel_fenics.discrete.absorber import Absorber
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.media import Media
from acel_fenics.mesh.cells import Cells
from acel_fenics.problem.medium import Symmetry
from acel_fenics.problem.settings import MOST_MECHANISMS
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks

# Cells start at multiples of this many values, so on cache lines; what lies between them is zero. As many
# follow the last cell, since the kernel loads whole vectors.
ALIGNMENT = 16
_FEATURES = (len(Symmetry), 2, 8, 2, 2, 1 + MOST_MECHANISMS, 2)  # how many values each feature of a class can take


def field_count(dim: int, is_fluid: bool) -> int:
    """The number of velocity and stress components."""
    return dim + (1 if is_fluid else dim * (dim + 1) // 2)


@dataclass(frozen=True)
class Group:
    """Cells of one class, one after the other in the state from `start` on."""

    symmetry: Symmetry
    varies: bool
    axes: tuple[int, ...]  # those that a PML damps
    damping_varies: bool
    sponge: bool
    mechanisms: int  # of relaxation
    curved: bool  # and so it varies
    cells: Integers
    start: int
    nodes: int
    dim: int

    @property
    def is_fluid(self) -> bool:
        return self.symmetry == Symmetry.FLUID

    @property
    def per_axis(self) -> int:
        """The number of memory components for each damped axis."""
        return 2 if self.is_fluid else 2 * self.dim

    @property
    def fields(self) -> int:
        return field_count(self.dim, self.is_fluid)

    @property
    def widths(self) -> tuple[int, int, int]:
        """The values at a node of the waves, of the PML's memory, and of the mechanisms."""
        return self.fields, len(self.axes) * self.per_axis, self.mechanisms * (self.fields - self.dim)

    @property
    def unknowns(self) -> int:
        """In each cell."""
        return self.nodes * sum(self.widths)

    @property
    def cell_size(self) -> int:
        """The distance from one cell to the next."""
        return -(-self.unknowns // ALIGNMENT) * ALIGNMENT

    def waves(self, state: Reals) -> Reals:
        """A view of the velocity and stress, shape (cells, nodes, fields)."""
        return self.rows(state)[:, : self.nodes * self.fields].reshape(-1, self.nodes, self.fields)

    def memory(self, state: Reals) -> Reals:
        """A view of the PML's memory, shape (cells, nodes, axes, components)."""
        shape, first = (self.nodes, len(self.axes), self.per_axis), self.nodes * self.fields
        return self.rows(state)[:, first : first + math.prod(shape)].reshape(len(self.cells), *shape)

    def borne(self, state: Reals) -> Reals:
        """A view of the stress that each mechanism bears, shape (cells, nodes, mechanisms, components)."""
        shape = len(self.cells), self.nodes, self.mechanisms, self.fields - self.dim
        return self.rows(state)[:, self.nodes * sum(self.widths[:2]) : self.unknowns].reshape(shape)

    def apart(self) -> tuple["Group", Reals]:
        """These cells as the only ones of a state of their own, and that state at rest."""
        return replace(self, start=0), np.zeros(len(self.cells) * self.cell_size)

    def rows(self, state: Reals) -> Reals:
        """A view of all that these cells hold, shape (cells, cell size)."""
        return state[self.start : self.start + len(self.cells) * self.cell_size].reshape(-1, self.cell_size)

    def part(self, rows: slice) -> "Group":
        """Some consecutive cells of this group."""
        return replace(self, cells=self.cells[rows], start=self.start + rows.start * self.cell_size)


class Layout:
    """The groups of a mesh.

    Attributes:
        offsets: Where each owned cell starts in the state.
        group_of: The place of its group among the `groups`.
        size: The length of a state.
    """

    def __init__(self, cells: Cells, element: Element, media: Media, absorber: Absorber) -> None:
        order = np.argsort(_morton_codes(cells), kind="stable")
        features = [media.symmetry[: cells.count], media.varies, absorber.axes, absorber.varies, absorber.sponge > 0]
        classes = np.ravel_multi_index([*features, media.creep.counts, cells.bends.is_curved], _FEATURES)[order]
        groups = []
        for code in np.unique(classes):
            symmetry, varies, bits, damping_varies, sponge, mechanisms, curved = map(
                int, np.unravel_index(code, _FEATURES)
            )
            members, axes = order[classes == code], tuple(axis for axis in range(cells.dim) if bits >> axis & 1)
            kind = Symmetry(symmetry), bool(varies), axes, bool(damping_varies), bool(sponge), mechanisms, bool(curved)
            groups.append(Group(*kind, members, 0, element.size, cells.dim))
        self._lay_out(groups, cells.count)

    def of_some(self, kept: Mask) -> "Layout":
        """With only some of the cells, which keep their classes."""
        some = copy.copy(self)
        some._lay_out([replace(group, cells=group.cells[kept[group.cells]]) for group in self.groups], len(kept))
        return some

    def _lay_out(self, groups: list[Group], count: int) -> None:
        self.groups, start = list[Group](), 0
        self.offsets, self.group_of = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int16)
        for group in (group for group in groups if len(group.cells)):
            self.offsets[group.cells] = start + group.cell_size * np.arange(len(group.cells))
            self.group_of[group.cells] = len(self.groups)
            self.groups.append(replace(group, start=start))
            start += group.cell_size * len(group.cells)
        self.size = start + ALIGNMENT

    def parts(self, size: int = 512) -> Iterator[Group]:
        """The groups, in pieces that are small enough to work on in cache."""
        for group in self.groups:
            for rows in chunks(len(group.cells), size):
                yield group.part(rows)

    def unknowns(self) -> Integers:
        """How many each owned cell has."""
        return np.array([group.unknowns for group in self.groups], dtype=int)[self.group_of]

    def single(self, cell: int) -> Group:
        """One cell, as a group."""
        return replace(self.groups[self.group_of[cell]], cells=np.array([cell]), start=int(self.offsets[cell]))


def _morton_codes(cells: Cells) -> Integers:
    bits, half = 20, np.arange(2**10)
    spread = np.sum([(half >> bit & 1) << bit * cells.dim for bit in range(10)], axis=0)  # with room between the bits
    scaled = (cells.centroids - cells.bounds[0]) / np.ptp(cells.bounds, axis=0).max()
    boxes = (scaled * (2**bits - 1)).astype(np.int64)
    return (spread[boxes & 1023] | spread[boxes >> 10] << 10 * cells.dim) @ (1 << np.arange(cells.dim))
