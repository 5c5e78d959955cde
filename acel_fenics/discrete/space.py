"""A problem discretised in space: all that an operator is built from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from dolfinx import fem

from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.discrete.absorber import Absorber, Slab, interior
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.energy import pointwise_energy
from acel_fenics.discrete.layout import Group, Layout
from acel_fenics.discrete.media import Media
from acel_fenics.discrete.time_scales import time_scales
from acel_fenics.forms.conditions import Condition
from acel_fenics.forms.faces import Flux
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.problem.medium import Material
from acel_fenics.support.arrays import Mask, Reals
from acel_fenics.support.routing import quantile


def sampled_box(cells: Cells, slabs: Sequence[Slab]) -> Reals | None:
    """The box whose materials are carried into the layers that were added round it, if there are any."""
    return interior(cells.extent, slabs) if any(slab.steps for slab in slabs) else None


class Space:
    """Cells with their polynomials, materials and face conditions.

    Attributes:
        conditions: What lies beyond each face of each owned cell, shape (cells, dim + 1).
        incoming: The wave that drives some boundaries, if any does.
        mechanisms: Those of each lossy material.
        interior: The corners of the part that no absorbing layer takes, shape (2, dim).
    """

    def __init__(
        self,
        cells: Cells,
        materials: Mapping[str | int, Material],
        boundaries: Boundaries,
        degree: int,
        flux: Flux,
        slabs: Sequence[Slab] = (),
        first_format: bool = False,
        mechanisms: Mapping[str | int, Mechanisms] | None = None,
    ) -> None:
        self.mechanisms = mechanisms or {}
        self.cells, self.comm, self.dim, self.flux = cells, cells.comm, cells.dim, flux
        self.incoming, self.materials, self.boundaries = boundaries.incoming, materials, boundaries
        self.element = Element(self.dim, degree, first_format)
        self.interior = interior(cells.extent, slabs)
        self.media = Media(cells, self.element, materials, sampled_box(cells, slabs), mechanisms=mechanisms)
        self.absorber = Absorber(cells, self.element, self.media, slabs)
        beyond_is_fluid = self.media.is_fluid[cells.neighbour]
        self.conditions = np.where(beyond_is_fluid, Condition.FLUID, Condition.SOLID).astype(np.int8)
        self.conditions[cells.neighbour < 0] = boundaries.conditions(cells)
        self.layout = Layout(cells, self.element, self.media, self.absorber)
        self.curved_count: int = self.comm.allreduce(int(cells.bends.is_curved.sum()))
        self._functions: dict[tuple[int, ...], fem.FunctionSpace] = {}

    @cached_property
    def time_scales(self) -> Reals:
        """Each owned cell's stable step is about this times the radius of the integrator's stability region."""
        return time_scales(self.cells, self.media, self.absorber, self.element.degree)

    @cached_property
    def in_layers(self) -> Mask:
        """Whether each owned cell belongs to an absorbing layer."""
        centres = self.cells.centroids
        return (
            (self.absorber.axes > 0)
            | (self.absorber.sponge > 0)
            | (centres != centres.clip(*self.interior)).any(axis=1)
        )

    def spacing_near(self, low: Reals, high: Reals) -> float:
        """That of the vertices of the smaller cells in a box, on any rank."""
        corners = self.cells.corners
        near = np.flatnonzero(((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1))
        return quantile(self.comm, self.cells.longest_edges(near), 0.1, math.inf) / math.sqrt(2)

    def on(self, mesh: TaggedMesh) -> "Space":
        """The same space on another partition of its mesh."""
        return self.with_materials(self.materials, Cells(mesh, self.boundaries.periodic, not self.curved_count))

    def with_materials(self, materials: Mapping[str | int, Material], cells: Cells | None = None) -> "Space":
        """The same space with other values. Each material keeps the rates of its mechanisms."""
        parts = materials, self.boundaries, self.element.degree, self.flux, self.absorber.slabs
        return Space(cells or self.cells, *parts, self.element.first_format, self.mechanisms)

    def response(self, group: Group, conserved: Reals) -> Reals:
        """Velocity and stress from momentum and strain, both of shape (cells, nodes, fields)."""
        return self._weigh(group, self._moduli(group), conserved)

    def conserved(self, group: Group, waves: Reals, exact: bool = True) -> Reals:
        """The inverse of `response`. Where the material varies, an `exact` one is found by conjugate gradients."""
        distinct, which = np.unique(group.cells, return_inverse=True)
        moduli = self._moduli(replace(group, cells=distinct))
        compliance = np.linalg.inv(moduli)[which]
        guess, moduli = self._weigh(group, compliance, waves), moduli[which] if exact else moduli
        if not (group.varies and exact):
            return guess

        def dot(a: Reals, b: Reals) -> Reals:
            return np.sum(a * (self.element.mass @ b), axis=(1, 2), keepdims=True)

        tiny = np.finfo(float).tiny
        solution, residual, direction = np.zeros_like(guess), waves.astype(float), guess
        start = size = dot(residual, guess)
        for _ in range(group.nodes * group.fields):
            if not (size > 1e-28 * start).any():
                break
            image = self._weigh(group, moduli, direction)
            length = size / (dot(direction, image) + tiny)
            solution, residual = solution + length * direction, residual - length * image
            improved = self._weigh(group, compliance, residual)
            size, previous = dot(residual, improved), size
            direction = improved + size / (previous + tiny) * direction
        return solution

    def volumes(self, group: Group, barycentric: Reals | None = None) -> Reals:
        """At some cells' points, the volume over the straight cell's; shape (cells, points), or (1, 1)."""
        points = self.element.points if barycentric is None else barycentric
        return self.cells.bends.metric(group.cells, points)[0] if group.curved else np.ones((1, 1))

    def per_volume(self, group: Group, coefficients: Reals) -> Reals:
        """Fields (cells, nodes, ...) that are for a unit of the straight cell's volume, as a strain from `conserved`
        is, for a unit of the true one. The map is self-adjoint under the mass matrix.
        """
        if not group.curved:
            return coefficients
        at_points = self.element.at_points @ coefficients.reshape(*coefficients.shape[:2], -1)
        return (self.element.projection @ (at_points / self.volumes(group)[..., None])).reshape(coefficients.shape)

    def point_rates(self, group: Group, values: Reals, is_stress: bool) -> Reals:
        """What point sources add to some cells, as a state of those alone, from their strengths times the basis there.

        A stress is one that no mechanism relaxes, so it enters what each bears as well as the whole.
        """
        (alone, rates), deltas = group.apart(), self.element.inverse_mass @ values
        deltas /= self.cells.volume[group.cells, None, None]
        if is_stress:
            alone.waves(rates)[:] = deltas = self.per_volume(group, deltas)
            alone.borne(rates)[:] = deltas[:, :, None, self.dim :]
        else:
            alone.waves(rates)[:] = self.response(group, deltas)
        return rates

    def creep(self, group: Group, borne: Reals) -> Reals:
        """Each mechanism's strain from the stress that it bears, both of shape (cells, nodes, mechanisms, stresses)."""
        matrices = self.media.creep.matrices(group.cells, self.media.constants(group.cells))
        return np.stack([self._weigh(group, matrices[:, :, k], borne[:, :, k]) for k in range(group.mechanisms)], 2)

    def energy(self, state: Reals, exact: bool = True) -> float:
        """``(E:C:E + rho v.v)/2`` over the whole mesh, with what the mechanisms hold.

        Without `exact`, cells whose material varies are estimated.
        """
        total = 0.0
        for group in self.layout.parts(128):
            total += self.local_energy(group, group.waves(state), exact) + self.held_energy(group, group.borne(state))
        return self.comm.allreduce(total)

    def held_energy(self, group: Group, borne: Reals) -> float:
        """That of the mechanisms in some cells."""
        if not group.mechanisms:
            return 0.0
        borne, shape = np.asarray(borne, dtype=float), (len(group.cells), group.nodes, -1)
        products = (self.element.mass @ borne.reshape(shape)) * self.creep(group, borne).reshape(shape)
        return float(self.cells.volume[group.cells] @ products.sum(axis=(1, 2))) / 2

    def local_energy(self, group: Group, waves: Reals, exact: bool = True) -> float:
        """The energy in some cells."""
        waves = np.asarray(waves, dtype=float)
        if group.varies and exact:
            means = np.einsum("cnf,cnf->c", self.element.mass @ waves, self.conserved(group, waves)) / 2
        else:
            means = pointwise_energy(self.element, self.media, group, waves)
        return float(self.cells.volume[group.cells] @ means)

    def functions(self, shape: tuple[int, ...]) -> fem.FunctionSpace:
        """The discontinuous Lagrange space of a scalar, vector or tensor on the user's mesh."""
        if shape not in self._functions:
            mesh = self.cells.tagged.mesh
            self._functions[shape] = fem.functionspace(mesh, self.element.lagrange(shape, mesh.geometry.x.dtype))
        return self._functions[shape]

    def _moduli(self, group: Group) -> Reals:
        """The matrices from momentum and strain to velocity and stress, (cells, points or 1, fields, fields)."""
        constants, dim = self.media.constants(group.cells), self.dim
        moduli = np.zeros((*constants.density.shape, group.fields, group.fields))
        moduli[..., :dim, :dim] = np.eye(dim) / constants.density[..., None, None]
        moduli[..., dim:, dim:] = constants.stiffness(dim)[..., : group.fields - dim, : group.fields - dim]
        return moduli

    def _weigh(self, group: Group, matrices: Reals, coefficients: Reals) -> Reals:
        """The L2 projection of symmetric matrices times fields."""
        if not group.varies:
            return coefficients @ matrices[:, 0]
        at_points = self.element.at_points @ coefficients
        return self.element.projection @ np.einsum("cpij,cpj->cpi", matrices, at_points)
