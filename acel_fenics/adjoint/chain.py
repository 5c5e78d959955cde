"""From the derivatives by the `coefficients` at quadrature points to those by the values that the user gave."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from dolfinx.fem import Function
from scipy.sparse import csr_array

from acel_fenics.adjoint.coefficients import coefficients, sizes
from acel_fenics.adjoint.correlation import Patch
from acel_fenics.adjoint.nudges import Nudge, nudges
from acel_fenics.adjoint.parameters import Parameter, global_dofs
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.discrete.media import parts_of, points_in
from acel_fenics.discrete.smoothing import smoothing
from acel_fenics.discrete.space import Space, sampled_box
from acel_fenics.errors import InputError, on_all_ranks, within
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.losses import Lossy
from acel_fenics.problem.medium import Points, Symmetry
from acel_fenics.support.arrays import Integers, Reals, chunks

PATCH_VALUES = 2**17  # at quadrature points, so that a patch's work stays in the cache
KEPT_BYTES = 2**29  # of the materials' derivatives, which serve every shot


@dataclass(frozen=True)
class Owner:
    """A `material` of the user's, the `keys` of the space that it fills, and its wanted `parameters` by full name."""

    material: Any
    keys: Sequence[Any]
    parameters: Mapping[str, Parameter]


@dataclass(frozen=True)
class _Part:
    owner: Owner
    is_fluid: bool
    mechanisms: Mechanisms | None
    cells: Integers
    symmetry: Symmetry


@dataclass(frozen=True)
class _Links:
    """Of a patch.

    Attributes:
        sizes: At its own points; None if the material is the same everywhere.
        slopes: For each nudge, the derivatives of the coefficients: over their sizes at the finer points, or at one.
        weights: The interpolation of each field at those.
    """

    sizes: Reals | None
    slopes: list[Reals]
    weights: dict[str, csr_array]


class Chain:
    """For some materials of a space. Every rank must make it and call it.

    A cell holds the projection of a rough material, so the derivatives go back through that to its finer points.

    Attributes:
        patches: Their cells.
        parameters: Those that the materials let move.
    """

    def __init__(self, space: Space, owners: Sequence[Owner]) -> None:
        self._space, self._box = space, sampled_box(space.cells, space.absorber.slabs)
        self._smooth = smoothing(space.dim, space.element.degree)
        self._lift = space.element.at_points @ self._smooth.fit
        self.patches: list[Patch] = []
        self.parameters: dict[str, Parameter] = {}
        self._of_patch: list[tuple[_Part, list[tuple[str, Nudge]]]] = []
        self._kept: dict[int, _Links] = {}
        self._room = KEPT_BYTES
        for owner in owners:
            with on_all_ranks(space.comm):
                parts = list(self._parts(owner))
            moves = []
            for name, parameter in owner.parameters.items():
                with within(f"materials.{name}"):
                    own = list(nudges(owner.material, parameter, partial(self._probe, owner, parts)))
                self.parameters |= {name: parameter} if own else {}
                moves += [(name, nudge) for nudge in own if nudge.step]
            for part in parts if moves else ():
                for patch in self._patches(part):
                    self.patches.append(patch)
                    self._of_patch.append((part, moves))
        self._sizes = {name: len(parameter.flat()) for name, parameter in self.parameters.items()}

    def __call__(self, derivatives: Iterator[Reals]) -> tuple[dict[str, Reals], dict[str, Reals]]:
        """The derivatives by each parameter's numbers; and by a number or a field in each owned cell alone."""
        space, totals = self._space, {name: np.zeros(size) for name, size in self._sizes.items()}
        by_cell = {
            name: np.zeros(space.cells.count)
            for name, p in self.parameters.items()
            if p.is_field or self._sizes[name] == 1
        }
        with on_all_ranks(space.comm):
            for index, (patch, own) in enumerate(zip(self.patches, derivatives, strict=True)):
                links, cells = self._links(index), patch.group.cells
                own = own.sum(axis=2, keepdims=True) if links.sizes is None else (own * links.sizes) @ self._lift
                for (name, nudge), slopes in zip(self._of_patch[index][1], links.slopes, strict=True):
                    at_points = np.einsum("kcp,kcp->cp", own, slopes)
                    if name in links.weights:
                        totals[name] += at_points.ravel() @ links.weights[name]
                    else:
                        totals[name][list(nudge.entries)] += at_points.sum() / len(nudge.entries)
                    if name in by_cell:
                        by_cell[name][cells] += at_points.sum(axis=1)
        return {name: space.comm.allreduce(total) for name, total in totals.items()}, by_cell

    def _parts(self, owner: Owner) -> Iterator[_Part]:
        space = self._space
        for key in owner.keys:
            for cells, material in parts_of(space.cells, key, space.materials[key], self._box):
                if len(cells):
                    symmetry = sample_material(material, self._points(cells[:1], space.element.points)).symmetry
                    yield _Part(owner, symmetry == Symmetry.FLUID, space.mechanisms.get(key), cells, symmetry)

    def _patches(self, part: _Part) -> Iterator[Patch]:
        for group in self._space.layout.groups:
            rows = np.flatnonzero(np.isin(group.cells, part.cells))
            size = PATCH_VALUES // (len(self._space.element.points) * group.fields)
            yield from (Patch(group, rows[some], part.symmetry) for some in chunks(len(rows), size))

    def _points(self, cells: Integers, barycentric: Reals) -> Points:
        return points_in(self._space.cells, cells, barycentric, self._box)

    def _coefficients(self, material: Any, part: _Part, points: Points) -> Reals:
        """Shape (count, points), or (count, 1)."""
        if phases := getattr(material, "phases", None):
            material = phases.fluid if part.is_fluid else phases.solid
        if material is None or (constants := sample_material(material, points)).symmetry != part.symmetry:
            raise InputError("the kind of medium changes")
        found = coefficients(constants, part.mechanisms, self._space.dim)
        return found.reshape(len(found), -1)

    def _probe(self, owner: Owner, parts: Sequence[_Part], other: Any) -> float:
        change = 0.0
        with on_all_ranks(self._space.comm):
            for part in parts:
                points = self._points(
                    part.cells[:: 1 + len(part.cells) // 16], self._space.element.nodes.mean(axis=0)[None]
                )
                before, after = (self._coefficients(material, part, points) for material in (owner.material, other))
                scales = np.append(before[0].max(), np.full(len(before) - 1, np.abs(before[1:]).max()))
                change = max(change, (np.abs(after - before).max(axis=1) / scales).max())
        return max(self._space.comm.allgather(change))

    def _links(self, index: int) -> _Links:
        if index in self._kept:
            return self._kept[index]
        (part, moves), group, dim = self._of_patch[index], self.patches[index].group, self._space.dim
        material, shape = part.owner.material, (-1, len(group.cells), len(self._smooth.points))
        points, own = (self._points(group.cells, rule.points) for rule in (self._smooth, self._space.element))
        before = self._coefficients(material, part, points)
        slopes = [(self._coefficients(nudge.material, part, points) - before) / nudge.step for _, nudge in moves]
        if len(before) > 1 + (1 + group.mechanisms) * (len(before) - 1) // (
            1 + len(part.mechanisms.rates) if part.mechanisms else 1
        ):
            raise InputError("a gradient cannot be taken where a loss is zero: leave it out, or give a small one")
        if before.shape[1] == 1:
            return self._kept.setdefault(index, _Links(None, [one[..., None] for one in slopes], {}))

        fine = sizes(before, part.symmetry, dim)
        at_own = sizes(self._coefficients(material, part, own), part.symmetry, dim)
        fields = {name: self.parameters[name].value for name, _ in moves if self.parameters[name].is_field}
        weights = {name: self._weights(field, part, group.cells, points) for name, field in fields.items()}
        links = _Links(
            at_own.reshape(len(at_own), len(group.cells), -1), [(one / fine).reshape(shape) for one in slopes], weights
        )
        size = sum(one.nbytes for one in slopes) + sum(2 * one.data.nbytes for one in weights.values())
        if size < self._room:
            self._kept[index], self._room = links, self._room - size
        return links

    def _weights(self, field: Grid | Function, part: _Part, cells: Integers, points: Points) -> csr_array:
        """From a field's numbers to its values at some cells' points."""
        if isinstance(field, Function):
            return _function_weights(field, self._space.cells.origin[cells], self._smooth.points)
        weights, material = field._weights(points.x), part.owner.material
        material = material.material if isinstance(material, Lossy) else material
        if hasattr(material, "_donors") and any(field is value for value in material._values().values()):
            weights.indices = material._donors(part.is_fluid).ravel()[weights.indices]
        return weights


def _function_weights(function: Function, cells: Integers, barycentric: Reals) -> csr_array:
    """At the same points in each of some cells of its mesh."""
    functions, reference = function.function_space, barycentric[:, 1:].astype(function.x.array.dtype)
    values = np.tile(functions.element.basix_element.tabulate(0, reference)[0, ..., 0], (len(cells), 1))
    columns = np.repeat(global_dofs(function)[functions.dofmap.list[cells]], len(reference), axis=0)
    shape = len(values), functions.dofmap.index_map.size_global
    return csr_array((values.ravel(), columns.ravel(), values.shape[1] * np.arange(len(values) + 1)), shape=shape)
