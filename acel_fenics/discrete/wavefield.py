"""The field at one time, as users see it."""

from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from acel_fenics.discrete.layout import Group, field_count
from acel_fenics.discrete.norms import norms
from acel_fenics.discrete.prescribed import Wave
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, unknown
from acel_fenics.problem import voigt
from acel_fenics.support.arrays import Reals

Field = Literal["velocity", "pressure", "stress", "strain"]


def readout(quantity: str, dim: int, is_fluid: bool) -> Reals:
    """The matrix from a cell's fields to a quantity's components, with tensors in Voigt order.

    Strain is read from the conserved fields, and all else from velocity and stress.
    """
    fields = np.eye(field_count(dim, is_fluid))
    if quantity in ("velocity", "displacement"):
        return fields[:dim]
    normal = np.arange(dim * (dim + 1) // 2) < dim
    tensor = np.outer(normal, fields[dim]) if is_fluid else fields[dim:]
    if quantity == "pressure":
        return -tensor[:dim].mean(axis=0, keepdims=True)
    if quantity == "strain":
        return tensor / dim if is_fluid else tensor * np.where(normal, 1, 0.5)[:, None]
    return tensor


class Wavefield:
    """The state of a run at one step.

    An observer's wavefield is valid only during its call; the functions and arrays taken from it are copies.
    Under MPI, every rank must ask for the same things.

    Attributes:
        time: In seconds.
        step: The number of steps done.
    """

    def __init__(self, space: Space, state: Reals, time: float, step: int) -> None:
        self._space, self._state, self.time, self.step = space, state, time, step

    @property
    def velocity(self) -> fem.Function:
        """In m/s, on the discontinuous Lagrange space of the run's mesh."""
        return self._function("velocity")

    @property
    def pressure(self) -> fem.Function:
        """In Pa. In a solid it is minus the mean normal stress."""
        return self._function("pressure")

    @property
    def stress(self) -> fem.Function:
        """The tensor, in Pa. In a fluid it is ``-p I``."""
        return self._function("stress")

    @property
    def strain(self) -> fem.Function:
        """The tensor. In a fluid it is a multiple of ``I`` whose trace is the dilatation."""
        return self._function("strain")

    def energy(self) -> float:
        """``(E:C:E + rho v.v)/2`` over the mesh, in J (per metre in 2-D), with what relaxation holds."""
        return self._space.energy(self._state)

    def norms(self, minus: Wave | None = None) -> dict[str, float]:
        """The L2 norms of ``"velocity"`` and ``"stress"``, and the ``"energy"`` norm ``sqrt(2 energy)``.

        Args:
            minus: A wave to subtract first, at this time, which makes them the norms of the error.
        """
        return norms(self._space, self._state, minus, self.time)

    def sample(self, field: Field, points: ArrayLike) -> Reals:
        """A field at points (n, dim), on every rank: the mean over the cells that hold each, or NaN outside."""
        space, points = self._space, np.asarray(points, dtype=float)
        if field not in get_args(Field):
            raise unknown("field", field, get_args(Field))
        if points.ndim != 2 or points.shape[1] != space.dim:
            raise InputError(f"points must have shape (n, {space.dim}), not {points.shape}")
        index, cells, barycentric = space.cells.locate(points)
        offsets, total = (space.layout.offsets[cells], np.zeros((len(points), np.prod(self._shape(field), dtype=int))))
        for group, coefficients in self._coefficients(field):
            row = (offsets - group.start) // group.cell_size
            mine = (row >= 0) & (row < len(group.cells))
            basis = space.element.tabulate(barycentric[mine])
            np.add.at(total, index[mine], np.einsum("pn,pnc->pc", basis, coefficients[row[mine]]))
        counts = space.comm.allreduce(np.bincount(index, minlength=len(points)))
        mean = space.comm.allreduce(total) / np.where(counts, counts, np.nan)[:, None]
        return mean.reshape(len(points), *self._shape(field))

    def _shape(self, field: Field) -> tuple[int, ...]:
        return (self._space.dim,) * {"pressure": 0, "velocity": 1}.get(field, 2)

    def _coefficients(self, field: Field) -> Iterator[tuple[Group, Reals]]:
        """Bernstein coefficients, shape (cells, nodes, components), with tensors in full."""
        space = self._space
        for group in space.layout.parts():
            matrix = readout(field, space.dim, group.is_fluid)
            if len(self._shape(field)) == 2:
                matrix = matrix[voigt.slots(space.dim).ravel()]
            waves = group.waves(self._state).astype(float)
            if field == "strain":
                waves = space.conserved(group, waves)
                if group.mechanisms:
                    waves[..., space.dim :] += space.creep(group, group.borne(self._state)).sum(axis=2)
                waves = space.per_volume(group, waves)
            yield group, waves @ matrix.T

    def _function(self, field: Field) -> fem.Function:
        space = self._space
        functions = space.functions(self._shape(field))
        function = fem.Function(functions, name=field, dtype=space.cells.tagged.mesh.geometry.x.dtype)
        nodal = function.x.array.reshape(-1, functions.dofmap.index_map_bs)
        for group, coefficients in self._coefficients(field):
            nodal[functions.dofmap.list[space.cells.origin[group.cells]]] = space.element.to_lagrange @ coefficients
        function.x.scatter_forward()
        return function
