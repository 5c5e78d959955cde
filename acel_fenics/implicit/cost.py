"""What making some cells implicit costs, from a symbolic factorisation of the graph of those cells.

The rates are fitted to ``benchmarks/imex.py``. They are fixed, so that the choice of cells, and so the traces, are
the same on every run and on any number of ranks; only their ratios matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from acel_fenics.discrete.space import Space
from acel_fenics.support.arrays import Integers, Mask

SOLVE_SECONDS = 2.5e-9  # of a solve, for each entry of the factors
FACTOR_FLOPS = 5e9  # in a second
ASSEMBLY_SECONDS = 1.2e-6  # for each entry of the cells' diagonal blocks


@dataclass(frozen=True)
class Factors:
    """The size of an LU factorisation.

    Attributes:
        entries: In the two factors.
        flops: To compute them.
        assembled: The entries of the diagonal blocks that DOLFINx assembles.
    """

    entries: float
    flops: float
    assembled: float

    @classmethod
    def of(cls, space: Space, implicit: Mask) -> "Factors":
        """Estimate it for some owned cells on each rank."""
        sizes, graph = _cell_graph(space, implicit)
        if not len(sizes):
            return cls(0, 0, 0)
        dominant = (graph + 5 * eye_array(len(sizes))).tocsc()
        factors = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        sizes[factors.perm_c] = sizes.copy()
        element = space.element
        on_face = len(element.layer(element.face_vertices(0))) / element.size
        below = (factors.L != 0).T @ sizes - sizes  # the unknowns of the later cells that each cell is tied to
        front = on_face * below
        entries = sizes**2 + 2 * sizes * front
        flops = 2 * sizes * (sizes**2 / 3 + sizes * front + front**2)
        return cls(entries.sum(), flops.sum(), len(sizes) * (element.size * space.dim * (space.dim + 3) / 2) ** 2)

    @property
    def bytes(self) -> float:
        """The most memory that assembling and factoring take."""
        return max(16 * self.entries, 150 * self.assembled)

    @property
    def setup_seconds(self) -> float:
        return self.flops / FACTOR_FLOPS + ASSEMBLY_SECONDS * self.assembled

    @property
    def solve_seconds(self) -> float:
        return SOLVE_SECONDS * self.entries


def _cell_graph(space: Space, implicit: Mask) -> tuple[np.ndarray, coo_array]:
    """The unknowns of all ranks' implicit cells and which of them touch, in an order that no partition changes."""
    comm, own = space.comm, np.flatnonzero(implicit)

    def gathered(values: np.ndarray) -> np.ndarray:
        return np.concatenate(comm.allgather(values))

    first = comm.exscan(len(own)) or 0
    number: Integers = space.cells.share(np.where(implicit, first + np.cumsum(implicit) - 1, -1))
    neighbour = space.cells.neighbour[own]
    links = gathered(np.where(neighbour < 0, -1, number[neighbour]))
    order = np.lexsort(gathered(space.cells.centroids[own]).T)
    place = np.argsort(order)
    cell, face = np.nonzero(links >= 0)
    graph = coo_array((-np.ones(len(cell)), (place[cell], place[links[cell, face]])), shape=(len(order),) * 2)
    return gathered(space.layout.unknowns()[own]).astype(float)[order], graph
