"""Every source but a plane wave, as points that each have a strength and a time function."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.media import parts_of
from acel_fenics.discrete.samples import points_at
from acel_fenics.discrete.sensors import facing_sides
from acel_fenics.discrete.sheets import Shares, Sheet
from acel_fenics.discrete.sites import Sites, side_number
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, on_all_ranks, raise_together
from acel_fenics.forms.fields import VOIGT
from acel_fenics.problem import voigt
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.faults import Fault
from acel_fenics.problem.histories import Delayed, Histories
from acel_fenics.problem.sources import Injection, Moment, PointSource, Source
from acel_fenics.problem.transducers import Radiator
from acel_fenics.problem.wavelets import shape_of
from acel_fenics.support.arrays import Integers, Mask, Reals
from acel_fenics.support.logs import logger

log = logger(__name__)


@dataclass(frozen=True)
class Cloud:
    """Points of one or more sources.

    Attributes:
        sites: Where they are.
        owners: The number of each site's source.
        shares: Of this rank's cells in its own points.
        is_stress: Whether they feed rates of stress, and not of momentum and strain.
        histories: The time functions.
        columns: That of each point.
        is_on_faces: Whether its loads are face terms.
    """

    sites: Sites
    owners: Integers
    shares: Shares
    is_stress: bool
    histories: Histories
    columns: Integers
    is_on_faces: bool = False


def clouds(space: Space, sources: Sequence[Source]) -> list[Cloud]:
    """Every rank must call it. One error names all sources that are misplaced."""
    found, alike = [], defaultdict(list)
    for number, source in enumerate(with_media(space, sources)):
        if isinstance(source, PointSource):
            alike[shape_of(source.wavelet), isinstance(source, Moment)].append((number, source))
        elif isinstance(source, Radiator):
            found.append(_of_radiator(space, number, source))
        elif isinstance(source, Fault):
            found.append(_of_fault(space, number, source))
    found += _of_points(space, list(alike.values())) if alike else []
    faults: dict[int, str] = {}
    for sites, owners in {id(cloud.sites): (cloud.sites, cloud.owners) for cloud in found}.values():
        faults |= {int(owners[number]): sites.faults[number] for number in sorted(sites.faults, reverse=True)}
    raise_together([(f"sources[{owner}]", faults[owner]) for owner in sorted(faults)], "points cannot be placed")
    return found


def with_media(space: Space, sources: Sequence[Source]) -> list[Source]:
    """With what each takes from the model: a transducer its medium, and a fault its moments."""
    found: list[Any] = list(sources)
    for number, source in enumerate(found):
        if isinstance(source, Radiator) and source._medium is None:
            centre, normal = np.array([source.position], dtype=float), source._frame[-1]
            (side,) = facing_sides(space, [normal], centre, np.array([space.spacing_near(centre[0], centre[0])]))
            sites = Sites(space, centre)
            is_fluid = sites.choose(
                np.arange(1), np.array([side if source.side is None else side_number(source.side)]), True
            )
            density, stiffness = _materials(sites, space, is_fluid)
            speed = (
                math.sqrt(np.linalg.eigvalsh(voigt.christoffel(stiffness[0], normal))[-1] / density[0])
                if density[0]
                else 1.0
            )
            found[number] = replace(source, _medium=(bool(is_fluid[0]), float(density[0]), speed))
        elif isinstance(source, Fault) and source._tensors is None and space.dim == 3:
            found[number] = replace(source, _tensors=_moments(space, number, source))
    return found


def _materials(sites: Sites, space: Space, is_fluid: Mask) -> tuple[Reals, Reals]:
    """The density and the stiffness at some points, each in one medium, as the materials themselves give them."""
    size = field_count(space.dim, False) - space.dim
    sums = np.zeros((len(is_fluid), 1 + size * size))
    with on_all_ranks(space.comm):
        for key, whole in space.materials.items():
            for cells, material in parts_of(space.cells, key, whole, None):
                own = np.isin(sites.cells, cells) & (space.media.is_fluid[sites.cells] == is_fluid[sites.index])
                if own.any():
                    x = sites.positions[sites.index[own]].clip(*space.interior).T.copy()
                    constants = sample_material(material, points_at(space.cells, sites.cells[own], x))
                    values = np.column_stack(
                        [constants.density.reshape(-1), constants.stiffness(space.dim).reshape(-1, size * size)]
                    )
                    np.add.at(sums, sites.index[own], values)
    means = space.comm.allreduce(sums) / sites.counts[np.arange(len(sums)), is_fluid.astype(int), None].clip(1)
    return means[:, 0], means[:, 1:].reshape(-1, size, size)


def _moments(space: Space, number: int, fault: Fault) -> Reals:
    """Each point's tensor, in Voigt order. The log gives their sum."""
    rows, columns = np.transpose(VOIGT[3])
    slipping, opening = (tensors[:, rows, columns] for tensors in fault._potencies())
    rigidity = np.full(len(slipping), np.nan) if fault.rigidity is None else np.asarray(fault.rigidity)
    is_known, tensors = np.isfinite(rigidity)[:, None], 2 * np.nan_to_num(rigidity)[:, None] * slipping
    if (strains := (opening + ~is_known * slipping) * np.where(rows == columns, 1, 2)).any():
        stiffness = _materials(Sites(space, fault.positions), space, np.zeros(len(strains), dtype=bool))[1]
        tensors += (stiffness @ strains[..., None])[..., 0]
    if moment := float(np.sqrt(tensors**2 @ np.where(rows == columns, 0.5, 1)).sum()):
        message = "sources[%d]: a fault of %d points, with a potency of %.6g m3 and a moment of %.6g N m (Mw %.2f)"
        log.info(message, number, len(tensors), fault.potency, moment, (math.log10(moment) - 9.1) / 1.5)
    return tensors


def _of_points(space: Space, families: list[list[tuple[int, PointSource]]]) -> Iterator[Cloud]:
    """A cloud for each family of one shape of wavelet. They share their sites, of which each feeds only its own."""
    owners, points = zip(*(member for family in families for member in family), strict=True)
    sites, numbers = Sites(space, [one.position for one in points]), np.arange(len(points))
    wanted = np.array([(side_number(one.side), isinstance(one, Injection)) for one in points])
    is_fluid, patterns = (
        sites.choose(numbers, wanted[:, 0], wanted[:, 1] > 0),
        np.zeros((len(points), field_count(space.dim, False))),
    )
    for number, (one, in_fluid) in enumerate(zip(points, is_fluid.tolist(), strict=True)):
        try:
            pattern = one._pattern(in_fluid)
            patterns[number, : len(pattern)] = one.amplitude * pattern
        except InputError as error:
            sites.faults.setdefault(number, str(error))
    first = 0
    for family in families:
        starts, own = np.array([one.wavelet.span[0] for _, one in family]), slice(first, first := first + len(family))
        lead, (delays, columns) = family[starts.argmin()][1], np.unique(starts - starts.min(), return_inverse=True)
        histories = Delayed(lead.wavelet, delays, isinstance(lead, Moment))
        _warn_if_cut(family[starts.argmin()][0], histories)
        shares = _deltas(sites, numbers[own], is_fluid[own], patterns[own])
        yield Cloud(sites, np.array(owners), shares, isinstance(lead, Moment), histories, columns)


def _of_radiator(space: Space, number: int, source: Radiator) -> Cloud:
    sheet = Sheet.of(space, source)
    delays, columns = np.unique(sheet.delays, return_inverse=True)
    _warn_if_cut(number, histories := Delayed(source.wavelet, delays))
    owners = np.full(len(columns), number)
    return Cloud(sheet.sites, owners, sheet.shares(), False, histories, columns, sheet.is_on_faces)


def _deltas(sites: Sites, points: Integers, is_fluid: Mask, patterns: Reals) -> Shares:
    """Of some of the sites, given the medium of each and the fields that it feeds."""
    for group, rows, basis in sites.shares(points, is_fluid):
        yield group, rows, basis, patterns[rows, : group.fields]


def _of_fault(space: Space, number: int, fault: Fault) -> Cloud:
    if fault._tensors is None:
        raise InputError(f"sources[{number}]: a fault needs three dimensions")
    sites, numbers = Sites(space, fault.positions), np.arange(len(fault._tensors))
    sites.refuse(sites.counts[:, 0] == 0, "its point at {} is in a fluid")
    histories, sizes = fault._histories, np.linalg.norm(fault._tensors, axis=1)
    if isinstance(histories, Delayed):
        _warn_if_cut(number, histories)
    elif (lost := 1 - sizes @ histories.integrals(histories.end) / (sizes.sum() or 1)) > 2e-3 and sizes.any():
        log.warning("sources[%d]: %.1f%% of its moment comes before t = 0 and is lost; delay it", number, 100 * lost)
    patterns, owners = np.pad(-fault._tensors, ((0, 0), (3, 0))), np.full(len(numbers), number)
    return Cloud(
        sites, owners, _deltas(sites, numbers, np.zeros(len(numbers), dtype=bool), patterns), True, histories, numbers
    )


def _warn_if_cut(number: int, histories: Delayed) -> None:
    if (share := histories.share_before_start()) > 2e-3:
        message = "sources[%d]: the wavelet reaches %.1f%% of its peak by t = 0 and is cut there; delay it"
        log.warning(message, number, 100 * share)
