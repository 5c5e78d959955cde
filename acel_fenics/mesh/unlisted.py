"""The only uses of what DOLFINx does not list in its Python interface. A test holds each, and that none is added."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.mesh import CellType, Geometry, Mesh, Topology

from acel_fenics.support.arrays import Integers, spans


def destinations(ranks: Integers, offsets: Integers) -> Any:
    """What a partitioner returns: for each cell, a list of ranks."""
    return dolfinx.graph.adjacencylist(ranks, offsets)._cpp_object


def mesh_of(comm: Any, topology: Topology, geometry: Geometry, domain: ufl.Mesh) -> Mesh:
    """From its two parts, in double precision."""
    return Mesh(dolfinx.cpp.mesh.Mesh_float64(comm, topology._cpp_object, geometry._cpp_object), domain)


def is_same_mesh(first: Mesh, second: Mesh) -> bool:
    """Whether two wrappers stand for one mesh."""
    return first._cpp_object is second._cpp_object


def vtk_order(cell_type: CellType, nodes: int) -> Integers:
    """The numbers that Basix gives to the nodes of a Lagrange cell, in the order of VTK."""
    return np.argsort(dolfinx.cpp.io.perm_vtk(cell_type, nodes))


def neighbours(comm: Any, cells: Integers) -> Integers:
    """For simplices that the ranks hold one after the other: the numbers of each one's neighbours, and then -1."""
    kind = CellType.tetrahedron if cells.shape[1] == 4 else CellType.triangle
    graph = dolfinx.cpp.mesh.build_dual_graph(comm, [kind], [np.ascontiguousarray(cells).ravel()], 2)
    counts, found = np.diff(graph.offsets), np.full(cells.shape, -1, dtype=np.int64)
    places = spans(0, counts)
    fits = places < cells.shape[1]  # three cells on one face are refused later
    found[np.repeat(np.arange(len(cells)), counts)[fits], places[fits]] = graph.array[fits]
    return found
