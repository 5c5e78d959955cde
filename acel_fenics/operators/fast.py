"""The default operator: a matrix-free kernel, compiled for this CPU, that holds no flux formula."""

from collections import defaultdict

from mpi4py import MPI

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.arrays import Integers, Mask, Reals, chunks
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, on_all_ranks
from acel_fenics.forms.conditions import Condition
from acel_fenics.kernel import build
from acel_fenics.kernel.batch import Batch, Links, Update
from acel_fenics.kernel.variant import FluxForm, Variant
from acel_fenics.operators.base import Operator
from acel_fenics.operators.face_table import FaceTable
from acel_fenics.operators.flux_matrix import UnrepresentableFlux
from acel_fenics.operators.halo import Halo


class FastOperator(Operator):
    """Sorts the cells into batches that share a compiled kernel, and runs each batch in one pass."""

    def __init__(self, space: Space, dtype: DTypeLike = np.float64, active: Mask | None = None) -> None:
        super().__init__(space, dtype)
        self._halo = Halo(space, dtype)
        with on_all_ranks(space.comm):
            try:
                self.batches = self._make_batches(np.ones(space.cells.count, dtype=bool) if active is None else active)
            except UnrepresentableFlux as error:
                remedy = "so the fast operator cannot run it; the operator 'reference' can, slowly"
                raise InputError(f"solver.flux: {error}, {remedy}") from None
            build.load_all({batch.variant for batch in self.batches})

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        rate = self.zeros() if out is None else out
        self._run(state, rate, t, 1.0, 0.0, 0.0, None)
        return rate

    def restricted(self, active: Mask) -> Operator:
        part = FastOperator(self.space, self.dtype, active)
        part.forcing = self.forcing
        return part

    def _stage(
        self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float, advanced: Reals
    ) -> None:
        self._run(state, residual, t, dt, keep, weight, advanced)

    def _run(
        self, state: Reals, residual: Reals, t: float, dt: float, keep: float, weight: float, advanced: Reals | None
    ) -> None:
        state = np.ascontiguousarray(state, dtype=self.dtype)
        update = Update.of(self.space.layout.size, state, self._halo.values, residual, advanced, dt, keep, weight)
        if self.forcing.incoming is not None:
            self._halo.driven[:] = self.forcing.incoming(t)
        MPI.Request.Waitall(self._halo.start(state))
        for batch in self.batches:
            batch.run(update)
        for load in self.forcing.loads:
            change = dt * load.rates(t)
            residual[load.indices] += change
            if advanced is not None:
                advanced[load.indices] += weight * change

    def _make_batches(self, active: Mask) -> list[Batch]:
        table, batches = FaceTable(self.space), []
        for group in self.space.layout.groups:
            pieces, members = defaultdict(list), group.cells[active[group.cells]]
            for rows in chunks(len(members), 2048):
                for form, piece in table.compact(members[rows], group.is_fluid).items():
                    pieces[form].append(piece)
            for form, found in pieces.items():
                cells, flux = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
                batches.append(self._make_batch(group, form, cells, flux))
        return batches

    def _make_batch(self, group: Group, form: FluxForm, cells: Integers, flux: Reals) -> Batch:
        space, degree = self.space, self.space.element.degree
        layer = len(group.axes), group.damping_varies, group.sponge
        variant = Variant(space.dim, degree, self.dtype.name, group.symmetry, group.varies, form, *layer)
        material = space.media.constants(cells).values
        material[..., 0] = 1 / material[..., 0]
        damping = [
            space.absorber.sponge[cells],
            np.tile([space.absorber.shift, space.absorber.shift_slope], (len(cells), 1)),
        ]
        if group.axes:
            damping.append((space.conditions[cells] == Condition.SOLID) / 2)
            damping.append(space.absorber.damping(cells)[..., group.axes].reshape(len(cells), -1))
        return Batch(
            variant,
            self._links(cells, group.axes),
            space.cells.gradients[cells],
            flux,
            material,
            np.column_stack(damping),
        )

    def _links(self, cells: Integers, axes: tuple[int, ...]) -> Links:
        space = self.space
        neighbour = space.cells.neighbour[cells]
        # A negative offset -1 - k points at entry k of the halo. The last one, for boundaries, is at rest.
        offsets = np.concatenate([space.layout.offsets, -1 - self._halo.ghost_offsets, [-1]])
        pairing = space.element.pairing_index(space.cells.facing[cells])
        beyond_is_fluid = space.media.is_fluid[np.where(neighbour < 0, cells[:, None], neighbour)]
        driven = space.conditions[cells] == Condition.DRIVEN
        beyond = np.where(driven, -1 - self._halo.driven_offsets[cells, None], offsets[neighbour])
        return Links(offsets[cells], beyond, pairing, beyond_is_fluid, np.tile(axes, (len(cells), 1)))
