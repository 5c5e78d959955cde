"""The contract of a material plugin: given points, it returns the medium there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from acel_fenics.errors import InputError, format_point
from acel_fenics.inputs.models.grids import ENORMOUS, Grid
from acel_fenics.support.arrays import Mask, Reals

# A number, a function of positions ``x`` with shape (dim, n), or a scalar DOLFINx function.
type Property = float | Callable[..., Any] | Function


class Symmetry(IntEnum):
    """The classes of material, cheapest first."""

    FLUID = 0
    ISOTROPIC = 1
    ANISOTROPIC = 2


@dataclass(frozen=True)
class Points:
    """The positions at which a material is sampled.

    Attributes:
        x: Their coordinates, shape (dim, n).
    """

    x: Reals
    _evaluate_function: Callable[[Function], Reals] | None = None
    _samples: Mapping[Grid, Reals] = field(default_factory=dict)  # taken in place of those grids' values here
    _grids: list[Grid] = field(default_factory=list)  # all that were evaluated
    _functions: list[Any] = field(default_factory=list)  # the other properties evaluated that vary

    def evaluate(self, value: Any, shape: tuple[int, ...] = ()) -> Reals:
        """The values of a `Property` here: shape ``(n, *shape)``, or `shape` for a constant.

        A function of position returns shape ``(*shape, n)``. A vector or a tensor may also be nested lists of
        scalar properties.
        """
        count = self.x.shape[1]
        if not isinstance(value, Grid) and (callable(value) or isinstance(value, Function)):
            self._functions.append(value)
        if isinstance(value, Function):
            if self._evaluate_function is None:
                raise InputError("a dolfinx.fem.Function needs its mesh: pass that mesh as a TaggedMesh")
            if value.ufl_shape != shape:
                raise InputError(f"a dolfinx.fem.Function has shape {value.ufl_shape}, where {shape} is needed")
            return self._evaluate_function(value).reshape(count, *shape)
        if isinstance(value, Grid):
            value = self._read(value)
        elif callable(value):
            value = value(self.x)
        if shape and isinstance(value, list | tuple):
            if len(value) != shape[0]:
                raise InputError(f"expected {shape[0]} entries, but found {len(value)}")
            return np.stack(np.broadcast_arrays(*(self.evaluate(row, shape[1:]) for row in value)), axis=-len(shape))
        try:
            values = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"a property must be a number or a function, not {value!r}") from None
        if values.shape not in (shape, (*shape, count)):
            raise InputError(f"a property has shape {values.shape}, where {shape} or {(*shape, count)} is needed")
        return values if values.shape == shape else np.moveaxis(values, -1, 0)

    def positive(self, name: str, value: Property) -> Reals:
        """Evaluate a property, and refuse it unless it is positive everywhere."""
        values = self.evaluate(value)
        self.require(np.isfinite(values) & (values > 0), f"{name} must be positive")
        return values

    def require(self, holds: Mask | np.bool_, message: str) -> None:
        """Raise an `InputError` that says where, unless a condition holds at every point."""
        if not np.all(holds):
            where = f", at {format_point(self.x[:, np.argmin(holds)])}" if np.ndim(holds) and not self._samples else ""
            raise InputError(message + where)

    def _evaluate_unmarked(self, value: Property) -> Reals:
        """Of a property for which 999 and 9999 are values like any other."""
        if not isinstance(value, Grid) or value not in self._samples:
            return self.evaluate(value)
        return self._samples[value]

    def _read(self, grid: Grid) -> Reals:
        if grid not in self._grids:
            self._grids.append(grid)
        if grid in self._samples:
            self.require(~grid._is_fill(self._samples[grid]), "a value marks missing data")
            return self._samples[grid]
        values = grid(self.x)
        self.require(~(np.abs(values) >= ENORMOUS), "a value marks missing data")
        return values


@dataclass(frozen=True)
class Medium:
    """Density and moduli in SI units, constant or at each point. Make one with the three constructors."""

    _symmetry: Symmetry
    _density: Reals
    _moduli: Reals

    @classmethod
    def fluid(cls, density: ArrayLike, bulk_modulus: ArrayLike) -> "Medium":
        """An inviscid fluid."""
        return cls(Symmetry.FLUID, np.asarray(density, float), np.asarray(bulk_modulus, float)[..., None])

    @classmethod
    def isotropic(cls, density: ArrayLike, lame: ArrayLike, shear_modulus: ArrayLike) -> "Medium":
        """An isotropic solid, from Lamé's lambda and mu."""
        moduli = np.stack(np.broadcast_arrays(lame, shear_modulus), axis=-1).astype(float)
        return cls(Symmetry.ISOTROPIC, np.asarray(density, float), moduli)

    @classmethod
    def anisotropic(cls, density: ArrayLike, stiffness: ArrayLike) -> "Medium":
        """Any solid, from a Voigt stiffness of shape (6, 6) or (n, 6, 6), in 2-D as well."""
        return cls(Symmetry.ANISOTROPIC, np.asarray(density, float), np.asarray(stiffness, float))


class Material(Protocol):
    """The contract of a material plugin. One that is fluid in some places also has the attribute ``phases``."""

    def sample(self, points: Points) -> Medium:
        """The medium at the points."""


@dataclass(frozen=True)
class Phases:
    """The two parts of a material that is a fluid in some places and a solid in others. No cell holds both.

    Attributes:
        fluid: The material of the fluid cells; None if there are none.
        solid: Likewise.
        is_fluid: At positions (dim, n). On a user's mesh, each cell goes by its centre.
        seabed: The height, at horizontal positions (dim - 1, n), at which a box is divided.
    """

    fluid: Material | None
    solid: Material | None
    is_fluid: Callable[[Reals], Mask]
    seabed: Callable[[Reals], Reals]
