"""The derivatives of a misfit by the `coefficients` at each quadrature point, from the two fields.

With the adjoint field ``'`` at the time ``T - t``, and ``J`` the compliance that bears the stress ``chi``,

    d misfit = integral over time and space of  - d rho v.v' + sum over J of chi':dJ:stress.

For the spring, ``chi`` is the whole stress. So only the forward velocity and stress need be stored.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from acel_fenics.adjoint.coefficients import compliance_size, products
from acel_fenics.adjoint.faces import AbsorbingFaces
from acel_fenics.adjoint.sources import Sampling
from acel_fenics.adjoint.stretching import Stretching
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.operators.loads import Loads
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Integers, Mask, Reals


class Stored(NamedTuple):
    """A patch's `values`. If they are bytes, they have `scales`, and some cells are `exact` too."""

    values: np.ndarray
    scales: Reals | None = None
    exact: Reals | None = None


Snapshot = list[Stored]


@dataclass(frozen=True)
class Patch:
    """Some `rows` of a `whole` group, whose material has at most this `symmetry` whatever its values are."""

    whole: Group
    rows: Integers
    symmetry: Symmetry

    @property
    def group(self) -> Group:
        """Its cells, for all but their place in a state."""
        return replace(self.whole, cells=self.whole.cells[self.rows])

    def waves(self, state: Reals) -> Reals:
        """Shape (cells, fields, nodes)."""
        return self.whole.waves(state)[self._taken].swapaxes(1, 2)

    def borne(self, state: Reals) -> Reals:
        """Shape (cells, mechanisms * stresses, nodes)."""
        return self.whole.borne(state)[self._taken].reshape(len(self.rows), self.whole.nodes, -1).swapaxes(1, 2)

    @property
    def _taken(self) -> Integers | slice:
        first, last = self.rows[0], self.rows[-1] + 1
        return slice(first, last) if last - first == len(self.rows) else self.rows


@contextmanager
def strained(state: Reals, loads: Loads, t: float) -> Iterator[Reals]:
    """A state for a while without what moments have added to it, so that its stresses are those of its strains."""
    entries, added = loads.glut(t)
    kept = state[entries]
    state[entries] = kept - added
    yield state
    state[entries] = kept


class Correlation:
    """Adds up the products of one shot's fields.

    Args:
        space: The discretisation.
        patches: The cells whose derivatives are wanted.
        sampling: Of the snapshots.
        size: About the greatest value of the forward field, so that single precision holds the products.
        singular: The cells with a source of either field. Those would magnify the errors of compressing them.
    """

    def __init__(self, space: Space, patches: Sequence[Patch], sampling: Sampling, size: float, singular: Mask) -> None:
        self._space, self._patches, self._interval, self._size = space, patches, sampling.interval, size
        element, groups = space.element, [patch.group for patch in patches]
        self._to_points, self._to_modes, self._from_modes = (
            np.ascontiguousarray(matrix.T, np.float32)
            for matrix in (element.at_points, element.mass_root, np.linalg.inv(element.mass_root))
        )
        self._exact = [np.flatnonzero(singular[group.cells]) for group in groups]
        self._stretchings = [Stretching(space, g, sampling) if g.axes or g.sponge else None for g in groups]
        self._faces = [AbsorbingFaces.of(space, group, sampling) for group in groups]
        counts = [1 + (1 + p.whole.mechanisms) * compliance_size(p.symmetry, space.dim) for p in patches]
        shapes = [(count, len(p.rows), len(element.points)) for count, p in zip(counts, patches, strict=True)]
        self._sums = [np.zeros(shape, np.float32) for shape in shapes]

    def snapshot_bytes(self, compressed: bool) -> int:
        """On this rank."""
        nodes = self._space.element.size
        return sum(
            patch.whole.fields
            * (len(patch.rows) * (nodes + 4) + 4 * nodes * len(exact) if compressed else 4 * nodes * len(patch.rows))
            for patch, exact in zip(self._patches, self._exact, strict=True)
        )

    def snapshot(self, state: Reals, compressed: bool) -> Snapshot:
        """Of the forward field. Compressed, it has a byte for each orthonormal mode."""
        snapshot: Snapshot = []
        for patch, exact in zip(self._patches, self._exact, strict=True):
            waves = patch.waves(state)
            values = np.multiply(waves, 1 / self._size, out=np.empty(waves.shape, np.float32), casting="same_kind")
            if compressed:
                modes = _times(values, self._to_modes)
                scales = np.abs(modes).max(axis=2, keepdims=True) / 127 + np.float32(1e-35)
                snapshot.append(Stored(np.rint(modes / scales).astype(np.int8), scales, values[exact]))
            else:
                snapshot.append(Stored(values))
        return snapshot

    def add(self, snapshot: Snapshot, adjoint: Reals) -> None:
        """The next product, in the adjoint run's order."""
        dim = self._space.dim
        parts = zip(self._patches, snapshot, self._exact, self._stretchings, self._faces, self._sums, strict=True)
        for patch, (ours, scales, kept), exact, stretching, faces, sums in parts:
            if scales is not None:
                ours = _times(ours * scales, self._from_modes)
                ours[exact] = kept
            theirs = patch.waves(adjoint)
            if patch.whole.mechanisms:
                theirs = np.concatenate([theirs, patch.borne(adjoint)], axis=1)
            if faces:
                faces.add(ours, theirs[:, : patch.whole.fields])
            ours, theirs = _times(ours, self._to_points), _times(theirs, self._to_points)
            theirs = stretching(theirs) if stretching else theirs
            sums[0] -= np.einsum("ckp,ckp->cp", ours[:, :dim], theirs[:, :dim])
            stresses, count = patch.whole.fields - dim, compliance_size(patch.symmetry, dim)
            for k in range(1 + patch.whole.mechanisms):
                borne = theirs[:, dim + k * stresses :][:, :stresses]
                sums[1 + k * count :][:count] += products(borne, ours[:, dim:], patch.symmetry, dim)

    def derivatives(self, scale: float) -> Iterator[Reals]:
        """For each patch, shape (coefficients, cells, points). `scale` is that of the adjoint field."""
        for patch, faces, sums in zip(self._patches, self._faces, self._sums, strict=True):
            totals = sums * self._space.cells.volume[patch.group.cells, None] * self._space.volumes(patch.group)
            if faces:
                of_faces = faces.derivatives(patch.symmetry)
                totals[: len(of_faces)] += of_faces[..., None]
            yield totals * (scale * self._size * self._interval * self._space.element.weights)


def _times(values: Reals, matrix: Reals) -> Reals:
    """Along the last axis, in one product."""
    flat = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    return (flat @ matrix).reshape(*values.shape[:-1], -1)
