"""The contract of a material plugin: given points, it returns the medium there."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from dolfinx.fem import Function
from numpy.typing import ArrayLike

from acel_fenics import voigt
from acel_fenics.arrays import Mask, Reals
from acel_fenics.errors import InputError, format_point
from acel_fenics.logs import logger

# A number, a function of positions ``x`` with shape (dim, n), or a scalar DOLFINx function.
type Property = float | Callable[..., Any] | Function

ROUND_OFF = 1e-12

log = logger(__name__)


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

    def evaluate(self, value: Any, shape: tuple[int, ...] = ()) -> Reals:
        """The values of a `Property` here: shape ``(n, *shape)``, or `shape` for a constant.

        A function of position returns shape ``(*shape, n)``. A vector or a tensor may also be nested lists of
        scalar properties.
        """
        count = self.x.shape[1]
        if isinstance(value, Function):
            if self._evaluate_function is None:
                raise InputError("a dolfinx.fem.Function needs its mesh: pass that mesh as a TaggedMesh")
            if value.ufl_shape != shape:
                raise InputError(f"a dolfinx.fem.Function has shape {value.ufl_shape}, where {shape} is needed")
            return self._evaluate_function(value).reshape(count, *shape)
        if callable(value):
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
            where = f", at {format_point(self.x[:, np.argmin(holds)])}" if np.ndim(holds) else ""
            raise InputError(message + where)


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


@dataclass(frozen=True)
class Constants:
    """Checked material values in the mesh's dimension.

    Attributes:
        symmetry: The class of material.
        values: The density, then K, or lambda and mu, or the stiffness's upper triangle; shape (..., count).
    """

    symmetry: Symmetry
    values: Reals

    @property
    def density(self) -> Reals:
        """Shape (...)."""
        return self.values[..., 0]

    def stiffness(self, dim: int) -> Reals:
        """The Voigt matrix, shape (..., n, n); a fluid's is that of a solid with no shear modulus."""
        moduli = self.values[..., 1:]
        if self.symmetry != Symmetry.ANISOTROPIC:
            shear = moduli[..., 1] if self.symmetry == Symmetry.ISOTROPIC else np.zeros(moduli.shape[:-1])
            return voigt.isotropic(moduli[..., 0], shear, dim)
        size = dim * (dim + 1) // 2
        index = np.zeros((size, size), dtype=int)
        index[np.triu_indices(size)] = np.arange(moduli.shape[-1])
        return moduli[..., np.maximum(index, index.T)]

    def speed_range(self, dim: int, directions: int = 100) -> tuple[Reals, Reals]:
        """The slowest and the fastest body-wave speed, each of shape (...)."""
        if self.symmetry == Symmetry.FLUID:
            least = most = self.values[..., 1]
        elif self.symmetry == Symmetry.ISOTROPIC:
            least, most = self.values[..., 2], self.values[..., 1] + 2 * self.values[..., 2]
        else:
            stiffness = self.stiffness(dim)[..., None, :, :]
            moduli = np.linalg.eigvalsh(voigt.christoffel(stiffness, voigt.sample_directions(dim, directions)))
            least, most = moduli.min(axis=(-1, -2)), moduli.max(axis=(-1, -2))
        return np.sqrt(least / self.density), np.sqrt(most / self.density)


def sample_material(material: Material, points: Points) -> Constants:
    """Sample a material and refuse what is not admissible. A constant one gives values of shape (count,)."""
    medium = material.sample(points)
    if not isinstance(medium, Medium):
        raise InputError(f"sample() must return a Medium, not {medium!r}")
    symmetry, density, moduli = medium._symmetry, medium._density, medium._moduli
    per_point = moduli.shape[: -2 if symmetry == Symmetry.ANISOTROPIC else -1]
    if not {density.shape, per_point} <= {(), points.x.shape[1:]}:
        raise InputError("the density and moduli must be constant or have one value for each point")
    points.require(np.isfinite(density) & (density > 0), "the density must be positive")

    if symmetry == Symmetry.ANISOTROPIC:
        symmetry, moduli = _pack_stiffness(moduli, points)
    points.require(np.isfinite(moduli).all(axis=-1), "the moduli must be finite")
    if symmetry == Symmetry.FLUID:
        points.require(moduli[..., 0] > 0, "the bulk modulus must be positive")
    elif symmetry == Symmetry.ISOTROPIC:
        lame, shear = moduli[..., 0], moduli[..., 1]
        points.require(shear > 0, "the shear modulus of a solid must be positive")
        points.require(3 * lame + 2 * shear > 0, "the bulk modulus must be positive")
    return Constants(symmetry, np.stack(np.broadcast_arrays(density, *np.moveaxis(moduli, -1, 0)), axis=-1))


def warn_of_units(name: object, constants: Constants, dim: int) -> None:
    """Warn of values that look like km/s, GPa or g/cm^3. A gas is that light, and is told by its bulk modulus."""
    sample = Constants(constants.symmetry, constants.values.reshape(-1, constants.values.shape[-1])[:1])
    speed, density = float(sample.speed_range(dim)[1][0]), float(sample.density[0])
    if speed < 20:
        log.warning("materials.%s: a speed of %.3g m/s looks like km/s, or moduli in GPa; units are SI", name, speed)
    if density < 23 and not (constants.symmetry == Symmetry.FLUID and 1e4 < density * speed**2 < 4e5):
        log.warning("materials.%s: a density of %.3g kg/m^3 looks like g/cm^3; units are SI", name, density)


def _pack_stiffness(stiffness: Reals, points: Points) -> tuple[Symmetry, Reals]:
    if stiffness.shape[-2:] != (6, 6):
        raise InputError(f"the stiffness must be 6 by 6, not of shape {stiffness.shape}")
    scale = np.abs(stiffness).max(axis=(-1, -2))
    points.require(np.isfinite(scale), "the stiffness must be finite")
    skew = np.abs(stiffness - stiffness.swapaxes(-1, -2))
    i, j = np.unravel_index(np.argmax(skew), skew.shape)[-2:]
    message = f"the stiffness is not symmetric: C{i + 1}{j + 1} differs from C{j + 1}{i + 1}"
    points.require(skew.max(axis=(-1, -2)) <= 1e-9 * scale, message)
    least = np.linalg.eigvalsh(stiffness)[..., 0]
    points.require(least > ROUND_OFF * scale, "the stiffness is not positive definite")

    if len(points.x) == 2:
        coupling = np.abs(stiffness[..., voigt.PLANE, 3:5]).max(axis=(-1, -2))
        message = "in 2-D the x-y plane must be a mirror plane of the stiffness, or waves would leave it"
        points.require(coupling <= 1e-9 * scale, message)
        stiffness = stiffness[..., voigt.PLANE, :][..., voigt.PLANE]
    rows, columns = np.triu_indices(stiffness.shape[-1])
    return Symmetry.ANISOTROPIC, stiffness[..., rows, columns]
