"""A DOLFINx mesh with its regions and surfaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import basix.ufl
import numpy as np
from dolfinx.mesh import CellType, Mesh, MeshTags

from acel_fenics.errors import InputError
from acel_fenics.mesh.orders import order_of

UNTAGGED = np.iinfo(np.int32).min


@dataclass(frozen=True)
class TaggedMesh:
    """Any DOLFINx mesh of triangles or tetrahedra, straight or curved, with or without ghost cells.

    Attributes:
        mesh: The mesh.
        cell_tags: The region of each cell. Without them the mesh is one region, number 0.
        facet_tags: Surfaces, for boundary conditions.
        regions: Names for the cell tags. A name may stand for several numbers.
        surfaces: Names for the facet tags.
        free_surfaces: Facet tags that are free unless the boundaries say otherwise, as a PUML file marks them.
        file: Where it was read from, for the record.
        shared_regions: For each cell tag that stands for being in several regions at once, their numbers.
        shared_surfaces: Likewise for facet tags.
    """

    mesh: Mesh
    cell_tags: MeshTags | None = None
    facet_tags: MeshTags | None = None
    regions: Mapping[str, int | tuple[int, ...]] = field(default_factory=dict)
    surfaces: Mapping[str, int | tuple[int, ...]] = field(default_factory=dict)
    free_surfaces: tuple[int, ...] = ()
    file: str | None = None
    shared_regions: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    shared_surfaces: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    _slabs: Sequence[Mapping[str, Any]] = field(default=(), kw_only=True, repr=False)  # of the box that it was made for

    def __post_init__(self) -> None:
        topology, geometry = self.mesh.topology, self.mesh.geometry
        if topology.cell_type not in (CellType.triangle, CellType.tetrahedron):
            raise InputError(f"the mesh must be of triangles or tetrahedra, not {topology.cell_name()} cells")
        if geometry.dim != topology.dim:
            raise InputError("a mesh of triangles must have two coordinates (gdim=2), not three")
        if self.cell_tags is not None and self.cell_tags.dim != topology.dim:
            raise InputError(f"cell_tags must tag cells, not entities of dimension {self.cell_tags.dim}")
        if self.facet_tags is not None and self.facet_tags.dim != topology.dim - 1:
            raise InputError(f"facet_tags must tag facets, not entities of dimension {self.facet_tags.dim}")

    def region_tags(self, key: str | int) -> tuple[int, ...]:
        """The cell tags of a region, by its name or number; none if it is an unknown name."""
        return _tags(key, self.regions, self.shared_regions)

    def surface_tags(self, key: str | int) -> tuple[int, ...]:
        """Likewise the facet tags of a surface."""
        return _tags(key, self.surfaces, self.shared_surfaces)


def _tags(key: str | int, names: Mapping[str, Any], shared: Mapping[int, tuple[int, ...]]) -> tuple[int, ...]:
    if key in names:
        own = np.atleast_1d(names[str(key)]).tolist()
    else:
        own = [int(key)] if str(key).removeprefix("-").isdecimal() and int(key) not in shared else []
    return (*own, *(tag for tag, groups in shared.items() if set(groups) & set(own)))


def coordinate_element(dim: int, nodes: int = 0) -> basix.ufl._ElementBase:
    """The geometry of simplices with so many evenly spaced nodes; by default, of straight ones."""
    cell, order = "tetrahedron" if dim == 3 else "triangle", order_of(dim, nodes) or 1
    return basix.ufl.element("Lagrange", cell, order, *[basix.LagrangeVariant.equispaced] * (order > 2), shape=(dim,))
