"""Tags a mesh for the forms, and gives them the materials as DOLFINx functions."""

import math
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from acel_fenics.discrete.space import Space
from acel_fenics.forms.faces import Side
from acel_fenics.forms.geometry import Geometry
from acel_fenics.forms.waves import BOUNDARY_KINDS, FLUID, INTERIOR_KINDS, SOLID, Setting
from acel_fenics.support.arrays import Integers, Mask, Reals


def form_setting(space: Space, active: Mask) -> Setting:
    """Measures for each kind of `active` cell and of their facets. A fluid-solid facet has the fluid on ``"+"``."""
    cells, dim, element = space.cells, space.dim, space.element
    geometry = Geometry.of(ufl.FacetNormal(cells.mesh), _moves(space) if space.curved_count else None)
    medium = np.where(space.media.is_fluid, FLUID, SOLID)
    cell, face = np.indices(cells.neighbour.shape).reshape(2, -1)
    neighbour, beyond = cells.neighbour.ravel(), space.conditions.ravel()
    neighbour_face = dim * (dim + 1) // 2 - cells.facing.reshape(-1, dim).sum(axis=1)

    # Each interior facet is listed once on all ranks: by its fluid cell, or else by the lower-numbered one.
    number = cells.mesh.topology.index_map(dim).local_to_global(np.arange(len(medium), dtype=np.int32))
    leads = (medium[cell] != beyond) | (number[cell] < number[neighbour])
    touches = active[cell] | ((neighbour >= 0) & cells.share(active)[neighbour])

    def measures[K](name: str, entities: Integers, masks: dict[K, Mask]) -> dict[K, ufl.Measure]:
        present = {kind: mask for kind, mask in masks.items() if cells.anywhere(mask)}
        tagged = [(tag, entities[mask].ravel().astype(np.int32)) for tag, mask in enumerate(present.values())]
        exact = {} if name == "dx" else {"quadrature_degree": 2 * space.element.degree}  # UFL overrates a flux's
        if geometry.is_curved:
            exact = _rule(*((element.points, element.weights) if name == "dx" else element.face_rule))
        measure = ufl.Measure(name, cells.mesh, subdomain_data=tagged, metadata=exact)
        return {kind: measure(tag) for tag, kind in enumerate(present)}

    def of_kind(kind: tuple[int, int]) -> Mask:
        return (medium[cell] == kind[0]) & (beyond == kind[1]) & touches

    pairs = np.column_stack([cell, face, neighbour, neighbour_face])
    return Setting(
        geometry=geometry,
        side=_Sides(space, geometry),
        cells=measures(
            "dx", np.arange(cells.count), {m: active & (medium[: cells.count] == m) for m in (SOLID, FLUID)}
        ),
        interior=measures("dS", pairs, {kind: of_kind(kind) & leads for kind in INTERIOR_KINDS}),
        boundary=measures("ds", pairs[:, :2], {kind: of_kind(kind) for kind in BOUNDARY_KINDS}),
    )


def cellwise(space: Space, owned: np.ndarray, at_points: bool = False) -> fem.Function:
    """A function of values (cells, ...) on the owned cells, or (cells, points, ...) at their quadrature points."""
    element, shape = space.element, owned.shape[2 if at_points else 1 :]
    if at_points:
        rule = {"points": element.points[:, 1:].copy(), "weights": element.weights * basix.cell.volume(_cell(space))}
        kind = basix.ufl.quadrature_element(element.cell_name, shape, **rule)
    else:
        kind = basix.ufl.element("DG", element.cell_name, 0, shape=shape or None)
    function = fem.Function(fem.functionspace(space.cells.mesh, kind))
    dofs = function.function_space.dofmap.list
    function.x.array.reshape(dofs.size, -1)[dofs.ravel()] = space.cells.share(owned).reshape(dofs.size, -1)
    return function


class _Sides:
    """The material on a facet. Impedances depend on the normal, so a cell holds one for each of its faces.

    On a curved face ``W`` turns with the normal. That of an anisotropic solid stays as on the straight one.
    """

    def __init__(self, space: Space, geometry: Geometry) -> None:
        self._geometry = geometry
        self._excess = cellwise(space, space.media.normal_excess(np.arange(space.cells.count)))
        cell, face = np.indices(space.cells.neighbour.shape).reshape(2, -1)
        scalar, matrix = space.media.impedances(cell, space.cells.normals(cell, face))
        faces = space.dim + 1
        self._density = cellwise(space, space.media.density(np.arange(space.cells.count)))
        self._scalar = cellwise(space, scalar.reshape(-1, faces))
        self._matrix = cellwise(space, matrix.reshape(-1, faces, space.dim, space.dim))
        normal = ufl.classes.ReferenceNormal(space.cells.mesh)
        self._is_face = [
            ufl.conditional(ufl.gt(ufl.dot(normal, ufl.as_vector(known.tolist())), 0.99), 1, 0)
            for known in basix.cell.facet_outward_normals(_cell(space))
        ]

    def __call__(self, is_fluid: bool, restriction: str | None) -> Side:
        scalar = sum(on * self._scalar[face] for face, on in enumerate(self._is_face))
        matrix = sum(on * self._matrix[face, :, :] for face, on in enumerate(self._is_face))
        if self._geometry.is_curved:
            curved, straight = self._geometry.on_face(None)[0], self._geometry.normal
            matrix += self._excess * (ufl.outer(curved, curved) - ufl.outer(straight, straight))
        values: list[Expr] = [self._density, scalar, matrix]
        return Side(is_fluid, *(value(restriction) if restriction else value for value in values))


def _moves(space: Space) -> fem.Function:
    cells = space.cells
    family = "Lagrange", space.element.cell_name, cells.bends.order, basix.LagrangeVariant.equispaced
    function = fem.Function(
        fem.functionspace(cells.mesh, basix.ufl.element(*family, discontinuous=True, shape=(cells.dim,)))
    )
    moves = cells.share(cells.bends.moves(np.arange(cells.count)))
    function.x.array.reshape(-1, cells.dim)[function.function_space.dofmap.list] = moves
    return function


def _rule(points: Reals, weights: Reals) -> dict[str, Any]:
    """As a measure takes it."""
    scaled = weights / math.factorial(points.shape[1] - 1)
    return {"quadrature_rule": "custom", "quadrature_points": points[:, 1:].copy(), "quadrature_weights": scaled}


def _cell(space: Space) -> basix.CellType:
    return basix.CellType[space.element.cell_name]
