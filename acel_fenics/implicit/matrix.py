"""The equations of the implicit cells, ``mass du/dt = stiffness u``, assembled from the UFL forms.

They stay in weak form on the Lagrange basis. There two cells are tied only through the nodes on their face,
which keeps the factors several times smaller than those of ``du/dt = L u``.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.cache import compile_form
from acel_fenics.operators.terms import Terms
from acel_fenics.support.arrays import Mask, spans

JIT_OPTIONS = {"cffi_extra_compile_args": ["-O1", "-g0"]}  # each form is assembled once

Places = tuple[int, int, int]  # in a cell: the first unknown, the stride of nodes, and the components


class ImplicitEquations:
    """This rank's rows. A cell's unknowns are in the order of the state, without its padding.

    Attributes:
        indices: Their places in the state.
        first: The global number of the first.
        mass: Square, for each cell apart.
        stiffness: With global columns.
        to_lagrange: From the state's coefficients to these unknowns.
        from_lagrange: Back.
    """

    def __init__(self, space: Space, implicit: Mask) -> None:
        self._space, self._terms = space, Terms(space, implicit)
        cells = np.flatnonzero(implicit)
        self._groups = [space.layout.single(cell) for cell in cells.tolist()]
        sizes = space.layout.unknowns()[cells]
        self.indices = spans(space.layout.offsets[cells], sizes)
        self.first, self._total = space.comm.exscan(int(sizes.sum())) or 0, space.comm.allreduce(int(sizes.sum()))
        starts = np.full(space.cells.count, -1)
        starts[cells] = self.first + np.cumsum(sizes) - sizes
        self._starts = space.cells.share(starts)

        element = space.element
        self._nodal_mass = element.from_lagrange.T @ element.mass @ element.from_lagrange
        self._nodal_masses = _PerField(self._nodal_mass)
        self.to_lagrange, self.from_lagrange = (
            _block_diagonal([block for group in self._groups for block in blocks(group)])
            for blocks in (_PerField(element.to_lagrange), _PerField(element.from_lagrange))
        )
        self.mass = _block_diagonal([block for group in self._groups for block in self._mass_blocks(group)])
        self.stiffness = self._stiffness(cells)

    def _mass_blocks(self, group: Group) -> list[sparse.csr_array]:
        """The matrix of the energy, and the plain mass matrix of any memory."""
        space, size = self._space, group.nodes * group.fields
        volume, lagrange = space.cells.volume[group.cells[0]], space.element.from_lagrange
        # A constant material acts on each node alike, so one node's response is enough.
        count = size if group.varies else group.fields
        units = np.eye(count).reshape(count, -1, group.fields)
        response = space.response(replace(group, cells=np.repeat(group.cells, count)), units).reshape(count, count).T
        if group.varies:
            change = np.kron(lagrange, np.eye(group.fields))
            energy = change.T @ np.kron(space.element.mass, np.eye(group.fields)) @ np.linalg.solve(response, change)
        else:
            energy = sparse.kron(self._nodal_mass, sparse.csr_array(np.linalg.inv(response)), format="csr")
        return [sparse.csr_array(volume * energy), *(volume * block for block in self._nodal_masses(group)[1:])]

    def _stiffness(self, cells: np.ndarray) -> sparse.csr_array:
        space, terms, count = self._space, self._terms, len(self.indices)
        own = slice(self.first, self.first + count)
        u, waves = ufl.TrialFunction(terms.functions), self._numbering(lambda group: (0, group.fields, group.fields))
        stiffness = waves[:, own].T @ _assemble(terms.rates(u)) @ waves
        is_memory, inverse_mass = np.zeros(count), self._inverse_memory_mass()
        for axis in terms.axes:
            memory = self._numbering(partial(_memory_places, axis))
            rows = memory[:, own]
            derivatives = inverse_mass @ (rows.T @ _assemble(terms.derivatives(axis, u)) @ waves)
            damping = rows.T @ _assemble(terms.damping(axis, u))
            stiffness += waves[:, own].T @ _assemble(terms.feedback(axis, u)) @ memory
            stiffness += (1 + space.absorber.shift_slope) * damping @ memory + damping @ rows @ derivatives
            is_memory += rows.sum(axis=0)
        for mechanism in range(terms.mechanisms):
            borne = self._numbering(partial(_borne_places, mechanism), space.dim)
            stiffness += waves[:, own].T @ _assemble(terms.creep(mechanism, u)) @ (waves - borne)
            stiffness += borne[:, own].T @ _assemble(terms.memory_rate(mechanism, u)) @ (waves - borne)
        decay = (
            np.repeat(space.absorber.sponge[cells], space.layout.unknowns()[cells]) + space.absorber.shift * is_memory
        )
        return sparse.csr_array(stiffness - self.with_global_columns(sparse.diags_array(decay) @ self.mass))

    def with_global_columns(self, square: sparse.csr_array) -> sparse.csr_array:
        """A matrix on this rank's unknowns, as its rows of one on all ranks'."""
        return square @ sparse.eye_array(len(self.indices), self._total, k=self.first, format="csr")

    def _inverse_memory_mass(self) -> sparse.csr_array:
        inverse, volume = _PerField(np.linalg.inv(self._nodal_mass)), self._space.cells.volume
        return _block_diagonal([block / volume[g.cells[0]] for g in self._groups for block in inverse(g)])

    def _numbering(self, places_in: Callable[[Group], Places], slot: int = 0) -> sparse.csr_array:
        """The 0-1 matrix from some of the unknowns to the owned and ghost dofs, from the component `slot` on."""
        space, dofmap = self._space, self._terms.functions.dofmap
        dofs, width = dofmap.list, dofmap.index_map_bs
        places = np.zeros((space.cells.count, 3), dtype=int)
        for group in space.layout.groups:
            places[group.cells] = places_in(group)
        cells = np.flatnonzero(self._starts >= 0)
        first, stride, used = space.cells.share(places)[cells].T
        cell, node, part = np.nonzero(
            np.broadcast_to(np.arange(width) < used[:, None, None], (*dofs[cells].shape, width))
        )
        rows = dofs[cells[cell], node].astype(np.int64) * width + slot + part
        columns = self._starts[cells[cell]] + first[cell] + node * stride[cell] + part
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(dofs.size * width, self._total))


def _memory_places(axis: int, group: Group) -> Places:
    if axis not in group.axes:
        return 0, 0, 0
    return group.nodes * group.fields + group.axes.index(axis) * group.per_axis, group.widths[1], group.per_axis


def _borne_places(mechanism: int, group: Group) -> Places:
    stresses = (group.fields - group.dim) * (mechanism < group.mechanisms)
    return group.nodes * sum(group.widths[:2]) + mechanism * stresses, group.widths[2], stresses


def _assemble(form: ufl.Form) -> sparse.csr_array:
    """A bilinear form, on the owned and ghost dofs."""
    matrix = fem.assemble_matrix(compile_form(form, JIT_OPTIONS))
    matrix.scatter_reverse()
    compressed = sparse.csr_array(matrix.to_scipy(ghosted=True), copy=True)
    compressed.eliminate_zeros()
    return compressed


class _PerField:
    """A matrix on the nodes, applied to each of a cell's fields and then to each component of its memory."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._repeated = cache(lambda count: sparse.kron(matrix, sparse.eye_array(count), format="csr"))

    def __call__(self, group: Group) -> list[sparse.csr_array]:
        return [self._repeated(count) for count in group.widths if count]


def _block_diagonal(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(blocks) if blocks else (0, 0))
