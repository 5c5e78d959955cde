"""Turns a flux plugin's UFL into a matrix on each face, so that the kernel needs no flux formula."""

from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.core.expr import Expr

from acel_fenics.discrete.element import Element
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError
from acel_fenics.forms.conditions import Condition, corrections
from acel_fenics.forms.faces import Face, Flux, Side
from acel_fenics.mesh.tagged import coordinate_element
from acel_fenics.operators.evaluation import evaluate, unsupported
from acel_fenics.support.arrays import Reals


class UnrepresentableFlux(InputError):
    """A flux is not a linear map of the jumps with coefficients that are constant on a face."""


@dataclass(frozen=True)
class SideValues:
    """The attributes of `Side` on many faces, with the faces along the first axis."""

    density: Reals
    impedance: Reals
    impedance_matrix: Reals


class FluxMatrix:
    """The map from ``(dv, dt)`` to ``(v* - v, t* - t)`` on one kind of face.

    Raises:
        UnrepresentableFlux: If no such matrix exists.
    """

    def __init__(self, flux: Flux, dim: int, is_fluid: bool, condition: Condition) -> None:
        domain = ufl.Mesh(coordinate_element(dim))
        cell = domain.ufl_cell().cellname
        self._jumps = ufl.TrialFunction(ufl.FunctionSpace(domain, basix.ufl.element("DG", cell, 0, shape=(2, dim))))
        self._normal = ufl.Constant(domain, (dim,))
        beyond_is_fluid = condition == Condition.FLUID or (is_fluid and condition != Condition.SOLID)
        self._sides = [
            Side(fluid, ufl.Constant(domain), ufl.Constant(domain), ufl.Constant(domain, (dim, dim)))
            for fluid in (is_fluid, beyond_is_fluid)
        ]
        face = Face(self._normal, self._jumps[0, :], self._jumps[1, :], *self._sides)
        self._expression = apply_algebra_lowering(_call(flux, condition, face))
        self._require_representable()

    def __call__(self, normals: Reals, inner: SideValues, outer: SideValues) -> Reals:
        """The matrices on faces with these normals (n, dim), shape (n, 2, dim, 2, dim)."""
        count, dim = normals.shape
        values = {self._normal: normals}
        for side, given in zip(self._sides, (inner, outer), strict=True):
            values |= {getattr(side, name): value for name, value in vars(given).items()}
        batched = {symbol: np.moveaxis(value, 0, -1)[..., None, :].copy() for symbol, value in values.items()}
        batched[self._jumps] = np.eye(2 * dim).reshape(2, dim, 2 * dim, 1)
        with np.errstate(all="ignore"):
            matrices = np.broadcast_to(evaluate(self._expression, batched), (2, dim, 2 * dim, count))
        if not np.isfinite(matrices).all():
            raise InputError("the flux is not finite on some faces; does it divide by zero in a fluid?")
        return np.moveaxis(matrices, -1, 0).reshape(count, 2, dim, 2, dim)

    def _require_representable(self) -> None:
        symbols = {self._jumps, self._normal}
        symbols.update(value for side in self._sides for value in vars(side).values() if isinstance(value, Expr))
        for node in unsupported(self._expression, symbols):
            raise UnrepresentableFlux(f"the flux uses {type(node).__name__}, which is not algebra on its face")
        for row in np.ndindex(self._expression.ufl_shape):
            if not isinstance(entry := self._expression[row], ufl.classes.Zero):
                try:
                    check_integrand_arity(entry, (self._jumps,))
                except ArityMismatch:
                    raise UnrepresentableFlux("the flux is not linear in the jumps") from None


_made = WeakKeyDictionary[Element, dict[tuple[int, bool, Condition], tuple[Flux, FluxMatrix]]]()


def flux_matrix(space: Space, is_fluid: bool, condition: Condition) -> FluxMatrix:
    """That of a space's flux. It is made once for the space and its excerpts, which share their element."""
    made, key = _made.setdefault(space.element, {}), (id(space.flux), is_fluid, condition)
    if key not in made:
        made[key] = space.flux, FluxMatrix(space.flux, space.dim, is_fluid, condition)
    return made[key][1]


def _call(flux: Flux, condition: Condition, face: Face) -> Expr:
    try:
        pair = corrections(condition, flux, face)
    except Exception as error:
        raise InputError(f"the flux raised {error!r}") from error
    shapes = [getattr(part, "ufl_shape", None) for part in pair] if isinstance(pair, tuple | list) else None
    if shapes != [face.normal.ufl_shape] * 2:
        raise InputError("a flux must return two UFL vectors, (v* - v, t* - t)")
    return ufl.as_tensor(list(pair))


def damping(space: Space) -> float:
    """The geometric mean of the flux's penalties on velocity and on traction, over that of the default flux.

    It is the least of those across a face and along it.
    """
    dim, cells, least = space.dim, np.arange(space.cells.count), np.inf
    for is_fluid, condition in ((False, Condition.SOLID), (True, Condition.FLUID)):
        if len(own := cells[space.media.is_fluid[cells] == is_fluid][:1]):
            normal = np.eye(dim)[:1]
            side = SideValues(space.media.density(own), *space.media.impedances(own, normal))
            with suppress(InputError):  # the operator reports it
                matrix = flux_matrix(space, is_fluid, condition)(normal, side, side)[0]
                products = np.diag(matrix[0, :, 1] @ matrix[1, :, 0]) / [1 / 4, 1 / 8, 1 / 8][:dim]
                least = min(least, products[: 1 if is_fluid else dim].min())
    return round(max(min(space.comm.allgather(least)), 0.0) ** 0.5, 6)
