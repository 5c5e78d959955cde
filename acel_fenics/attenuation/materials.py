"""Finds which materials of a mesh have losses, and has their mechanisms chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from acel_fenics.accuracy.scope import Scope
from acel_fenics.attenuation.choice import choose
from acel_fenics.attenuation.laws import Loss
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.media import parts_of, points_in
from acel_fenics.errors import InputError, on_all_ranks, within
from acel_fenics.mesh.cells import Cells
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.losses import given_losses, is_lossy
from acel_fenics.problem.medium import Material
from acel_fenics.problem.settings import Attenuation
from acel_fenics.problem.sources import Source, point_sources
from acel_fenics.problem.wavelets import central_frequency, shape_of
from acel_fenics.support.arrays import Reals, chunks
from acel_fenics.support.logs import logger

log = logger(__name__)

GRAIN = 64  # values count as one if their logarithms are the same to a part in this
LEAST_LOSS = 1e-12  # of those that are none at the points looked at, but may be some between them


def reference_frequency(options: Attenuation, sources: Sequence[Source]) -> float:
    """In Hz: the given one, or else the geometric mean of the sources' central ones, or of the ends of the band."""
    if options.reference_frequency:
        return options.reference_frequency
    wavelets = {shape_of(source.wavelet): source.wavelet for source in point_sources(sources).values()}
    if not (frequencies := sorted({*map(central_frequency, wavelets.values())}) or options.band):
        raise InputError("attenuation.reference_frequency is needed: there is no point source whose wavelet gives it")
    found = frequencies[0] if len(frequencies) == 1 else float(np.exp(np.log(frequencies).mean()))
    message = "attenuation.reference_frequency is left out: the speeds are taken at the %s central frequency, %.6g Hz"
    log.info(message, "sources'" if wavelets else "band's", found)
    return found


def are_left_out(materials: Mapping[Any, Material], options: Attenuation, sources: Sequence[Source]) -> bool:
    """Whether the only losses are those that a model's file brings, and nothing gives a frequency for them."""
    lossy = [material for material in materials.values() if is_lossy(material)]
    if options.reference_frequency or options.band or point_sources(sources) or not lossy:
        return False
    if are_unasked := all(getattr(material, "_losses_are_unasked", False) for material in lossy):
        log.warning("the Q in the model's file is left out: give attenuation.reference_frequency, or lossless = true")
    return are_unasked


def fit_materials(
    cells: Cells,
    materials: Mapping[Any, Material],
    within_box: Reals | None,
    options: Attenuation,
    sources: Sequence[Source],
    scope: Scope,
) -> tuple[dict[Any, Mechanisms], Attenuation]:
    """The mechanisms of the lossy ones, the same on any number of ranks; and the options with their frequency."""
    losses = {}
    for key, material in materials.items():
        if is_lossy(material) and (loss := _distinct(cells, key, material, within_box)):
            losses[key] = loss
    if not losses:
        return {}, options
    options = replace(options, reference_frequency=(frequency := reference_frequency(options, sources)))
    with on_all_ranks(cells.comm):
        chosen = choose(losses, 2 * np.pi * frequency, scope, options) if cells.comm.rank == 0 else {}
    return cells.comm.bcast(chosen), options


def _distinct(cells: Cells, key: Any, material: Material, within_box: Reals | None) -> Loss | None:
    """The losses that occur in a material's cells on any rank, rounded."""
    rows, places = [np.empty((0, 3))], Element(cells.dim, 1).points
    with on_all_ranks(cells.comm), within(f"materials.{key}"):
        for members, part in parts_of(cells, key, material, within_box):
            for some in chunks(len(members), 4096):
                if (loss := sample_material(part, points_in(cells, members[some], places, within_box)).loss) is None:
                    break
                logs = np.log(np.column_stack([loss.values.reshape(-1, 2) + LEAST_LOSS, loss.bulk_share.ravel()]))
                rows.append(logs if loss.values.ndim == 1 else np.unique(np.round(GRAIN * logs), axis=0) / GRAIN)
                if loss.values.ndim == 1:
                    break
    found = np.exp(np.unique(np.concatenate(cells.comm.allgather(np.concatenate(rows))), axis=0))
    return Loss(found[:, :2], found[:, 2], given_losses(material).get("loss_exponent")) if len(found) else None
