"""Sorts cells into batches that share a compiled kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, on_all_ranks
from acel_fenics.forms.conditions import Condition
from acel_fenics.kernel import build
from acel_fenics.kernel.batch import Batch
from acel_fenics.kernel.variant import FluxForm, Variant
from acel_fenics.operators.face_table import FaceTable
from acel_fenics.operators.flux_matrix import UnrepresentableFlux
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks


class Batcher:
    """Makes the batches of a space, in one precision."""

    def __init__(self, space: Space, dtype: np.dtype) -> None:
        self._space, self._dtype, self._table = space, dtype, FaceTable(space)
        self._variants: set[Variant] = set()

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Round the making of batches, on every rank: their kernels are then compiled side by side."""
        with on_all_ranks(self._space.comm):
            try:
                yield
            except UnrepresentableFlux as error:
                remedy = "so the fast operator cannot run it; the operator 'reference' can, slowly"
                raise InputError(f"solver.flux: {error}, {remedy}") from None
            build.load_all(self._variants)

    def stages(self, active: Mask, beyond: Callable[[Integers], Sequence[Integers]], is_late: Mask) -> list[Batch]:
        """For the whole operator. `beyond` gives each version of `Halo.beyond`."""
        space, batches = self._space, []
        for group, members in self._members(active, is_late):
            pieces = defaultdict(list)
            for form, *piece in self._fluxes(group, members):
                pieces[form].append(piece)
            for form, found in pieces.items():
                cells, flux = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
                if len(found) > 1:
                    order = np.lexsort((space.layout.offsets[cells], is_late[cells]))
                    cells, flux = cells[order], flux[order]
                beyond_is_fluid = space.media.is_fluid[space.cells.beyond(cells)]
                meeting = 2 * space.element.pairing_index(space.cells.facing[cells]) + beyond_is_fluid
                own = space.layout.offsets[cells]
                links = [{"own": own, "neighbour": offsets, "meeting": meeting} for offsets in beyond(cells)]
                members_of_block = self._block(group, cells, flux)
                batches.append(Batch(self._variant(group, form), members_of_block, links, int((~is_late[cells]).sum())))
        return batches

    def predictors(
        self, active: Mask, slots: Integers, smooth: Mask | bool = False, is_late: Mask | bool = True
    ) -> list[Batch]:
        """For the operator without its face terms, and in the `smooth` cells with their mean material.

        `slots` (cells, 3) are the halo's offsets in ``struct places``.
        """
        is_late = np.broadcast_to(is_late, len(slots))
        batches, order = [], (slots > 0) @ [2, 0, 1] + 4 * is_late
        plain = [(replace(group, varies=False), cells) for group, cells in self._members(active & smooth, order)]
        for group, cells in (*plain, *self._members(active & ~np.asarray(smooth), order)):
            block = self._block(group, cells, np.empty((len(cells), self._space.dim + 1, 0)))
            places = {"own": self._space.layout.offsets[cells]}
            places |= dict(zip(("first_half", "second_half", "pair"), slots[cells].T, strict=True))
            batches.append(Batch(self._variant(group, FluxForm.NONE), block, [places], int((~is_late[cells]).sum())))
        return batches

    def _fluxes(self, group: Group, cells: Integers) -> Iterator[tuple[FluxForm, Integers, Reals]]:
        if not group.curved:
            yield from self._table.of_straight(cells, group.is_fluid)
            return
        for rows in chunks(len(cells), 128):
            found = self._table.compact(cells[rows], group.is_fluid, self._on_faces(cells[rows])[0])
            yield from ((form, *piece) for form, piece in found.items())

    def _members(self, active: Mask, order: Integers) -> Iterator[tuple[Group, Integers]]:
        for group in self._space.layout.groups:
            if len(cells := group.cells[active[group.cells]]):
                yield group, cells[np.argsort(order[cells], kind="stable")]

    def _variant(self, group: Group, form: FluxForm) -> Variant:
        element, layer = self._space.element, (len(group.axes), group.damping_varies, group.sponge)
        kind = group.symmetry, group.varies, form, *layer, element.first_format, group.mechanisms, group.curved
        variant = Variant(element.dim, element.degree, self._dtype.name, *kind)
        self._variants.add(variant)
        return variant

    def _block(self, group: Group, cells: Integers, flux: Reals) -> dict[str, Reals]:
        """The members of ``struct block``."""
        space, absorber, gradients = self._space, self._space.absorber, self._space.cells.gradients[cells]
        slope, material = np.linalg.norm(gradients, axis=-1, keepdims=True), space.media.constants(cells).values
        material[..., 0] = 1 / material[..., 0]
        if group.symmetry == Symmetry.ISOTROPIC:
            material[..., 1] += 2 / space.dim * material[..., 2]
        material = self._with_mean(group, material)
        members = {
            "normal": -gradients / slope,
            "slope": slope,
            "flux": flux if group.curved else slope * flux,
            "material": material,
        }
        shared = {"shift": [absorber.shift], "shift_slope": [absorber.shift_slope], "axis": group.axes}
        members |= {"sponge": absorber.sponge[cells]} | {k: np.tile(v, (len(cells), 1)) for k, v in shared.items()}
        if group.axes:
            members["welded"] = (space.conditions[cells] == Condition.SOLID) / 2
            members["damping"] = absorber.damping(cells)[..., group.axes]
        members |= self._relaxation(group, cells) if group.mechanisms else {}
        if group.curved:
            members["metric"] = space.cells.bends.metric(cells, space.element.points)[1][:, :, 1:]
            members |= dict(zip(("normals", "slopes"), self._on_faces(cells), strict=True)) if flux.size else {}
        return members

    def _on_faces(self, cells: Integers) -> tuple[Reals, Reals]:
        """The normals and the slopes at the points of curved cells' faces, shape (cells, faces, points, ...)."""
        bends, points = self._space.cells.bends, self._space.element.face_rule[0]
        faces = range(self._space.dim + 1)
        gradients = np.stack([bends.metric(cells, np.insert(points, f, 0, axis=1))[1][:, :, f] for f in faces], axis=1)
        slopes = np.linalg.norm(gradients, axis=-1)
        return -gradients / slopes[..., None], slopes

    def _relaxation(self, group: Group, cells: Integers) -> dict[str, Reals]:
        media = self._space.media
        rates, (bulk, shear) = (
            media.creep.rates(cells)[..., None],
            media.creep.compliances(cells, media.constants(cells)),
        )
        rows, columns = np.triu_indices(shear.shape[-1])
        kept = slice({Symmetry.FLUID: len(rows), Symmetry.ISOTROPIC: -1}.get(group.symmetry, 0), None)
        compliance = np.dstack([bulk, shear[..., rows[kept], columns[kept]]])
        mechanism = np.dstack([rates, rates * media.creep.weights(cells)])
        return {"mechanism": mechanism, "compliance": self._with_mean(group, compliance)}

    def _with_mean(self, group: Group, values: Reals) -> Reals:
        """From values (cells, points or 1, count) to their mean, and after it themselves if the group varies."""
        if values.shape[1] == 1:
            return values
        mean = (self._space.element.weights @ values)[:, None]
        return np.concatenate([mean, values], axis=1) if group.varies else mean
