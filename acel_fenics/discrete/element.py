"""The reference simplex: the Bernstein basis that states are stored in, and its tie to Basix's Lagrange basis.

Face ``f`` lies opposite vertex ``f``. Integrals are taken with unit total weight, so they are cell means.
"""

import math
from functools import cache, cached_property
from itertools import permutations, product

import basix
import basix.ufl
import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.support.arrays import Integers, Reals

Exponents = tuple[int, ...]
MAX_DEGREE = 8


@cache
def exponents(vertices: int, degree: int) -> dict[Exponents, int]:
    """Number the Bernstein polynomials of a simplex by their barycentric exponents."""
    powers = (p for p in product(range(degree, -1, -1), repeat=vertices) if sum(p) == degree)
    return {power: index for index, power in enumerate(powers)}


def barycentric(points: Reals) -> Reals:
    """Reference coordinates (..., dim) as barycentric ones (..., dim + 1)."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


class Element:
    """Polynomials of one degree on a triangle or a tetrahedron.

    Its own `points` have the simplex's symmetry, unless they are those that checkpoints of format 1 were made with.
    """

    def __init__(self, dim: int, degree: int, first_format: bool = False) -> None:
        self.dim, self.degree, self.first_format = dim, degree, first_format
        self.cell_name = "tetrahedron" if dim == 3 else "triangle"
        self.size = len(exponents(dim + 1, degree))
        self.points, self.weights = (self.quadrature if first_format else self._symmetric_rule)(2 * degree)
        self.at_points = self.tabulate(self.points)
        self.mass = self.at_points.T @ (self.weights[:, None] * self.at_points)
        self.inverse_mass = np.linalg.inv(self.mass)
        self.mass_root = np.linalg.cholesky(self.mass).T
        self.projection = np.linalg.solve(self.mass, self.at_points.T * self.weights)
        self.nodes = barycentric(self.lagrange().basix_element.points)
        self.to_lagrange = self.tabulate(self.nodes)
        self.from_lagrange = np.linalg.inv(self.to_lagrange)

    def lagrange(self, shape: tuple[int, ...] = (), dtype: DTypeLike = np.float64) -> basix.ufl._ElementBase:
        """The discontinuous Lagrange element on warp-and-blend nodes."""
        family = ("Lagrange", self.cell_name, self.degree, basix.LagrangeVariant.gll_warped)
        return basix.ufl.element(*family, discontinuous=True, shape=shape or None, dtype=dtype)

    def quadrature(self, degree: int) -> tuple[Reals, Reals]:
        """Barycentric points and positive weights of a rule that is exact to `degree`."""
        if degree <= 15 or (self.dim == 2 and degree <= 30 and not self.first_format):
            return self._basix_rule(degree, basix.QuadratureType.xiao_gimbutas)
        if degree <= 20 and not self.first_format:
            return self._symmetric_rule(degree)
        return self._basix_rule(degree, basix.QuadratureType.gauss_jacobi)

    def _symmetric_rule(self, degree: int) -> tuple[Reals, Reals]:
        if self.dim == 2:
            return self._basix_rule(degree, basix.QuadratureType.xiao_gimbutas)
        from modepy import JaskowiecSukumarQuadrature  # slow to import

        rule = JaskowiecSukumarQuadrature(degree, 3)
        return barycentric((rule.nodes.T + 1) / 2), rule.weights / rule.weights.sum()

    def _basix_rule(self, degree: int, rule: basix.QuadratureType) -> tuple[Reals, Reals]:
        points, weights = basix.make_quadrature(basix.CellType[self.cell_name], degree, rule)
        return barycentric(np.asarray(points)), np.asarray(weights) * math.factorial(self.dim)

    def tabulate(self, points: Reals) -> Reals:
        """The basis at barycentric points (n, dim + 1), shape (n, size)."""
        powers = np.array(list(exponents(self.dim + 1, self.degree)))
        counts = [math.factorial(self.degree) / math.prod(map(math.factorial, power)) for power in powers]
        raised = points.T[..., None] ** np.arange(self.degree + 1)
        return np.array(counts) * math.prod(own[:, power] for own, power in zip(raised, powers.T, strict=True))

    @cached_property
    def face_rule(self) -> tuple[Reals, Reals]:
        """Barycentric points on a face that have its symmetry, and their weights; exact to twice the degree."""
        if self.dim == 3:
            return Element(2, 1).quadrature(2 * self.degree)
        x, weights = np.polynomial.legendre.leggauss(self.degree + 1)
        return np.column_stack([1 - x, 1 + x]) / 2, weights / 2

    def face_vertices(self, face: int) -> tuple[int, ...]:
        """The vertices of a face, in the order that its own cell lists them."""
        return tuple(vertex for vertex in range(self.dim + 1) if vertex != face)

    def layer(self, vertices: tuple[int, ...], depth: int = 0) -> list[int]:
        """The coefficients `depth` layers in from the face that has these vertices, in their order."""
        index = exponents(self.dim + 1, self.degree)
        found = []
        for on_face in exponents(self.dim, self.degree - depth):
            power = dict(zip(vertices, on_face, strict=True))
            found.append(index[tuple(power.get(vertex, depth) for vertex in range(self.dim + 1))])
        return found

    @cached_property
    def pairings(self) -> list[tuple[int, ...]]:
        """Every way in which a neighbour's vertices can lie on a face."""
        return list(permutations(range(self.dim + 1), self.dim))

    def pairing_index(self, vertices: Integers) -> Integers:
        """The place in `pairings` of each row of vertices (..., dim)."""
        table = np.zeros((self.dim + 1,) * self.dim, dtype=np.int32)
        table[tuple(np.transpose(self.pairings))] = np.arange(len(self.pairings))
        return table[tuple(np.moveaxis(vertices, -1, 0))]
