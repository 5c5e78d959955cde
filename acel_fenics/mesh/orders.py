"""Simplices of higher order: their evenly spaced nodes, in the order of Basix."""

import math
from functools import cache

import basix
import numpy as np

from acel_fenics.support.arrays import Integers, Reals, distinct_rows


@cache
def lagrange(dim: int, order: int) -> basix.finite_element.FiniteElement:
    """The element of their geometry."""
    cell = basix.CellType.tetrahedron if dim == 3 else basix.CellType.triangle
    return basix.create_element(basix.ElementFamily.P, cell, order, basix.LagrangeVariant.equispaced)


def order_of(dim: int, nodes: int) -> int | None:
    """That of a cell with so many, if there is one."""
    return next((order for order in range(1, 11) if math.comb(order + dim, dim) == nodes), None)


def node_places(dim: int, order: int) -> Reals:
    """Barycentric, shape (nodes, dim + 1)."""
    points = np.round(order * np.asarray(lagrange(dim, order).points))
    return np.column_stack([order - points.sum(axis=1), points]) / order


def shape_functions(dim: int, order: int, barycentric: Reals) -> Reals:
    """Their values, and then their derivatives by the last `dim` coordinates; shape (1 + dim, points, nodes)."""
    if not len(barycentric):
        return np.empty((1 + dim, 0, math.comb(order + dim, dim)))
    return lagrange(dim, order).tabulate(1, np.ascontiguousarray(barycentric[:, 1:]))[..., 0]


def node_keys(vertices: Integers, size: int) -> Integers:
    """A row for each node of cells with so many, from their vertex numbers: it is known by those that it weighs."""
    dim = vertices.shape[1] - 1
    order = order_of(dim, size) or 1
    repeated = [np.repeat(np.arange(dim + 1), row) for row in np.round(order * node_places(dim, order)).astype(int)]
    return np.sort(vertices[:, repeated], axis=2).reshape(-1, order)


def joined(vertices: Integers, nodes: Reals) -> tuple[Reals, Integers]:
    """The points and the cells of a mesh, from each cell's vertex numbers and its nodes (cells, count, dim)."""
    count, size, dim = nodes.shape
    first, numbers = distinct_rows(node_keys(vertices, size))
    return nodes.reshape(-1, dim)[first], numbers.reshape(count, size)


def node_order(some: Reals) -> Integers | None:
    """What puts the nodes of cells (cells, count, dim) in this order; None if they are not all there.

    Each format has its own, which starts with the corners. It is told by where the nodes of most cells lie.
    """
    dim = some.shape[-1]
    if (order := order_of(dim, some.shape[1])) is None:
        return None
    local = (some - some[:, :1]) @ np.linalg.pinv(some[:, 1 : dim + 1] - some[:, :1])
    apart = np.linalg.norm(node_places(dim, order)[:, None, 1:] - np.median(local, axis=0), axis=-1)
    nearest = apart.argmin(axis=1)
    return nearest if len(set(nearest)) == len(nearest) else None
