"""Where the absorbing layers go, and how thick they are."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from acel_fenics.arrays import Reals
from acel_fenics.discrete.absorber import Slab, interior
from acel_fenics.errors import InputError
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import Lattice
from acel_fenics.mesh.cells import Cells
from acel_fenics.planning.accuracy import Spectrum
from acel_fenics.planning.strata import Strata
from acel_fenics.problem.settings import PML, Sponge

SHIFT = 1 / 8  # the frequency shift, over the central angular frequency
WAVELENGTHS = {PML: 0.5, Sponge: 1.5}  # the least thickness, in central wavelengths of the fastest wave
PML_NODES = 12  # across the layer: its sheets of cells times the degree


@dataclass(frozen=True)
class LayerOptions:
    """The user's options for both kinds of layer, and the sources' spectrum if they have one."""

    pml: PML
    sponge: Sponge
    spectrum: Spectrum | None

    def of_kind(self, kind: object, duration: float) -> PML | Sponge | None:
        """The options for a kind of boundary, with the frequency shift filled in; None if it has no layer."""
        if kind == "pml":
            central = self.spectrum.central if self.spectrum else 2 * np.pi / duration
            return replace(self.pml, frequency_shift=self.pml.frequency_shift or SHIFT * central)
        return self.sponge if kind == "sponge" else None


def surround(
    lattice: Lattice, strata: Strata, boundaries: Boundaries, options: LayerOptions, degree: int, sizes: float | Reals
) -> tuple[Lattice, list[Slab]]:
    """Add layers outside a box, in sheets of cells about `sizes` thick along each axis."""
    box, horizontal, slabs, vertical = strata.box, list(lattice.horizontal), [], {}
    speeds = [layer.fastest for layer in strata.layers.values()]
    for name, (axis, high) in sides(len(box.min)).items():
        chosen = options.of_kind(boundaries.on_side(name), math.dist(box.min, box.max) / max(speeds))
        if chosen is None:
            continue
        if name == "top" and not strata.has_level_top:
            raise InputError(
                f"boundaries.top: a {boundaries.on_side(name)} needs the first layer to start at the top of the box"
            )
        fewest, size = max(2, math.ceil(PML_NODES / degree)), np.broadcast_to(sizes, len(box.min))[axis]
        speed = {"top": speeds[0], "bottom": speeds[-1]}.get(name, max(speeds))
        wavelength = 2 * np.pi * speed / options.spectrum.central if options.spectrum else 0
        thickness = chosen.thickness or max(fewest * size, WAVELENGTHS[type(chosen)] * wavelength)
        sheets = min(max(1, math.ceil(thickness / size - 1e-6)), 10**6)
        if isinstance(chosen, PML):
            sheets = chosen.cells or (sheets if chosen.thickness else min(sheets, fewest + 1))
        slabs.append(Slab(axis, high, chosen, thickness, sheets, _growth(thickness / size, sheets)))
        gaps = thickness * slabs[-1].cuts[1:]
        if axis < len(horizontal):
            added = box.max[axis] + gaps if high else box.min[axis] - gaps
            horizontal[axis] = np.sort(np.concatenate([horizontal[axis], added]))
        else:
            vertical["above" if high else "below"] = gaps.tolist()
    return replace(lattice, horizontal=horizontal, **vertical), slabs


def _growth(total: float, sheets: int) -> float:
    """The ratio at which sheets that start at 1 must grow to fill a total. Short waves die in the first ones."""
    if sheets == 1 or total <= sheets + 1e-6:
        return 1.0
    return float(brentq(lambda ratio: np.sum(ratio ** np.arange(sheets)) - total, 1, total ** (1 / (sheets - 1))))


def inside(cells: Cells, boundaries: Boundaries, options: LayerOptions, fastest: float) -> list[Slab]:
    """The layers inside a user's mesh."""
    slabs = []
    for (axis, high), kind in boundaries.layered_sides(cells).items():
        chosen = options.of_kind(kind, math.dist(*cells.bounds) / fastest)
        if chosen is None or chosen.thickness is None:
            raise InputError(f"{kind}.thickness is needed: on a mesh, the layer takes up that much of its sides")
        slabs.append(Slab(axis, high, chosen, chosen.thickness))
    if (np.diff(interior(cells.bounds, slabs), axis=0) <= 0).any():
        raise InputError("the absorbing layers are so thick that they leave nothing of the mesh: reduce thickness")
    return slabs
