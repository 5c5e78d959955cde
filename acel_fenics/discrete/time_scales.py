"""How short a step each cell needs, from its shape and its material."""

import numpy as np

from acel_fenics.discrete.absorber import Absorber
from acel_fenics.discrete.media import Media
from acel_fenics.mesh.cells import Cells
from acel_fenics.support.arrays import Reals, chunks

FLUID_STEP = {2: 0.854, 3: 0.789}  # over that of rock as fast, in a cell of a lattice
RELAXATION_MARGIN = 1.5  # keeps the fastest decay within a predictor's terms for it, which end at the second power


def time_scales(cells: Cells, media: Media, absorber: Absorber, degree: int) -> Reals:
    """See `Space.time_scales`."""
    dim, fastest = cells.dim, media.fastest_speeds()
    # The fastest mode is one that the flux damps. All faces damp the pressure, so it is that in a fluid. They damp a
    # velocity in full only if it is normal to them, which it can be to most of a flat cell's.
    share, inradius = (media.bulk_speeds() / fastest) ** 2, cells.inradius
    solid = np.flatnonzero(~media.is_fluid[: cells.count])
    for own in (solid[rows] for rows in chunks(len(solid), 4096)):
        gradients = cells.gradients[own]
        weights = inradius[own, None] / np.sqrt(np.einsum("cfd,cfd->cf", gradients, gradients))
        alignment = gradients.swapaxes(1, 2) @ (weights[..., None] * gradients)
        share[own] = np.maximum(share[own], (1 + np.linalg.eigvalsh(alignment)[:, -1]) / 2)
    crossing = fastest * media.contrasts() * np.maximum(share / FLUID_STEP[dim], 1) / inradius
    rates = crossing * (degree + 1) * (degree + dim) / (dim + 0.3) + absorber.greatest_rates()
    return 1 / np.maximum(rates, RELAXATION_MARGIN * media.creep.greatest_rates())
