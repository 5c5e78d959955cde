"""The material of every cell."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.discrete.creep import Creep
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.samples import Use, check_samples, points_at
from acel_fenics.discrete.smoothing import smoothing
from acel_fenics.errors import InputError, format_point, on_all_ranks, within
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import UNTAGGED
from acel_fenics.problem import voigt
from acel_fenics.problem.constants import ROUND_OFF, Constants, sample_material, warn_of_units
from acel_fenics.problem.medium import Material, Points, Symmetry
from acel_fenics.support.arrays import Integers, Mask, Reals, bits, chunks, distinct_rows

_checked = WeakKeyDictionary[Cells, object]()  # the materials whose grids were last checked on each mesh


def value_count(symmetry: Symmetry, dim: int) -> int:
    """The length of `Constants.values`."""
    size = dim * (dim + 1) // 2
    return 1 + (1, 2, size * (size + 1) // 2)[symmetry]


def points_in(
    cells: Cells,
    chosen: Integers,
    barycentric: Reals,
    within_box: Reals | None = None,
    on_read: Callable[[], None] = lambda: None,
) -> Points:
    """The same barycentric points in each of some owned cells, or the nearest ones `within_box`.

    `on_read` is told when a DOLFINx function is read.
    """
    x = cells.positions(chosen, barycentric)
    if within_box is not None:
        return Points(x.clip(*within_box[:, :, None]))
    return points_at(cells, np.repeat(chosen, len(barycentric)), x, on_read)


def parts_of(
    cells: Cells, key: str | int, material: Material, within_box: Reals | None
) -> list[tuple[Integers, Material]]:
    """The owned cells of a region with their material, which is split into its phases if it has any."""
    members = np.flatnonzero(np.isin(cells.region, cells.tagged.region_tags(key)))
    if (phases := getattr(material, "phases", None)) is None:
        return [(members, material)]
    centres = cells.corners[members].mean(axis=1)
    is_fluid = phases.is_fluid((centres if within_box is None else centres.clip(*within_box)).T)
    return [(members[is_fluid], phases.fluid), (members[~is_fluid], phases.solid)]


class Media:
    """Each cell's mean material, and its values at the quadrature points if it varies inside the cell.

    A material is sampled at the nearest point of `within_box`, if that is given. With `warn`, values
    that look like other units are warned of. A lossy material that has `mechanisms` is held unrelaxed, and
    any other as at its reference frequency.

    At a curved cell's points, the density and the compliance are times the volume there over the straight cell's. So
    its mass matrix is weight-adjusted, as any varying cell's is. The mean is that of the material itself.

    Attributes:
        symmetry: The `Symmetry` of each owned and ghost cell.
        is_fluid: Whether that is a fluid.
        varies: Whether the material varies inside each owned cell.
        creep: The relaxation of the lossy cells.
        reads_functions: Whether any material on this rank is given by a DOLFINx function.
    """

    def __init__(
        self,
        cells: Cells,
        element: Element,
        materials: Mapping[str | int, Material],
        within_box: Reals | None = None,
        warn: bool = False,
        mechanisms: Mapping[str | int, Mechanisms] | None = None,
    ) -> None:
        mechanisms = mechanisms or {}
        self.creep = Creep(cells.count, element, max((len(one.rates) for one in mechanisms.values()), default=0))
        self._within_box, self.reads_functions = within_box, False
        self._cells, self._element, self.dim = cells, element, cells.dim
        self.symmetry = np.full(cells.count, -1, dtype=np.int8)
        self.varies = np.zeros(cells.count, dtype=bool)
        # Stored by columns, those that no cell fills take no memory.
        self._mean = np.zeros((value_count(Symmetry.ANISOTROPIC, self.dim), cells.count)).T
        self._samples: dict[int, Reals] = {}
        uses: dict[str | int, list[Use]] = {}
        with on_all_ranks(cells.comm):
            for key, material in materials.items():
                with within(f"materials.{key}"):
                    parts = parts_of(cells, key, material, within_box)
                    uses[key] = [self._fill(*part, mechanisms.get(key)) for part in parts]
            self._require_all_filled()
        self._weigh_curved()
        if _checked.get(cells) is not materials:
            for key in materials:
                check_samples(cells, f"materials.{key}", uses[key], within_box)
            _checked[cells] = materials
        for key in materials if warn else ():
            first = np.sort(np.concatenate([use.cells for use in uses[key]]))[:1]
            for constants in filter(None, cells.comm.allgather(len(first) and self.constants(first))):
                warn_of_units(key, constants, self.dim)
                break
        most = max(Symmetry.ISOTROPIC, *cells.comm.allgather(self.symmetry.max(initial=0)))
        self.symmetry = cells.share(self.symmetry)
        self._mean = cells.share(self._mean[:, : value_count(Symmetry(most), self.dim)])
        self.is_fluid: Mask = self.symmetry == Symmetry.FLUID

    @cached_property
    def kinds(self) -> Integers:
        """For each owned and ghost cell, a number that only those with the same mean material share."""
        return distinct_rows(np.column_stack([self.symmetry, bits(self._mean)]))[1]

    def constants(self, cells: Integers) -> Constants:
        """The material of cells of one class: values (n, points, count) if they vary, else (n, 1, count)."""
        symmetry = Symmetry(self.symmetry[cells[0]])
        if self.varies[cells[0]]:
            return Constants(symmetry, np.array([self._samples[cell] for cell in cells.tolist()]))
        return Constants(symmetry, self._mean[cells, None, : value_count(symmetry, self.dim)])

    def density(self, cells: Integers) -> Reals:
        """The mean density of any cells."""
        return self._mean[cells, 0]

    def stiffness(self, cells: Integers) -> Reals:
        """The mean Voigt stiffness of any cells, shape (n, size, size)."""
        size = self.dim * (self.dim + 1) // 2
        stiffness = np.empty((len(cells), size, size))
        for symmetry in Symmetry:
            if (chosen := self.symmetry[cells] == symmetry).any():
                values = self._mean[cells[chosen], : value_count(symmetry, self.dim)]
                stiffness[chosen] = Constants(symmetry, values).stiffness(self.dim)
        return stiffness

    def impedances(self, cells: Integers, normals: Reals) -> tuple[Reals, Reals]:
        """``Z`` (n,) and ``W`` (n, dim, dim) of the mean material of any cells, along their `normals`."""
        density, first, second = self._mean[cells, :3].T
        general = self.symmetry[cells] == Symmetry.ANISOTROPIC
        shear = np.where(self.symmetry[cells] == Symmetry.ISOTROPIC, second, 0)
        scalar, transverse = np.sqrt(density * (first + 2 * shear)), np.sqrt(density * shear)
        along = normals[:, :, None] * normals[:, None, :]
        matrix = (scalar - transverse)[:, None, None] * along + transverse[:, None, None] * np.eye(self.dim)
        if general.any():
            stiffness = self.stiffness(cells[general])
            scalar[general], matrix[general] = voigt.impedances(density[general], stiffness, normals[general])
        return scalar, matrix

    def normal_excess(self, cells: Integers) -> Reals:
        """By how much ``W`` is greater along any normal than across it; zero where it does not follow the normal."""
        density, lame, mu = self._mean[cells, :3].T
        shear = np.where(self.symmetry[cells] == Symmetry.ISOTROPIC, mu, 0)
        excess = np.sqrt(density * (lame + 2 * shear)) - np.sqrt(density * shear)
        return np.where(self.symmetry[cells] == Symmetry.ANISOTROPIC, 0, excess)

    def fastest_speeds(self) -> Reals:
        """The fastest speed across any face of each owned cell."""
        count, faces = self._cells.count, np.arange(self.dim + 1)
        (density, lame, mu), symmetry = self._mean[:count, :3].T, self.symmetry[:count]
        speeds = np.sqrt(np.abs(lame + 2 * mu * (symmetry == Symmetry.ISOTROPIC)) / density)
        general = np.flatnonzero(symmetry == Symmetry.ANISOTROPIC)
        for cells in (general[part] for part in chunks(len(general), 8192)):
            moduli = voigt.christoffel(self.stiffness(cells)[:, None], self._cells.normals(cells[:, None], faces))
            first, which = distinct_rows(bits(moduli.reshape(-1, self.dim**2)))
            largest = np.linalg.eigvalsh(moduli.reshape(-1, self.dim, self.dim)[first])[which, -1]
            speeds[cells] = np.sqrt(largest.reshape(len(cells), -1).max(axis=1) / density[cells])
        return speeds

    def bulk_speeds(self) -> Reals:
        """The root of the bulk modulus over the density, in each owned cell."""
        _, cells, which = np.unique(self.kinds[: self._cells.count], True, True)
        moduli = [
            self.stiffness(cells[part])[:, : self.dim, : self.dim].mean(axis=(1, 2)) for part in chunks(len(cells))
        ]
        return np.sqrt(np.concatenate([np.empty(0), *moduli]) / self.density(cells))[which]

    def contrasts(self) -> Reals:
        """How many times stiffer or lighter than its mean each owned cell is, where it is most so."""
        ratios = np.ones(self._cells.count)
        for cells in self._varying():
            values, mean = self.constants(cells).values, self._mean[cells, None]
            stiffer = np.linalg.norm(values[..., 1:], axis=-1) / np.linalg.norm(mean[..., 1:], axis=-1)
            ratios[cells] = np.maximum(stiffer, mean[..., 0] / values[..., 0]).max(axis=1)
        return ratios

    def variances(self) -> Reals:
        """The variance of each owned cell's density or of one of its moduli, over the square of its mean."""
        found, weights = np.zeros(self._cells.count), self._element.weights
        for cells in self._varying():
            constants = self.constants(cells)
            moduli = np.diagonal(constants.stiffness(self.dim), axis1=-2, axis2=-1)
            values = np.dstack([constants.density, moduli[..., : 1 if self.is_fluid[cells[0]] else None]])
            found[cells] = (weights @ (values / (weights @ values)[:, None] - 1) ** 2).max(axis=1)
        return found

    def slowest_speeds(self, cells: Integers) -> Reals:
        """The slowest body-wave speed of the mean material of any cells."""
        speeds = np.empty(len(cells))
        for symmetry in Symmetry:
            chosen = self.symmetry[cells] == symmetry
            values = self._mean[cells[chosen], : value_count(symmetry, self.dim)]
            first, which = distinct_rows(bits(values))
            parts = [Constants(symmetry, values[first[rows]]).speed_range(self.dim)[0] for rows in chunks(len(first))]
            speeds[chosen] = np.concatenate([np.empty(0), *parts])[which]
        return speeds

    def _varying(self) -> Iterator[Integers]:
        """The owned cells that vary, in chunks of one class."""
        for symmetry in Symmetry:
            members = np.flatnonzero(self.varies & (self.symmetry[: self._cells.count] == symmetry))
            yield from (members[part] for part in chunks(len(members)))

    def _fill(self, cells: Integers, material: Material, mechanisms: Mechanisms | None) -> Use:
        if (self.symmetry[cells] >= 0).any():
            raise InputError("its region already has another material")
        use = Use(material, cells, [])
        for part in chunks(len(cells), 512):
            points = self._points_in(cells[part], self._element.points)
            constants = sample_material(material, points)
            use.grids.extend(grid for grid in points._grids if grid not in use.grids)
            use.has_functions |= bool(points._functions)
            if is_uniform := constants.values.ndim == 1:
                members, constants = cells[part.start :], constants.reshaped(1, 1)
            else:
                members = cells[part]
                constants = self._smoothed(members, material, constants.reshaped(len(members), -1))
            if mechanisms and constants.loss:
                constants = self.creep.relax(members, constants, mechanisms)
            self._store(members, constants)
            if is_uniform:
                break
        return use

    def _weigh_curved(self) -> None:
        curved = np.flatnonzero(self._cells.bends.is_curved)
        for cells in (curved[part] for part in chunks(len(curved))):
            volumes = self._cells.bends.metric(cells, self._element.points)[0]
            for cell, own in zip(cells.tolist(), volumes[..., None], strict=True):
                mean = self._mean[cell, None, : value_count(Symmetry(self.symmetry[cell]), self.dim)]
                values = self._samples.get(cell, mean)
                self._samples[cell] = np.hstack([values[:, :1] * own, values[:, 1:] / own])
        self.varies[curved] = True

    def _points_in(self, cells: Integers, barycentric: Reals) -> Points:
        return points_in(self._cells, cells, barycentric, self._within_box, self._note_function)

    def _smoothed(self, cells: Integers, material: Material, constants: Constants) -> Constants:
        smooth = smoothing(self.dim, self._element.degree)
        if self._element.first_format or not (is_rough := smooth.is_rough(constants)).any():
            return constants
        fine = sample_material(material, self._points_in(cells[is_rough], smooth.points)).reshaped(
            -1, len(smooth.points)
        )
        constants.values[is_rough] = smooth(fine)
        if constants.loss and fine.loss:
            constants.loss.values[is_rough] = smooth.projected(fine.loss.values)
        return constants

    def _note_function(self) -> None:
        self.reads_functions = True

    def _store(self, cells: Integers, constants: Constants) -> None:
        """Keep values of shape (cells, points, count), or (1, 1, count), in the cheapest class that holds them."""
        values = constants.values
        if constants.symmetry == Symmetry.ANISOTROPIC:
            lame_shear = Constants(Symmetry.ISOTROPIC, values[..., [0, 2, -1]])
            excess = np.abs(constants.stiffness(self.dim) - lame_shear.stiffness(self.dim)).max(axis=(2, 3))
            isotropic = (excess <= ROUND_OFF * values[..., 1]).all(axis=1)
            if isotropic.all():
                return self._store(cells, lame_shear)
            if isotropic.any():
                self._store(cells[isotropic], Constants(Symmetry.ISOTROPIC, lame_shear.values[isotropic]))
                cells, values = cells[~isotropic], values[~isotropic]

        spread = np.ptp(values, axis=1)
        scale = np.abs(values[..., 1:]).max(axis=(1, 2))
        varies = (spread[:, 0] > ROUND_OFF * values[:, 0, 0]) | (spread[:, 1:].max(axis=1) > ROUND_OFF * scale)
        mean = values[:, 0].copy()
        if varies.any():
            mean[varies] = self._element.weights @ values[varies]
            self._samples.update(zip(cells[varies].tolist(), values[varies], strict=True))
        self.symmetry[cells], self.varies[cells] = constants.symmetry, varies
        self._mean[cells, : mean.shape[1]] = mean
        return None

    def _require_all_filled(self) -> None:
        for cell in np.flatnonzero(self.symmetry < 0)[:1]:
            tag, tagged = self._cells.region[cell], self._cells.tagged
            where = format_point(self._cells.centroids[cell])
            if tag == UNTAGGED:
                raise InputError(f"the cell at {where} has no tag, and so no material")
            name = "".join(f" ({name!r})" for name in tagged.regions if tag in tagged.region_tags(name))
            number = " and ".join(map(str, tagged.shared_regions.get(tag, [tag])))
            raise InputError(f"region {number}{name} has no material; it has a cell at {where}")
