"""The sparse factors of DG's operators in the Bernstein basis (Chan and Warburton, 2017).

A derivative is a difference of neighbouring coefficients and has one degree less. The lift from a face is a
sparse product on the face, and then one sparse reduction for each layer of coefficients further in.
"""

import numpy as np

from acel_fenics.discrete.element import Element, exponents
from acel_fenics.support.arrays import Integers, Reals


def raised(vertices: int, degree: int) -> Integers:
    """For each polynomial of ``degree - 1``, the one of `degree` with one more power of each vertex."""
    index, steps = exponents(vertices, degree), np.eye(vertices, dtype=int)
    return np.array([[index[tuple(low + step)] for step in steps] for low in exponents(vertices, degree - 1)])


def elevation(vertices: int, degree: int) -> Reals:
    """`degree` times the matrix that rewrites a polynomial of ``degree - 1`` in the basis of `degree`."""
    powers = np.array(list(exponents(vertices, degree - 1)))
    matrix = np.zeros((len(exponents(vertices, degree)), len(powers)))
    matrix[raised(vertices, degree), np.arange(len(powers))[:, None]] = powers + 1
    return matrix


def lift_factors(element: Element) -> list[Reals]:
    """The matrices that give the first layer of a lift from the face's values, and each next from the last.

    Together they are ``inverse(cell mass) @ face mass``, divided by the length of the gradient of the
    barycentric coordinate that vanishes on the face.
    """
    dim, degree = element.dim, element.degree
    up = elevation(dim, degree + 1)
    inward = [-elevation(dim, degree - depth + 1).T / (depth + 1) for depth in range(1, degree + 1)]
    return [up.T @ up, *inward]


class Ladder:
    """The polynomials of a degree and of every lower one, numbered from the highest degree down.

    Attributes:
        rung: How far each one's degree is below the highest.
        raised: As `raised` gives it; zeros for the highest degree.
        lowered: The columns of its row of `elevation`, shape (count, vertices).
        weights: Their entries, with any zeros last.
    """

    def __init__(self, vertices: int, degree: int) -> None:
        counts = [len(exponents(vertices, degree - rung)) for rung in range(degree + 1)]
        starts, self.rung = np.cumsum([0, *counts]), np.repeat(np.arange(degree + 1), counts)
        self.raised, steps = np.zeros((starts[-1], vertices), dtype=int), np.zeros((starts[-1], starts[-1]))
        for rung in range(degree):
            upper, lower = slice(*starts[rung : rung + 2]), slice(*starts[rung + 1 : rung + 3])
            self.raised[lower] = starts[rung] + raised(vertices, degree - rung)
            steps[upper, lower] = elevation(vertices, degree - rung)
        self.lowered = np.argsort(steps == 0, axis=1, kind="stable")[:, :vertices]
        self.weights = np.take_along_axis(steps, self.lowered, axis=1)
