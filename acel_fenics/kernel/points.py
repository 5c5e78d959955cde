"""Writes the C functions that take a field to the quadrature points of a cell, and project it back."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from acel_fenics.discrete.element import Element, exponents
from acel_fenics.kernel import bernstein
from acel_fenics.kernel.symmetry import Factors, product
from acel_fenics.kernel.text import table, weighted_sum
from acel_fenics.support.arrays import Reals

MOST_UNROLLED = 40  # entries of a dense block
Value = Callable[[], str]  # gives the name of a vector, after writing whatever computes it


@cache
def functions(element: Element) -> str:
    """Those with ``low`` in their names start from a derivative. ``weigh`` goes there, multiplies, and comes back."""
    vertices, degree = element.dim + 1, element.degree
    nodes, lower = (np.array(list(exponents(vertices, n))) + 1.0 for n in (degree, degree - 1))
    there = Factors.of(element.at_points, element.points, nodes)
    from_low = Factors.of(element.at_points @ bernstein.elevation(vertices, degree), element.points, lower)
    back = Factors.of(element.projection, nodes, element.points)
    chains = {
        "to_points": [there],
        "low_to_points": [from_low],
        "from_points": [back],
        "weigh": [there, back],
        "weigh_low": [from_low, back],
    }
    return "\n".join(_Function(name, chain).text for name, chain in chains.items())


@cache
def curved_functions(element: Element) -> str:
    """To and from the points of a face."""
    dim, degree, (places, weights) = element.dim, element.degree, element.face_rule
    nodes = np.array(list(exponents(dim, degree))) + 1.0
    basis = element.tabulate(np.insert(places, 0, 0, axis=1))[:, element.layer(element.face_vertices(0))]
    matrices = {
        "to_face_points": (basis, places, nodes),
        "from_face_points": (np.linalg.solve(basis.T * weights @ basis, basis.T * weights), nodes, places),
    }
    return "\n".join(_Function(name, [_factors(*parts)]).text for name, parts in matrices.items())


def _factors(matrix: Reals, rows: Reals, columns: Reals) -> Factors:
    """A segment's matrices are too small to gain by its symmetry."""
    if rows.shape[1] == 2:
        return Factors([np.eye(len(columns))], [matrix], [np.eye(len(rows))])
    return Factors.of(matrix, rows, columns)


class _Function:
    """Applies some matrices in turn, with weights between them. It ends one orbit or block before it starts the next,
    so that what it works on fits the registers.
    """

    def __init__(self, name: str, chain: Sequence[Factors]) -> None:
        self._lines: list[str] = []
        values = [self._lazy(partial("in[{} * in_stride]".format, k)) for k in range(len(chain[0].fold[0]))]
        for factors in chain:
            if factors is not chain[0]:
                values = [self._lazy(partial(_weighed, value, k)) for k, value in enumerate(values)]
            values = self._sparse(factors.fold, values)
            for k in _by_orbit(factors.fold):
                values[k]()
            ends = np.cumsum([block.shape[1] for block in factors.blocks])
            parts = (values[end - block.shape[1] : end] for block, end in zip(factors.blocks, ends, strict=True))
            values = self._sparse(
                factors.unfold, [v for found in map(self._dense, factors.blocks, parts) for v in found]
            )
        for k in _by_orbit(chain[-1].unfold):
            self._lines.append(f"out[{k} * out_stride] = {values[k]()};")
        weights = "const vec *weights, int weight_stride, " * (len(chain) > 1)
        head = f"INLINE void {name}(const vec *in, int in_stride, {weights}vec *out, int out_stride) {{"
        self.text = "\n  ".join([head, *self._lines]) + "\n}"

    def _lazy(self, expression: Callable[[], str]) -> Value:
        @cache
        def value() -> str:
            text, name = expression(), f"x{len(self._lines)}"
            self._lines.append(f"const vec {name} = {text};")
            return name

        return value

    def _sparse(self, matrices: Sequence[Reals], values: list[Value]) -> list[Value]:
        for matrix in matrices:
            values = [self._lazy(partial(_row_times, row, values)) for row in matrix]
        return values

    def _dense(self, block: Reals, values: list[Value]) -> list[Value]:
        if block.size <= MOST_UNROLLED:
            products = self._sparse([block], values)
            for value in products:
                value()
            return products
        (rows, columns), name, inputs = block.shape, f"y{len(self._lines)}", ", ".join(value() for value in values)
        self._lines += [
            table("real", f"{name}_block", np.pad(block, ((0, -rows % 4), (0, 0)))),
            f"vec {name}[{rows + -rows % 4}];",
            f"multiply({rows}, {columns}, {name}_block[0], (const vec[]){{{inputs}}}, {name});",
        ]
        return [partial(f"{name}[{{}}]".format, row) for row in range(rows)]


def _weighed(value: Value, point: int) -> str:
    return f"{value()} * weights[{point} * weight_stride]"


def _row_times(row: Reals, values: list[Value]) -> str:
    return weighted_sum(row, [value() if weight else "" for weight, value in zip(row, values, strict=True)])


def _by_orbit(steps: list[Reals]) -> list[int]:
    """The results of some steps, with those together that share their inputs."""
    links = np.abs(product(steps))
    return connected_components(csr_array(links @ links.T))[1].argsort(stable=True).tolist()
