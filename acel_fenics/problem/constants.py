"""What a material gives once it is sampled and checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acel_fenics.attenuation.laws import Loss
from acel_fenics.errors import InputError, format_point
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.problem import voigt
from acel_fenics.problem.losses import given_losses, sample_loss
from acel_fenics.problem.medium import Material, Medium, Points, Symmetry
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.support.logs import logger

ROUND_OFF = 1e-12

log = logger(__name__)


@dataclass(frozen=True)
class Constants:
    """Checked material values in the mesh's dimension.

    Attributes:
        symmetry: The class of material.
        values: The density, then K, or lambda and mu, or the stiffness's upper triangle; shape (..., count).
        loss: If it has any. The values are then those of the phase speeds at the reference frequency.
    """

    symmetry: Symmetry
    values: Reals
    loss: Loss | None = None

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

    def reshaped(self, *shape: int) -> "Constants":
        """With its points in another shape."""
        loss = self.loss and Loss(
            self.loss.values.reshape(*shape, 2), self.loss.bulk_share.reshape(shape), self.loss.exponent
        )
        return Constants(self.symmetry, self.values.reshape(*shape, self.values.shape[-1]), loss)

    def mean_moduli(self, dim: int) -> tuple[Reals, Reals]:
        """The bulk modulus in so many dimensions, and the P modulus, as means over all directions."""
        if self.symmetry != Symmetry.ANISOTROPIC:
            lame, shear = self.values[..., 1], self.values[..., 2] if self.symmetry == Symmetry.ISOTROPIC else 0
            return lame + 2 / dim * shear, lame + 2 * shear
        stiffness = self.stiffness(dim)
        swelling, diagonal = stiffness[..., :dim, :dim].sum(axis=(-1, -2)), np.diagonal(stiffness, 0, -2, -1)
        trace = diagonal[..., :dim].sum(axis=-1) + 2 * diagonal[..., dim:].sum(axis=-1)
        return swelling / dim**2, (swelling + 2 * trace) / (dim * (dim + 2))

    def scaled(self, factors: Reals, dim: int) -> "Constants":
        """With factors (..., 2) on the part of the stiffness that gives the pressure, and on the rest."""
        bulk, shear = factors[..., :1], factors[..., 1:]
        if self.symmetry == Symmetry.ANISOTROPIC:
            swelling = self.stiffness(dim)[..., :dim].sum(axis=-1)
            rows, columns = np.triu_indices(swelling.shape[-1])
            part = swelling[..., rows] * swelling[..., columns] / swelling[..., :dim].sum(axis=-1, keepdims=True)
        else:
            part = self.mean_moduli(dim)[0][..., None] * np.eye(self.values.shape[-1] - 1)[0]
        moduli = bulk * part + shear * (self.values[..., 1:] - part)
        return Constants(self.symmetry, np.concatenate([self.values[..., :1], moduli], axis=-1))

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
    try:
        return _admissible(material, points)
    except InputError:
        _blame_sample(material, points)
        raise


def families(grids: Sequence[Grid]) -> list[list[Grid]]:
    """Grids, grouped by the positions of their samples."""
    found: dict[object, list[Grid]] = {}
    for grid in grids:
        found.setdefault((grid._projection is None, *(axis.tobytes() for axis in grid.axes)), []).append(grid)
    return list(found.values())


def first_bad_sample(
    material: Material,
    grids: Sequence[Grid],
    samples: Integers,
    points_of: Callable[[slice], Points],
    judge: Callable[[Constants], None] = lambda constants: None,
) -> tuple[int, str] | None:
    """The first sample that a material refuses as it stands, without interpolation, and a message about it.

    Args:
        material: The material.
        grids: One family of its grids.
        samples: Flat indices into those.
        points_of: Where to take its other properties, for some of the samples.
        judge: May refuse more.
    """
    index = np.array(np.unravel_index(samples, grids[0].values.shape))

    def attempt(part: slice) -> None:
        values = {grid: grid.values[tuple(index[:, part])] for grid in grids}
        judge(_admissible(material, replace(points_of(part), _samples=values)))

    if (refusal := _first_refusal(attempt, 0, len(samples))) is None:
        return None
    phases, at = getattr(material, "phases", None), tuple(index[:, refusal[0]])
    parts = (material, phases.fluid, phases.solid) if phases else (material,)
    names = {id(value): name for part in parts for name, value in getattr(part, "__dict__", {}).items()}
    values = ", ".join(f"{names.get(id(grid), 'a property')} = {grid.values[at]:g}" for grid in grids)
    where = format_point(grids[0]._position(at))
    return int(samples[refusal[0]]), f"{refusal[1]}: the grid's sample at {where} has {values}"


def _first_refusal(attempt: Callable[[slice], object], start: int, end: int) -> tuple[int, str] | None:
    """The first item in a range that an attempt refuses, by bisection, and why."""
    if start == end:
        return None
    try:
        with np.errstate(all="ignore"):
            attempt(slice(start, end))
    except InputError as error:
        if end - start == 1:
            return start, str(error)
        middle = (start + end) // 2
        return _first_refusal(attempt, start, middle) or _first_refusal(attempt, middle, end)
    return None


def _blame_sample(material: Material, points: Points) -> None:
    """Name the sample of a grid that a material was refused for, if there is one."""
    if not points._grids:
        return
    refusal = _first_refusal(lambda part: _admissible(material, Points(points.x[:, part])), 0, points.x.shape[1])
    if refusal is None or not refusal[1].endswith(format_point(points.x[:, refusal[0]])):
        return
    x = points.x[:, refusal[0], None]
    for grids in families(points._grids):
        first, last = grids[0]._reach(*[grids[0]._project(x)[:, 0]] * 2)
        around = np.ravel_multi_index(np.ix_(*map(range, first, last + 1)), grids[0].values.shape).ravel()
        if bad := first_bad_sample(material, grids, around, lambda part: Points(x.repeat(part.stop - part.start, 1))):
            raise InputError(bad[1]) from None


def _admissible(material: Material, points: Points) -> Constants:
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
    constants = Constants(symmetry, np.stack(np.broadcast_arrays(density, *np.moveaxis(moduli, -1, 0)), axis=-1))
    return _with_loss(constants, material, points) if given_losses(material) else constants


def _with_loss(constants: Constants, material: Material, points: Points) -> Constants:
    dim = len(points.x)
    bulk, along = constants.mean_moduli(dim)
    across = (
        None if constants.symmetry == Symmetry.FLUID else np.sqrt((along - bulk) / (2 - 2 / dim) / constants.density)
    )
    loss = sample_loss(material, points, (np.sqrt(along / constants.density), across), bulk / along)
    values = np.broadcast_to(constants.values, (*loss.bulk_share.shape, constants.values.shape[-1]))
    return Constants(constants.symmetry, values.copy(), loss)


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
