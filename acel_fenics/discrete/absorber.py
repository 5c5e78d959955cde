"""The damping in a PML or a sponge, cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acel_fenics import voigt
from acel_fenics.arrays import Integers, Reals, chunks
from acel_fenics.discrete.media import Media
from acel_fenics.element import Element
from acel_fenics.logs import logger
from acel_fenics.mesh.cells import Cells
from acel_fenics.problem.medium import Symmetry
from acel_fenics.problem.settings import PML, Sponge

log = logger(__name__)

# The integral of the damping across a layer, over the fastest speed: a normal wave returns with exp(-2 of this).
OPTICAL_DEPTH = {PML: 9.0, Sponge: 2.0}
POWER = 2  # of the profile
# On simplices, a solid's evanescent waves grow where the stretch d/alpha is large; this caps it. Fluids need no cap.
SHIFT_SLOPE = 0.15
CREEP = 0.1  # of the frequency shift: the decay at the far side of a layer whose damping varies inside cells


@dataclass(frozen=True)
class Slab:
    """The absorbing layer on one side of a mesh, within its bounding box.

    Attributes:
        axis: The axis across it.
        high: Whether it is at the high (1) or the low (0) end.
        options: Its kind and options.
        thickness: In metres.
        steps: If it is made of this many sheets of cells, the damping is constant in each.
        growth: How much thicker each of those is than the one inside it.
    """

    axis: int
    high: int
    options: PML | Sponge
    thickness: float
    steps: int | None = None
    growth: float = 1.0

    @property
    def cuts(self) -> Reals:
        """The depths between which the sheets lie, from 0 to 1."""
        ends = np.cumsum([0, *self.growth ** np.arange(self.steps or 0)])
        return ends / ends[-1]

    def profile(self, x: Reals, bounds: Reals) -> Reals:
        """From 0 outside it to 1 at its far side, at coordinates along its axis."""
        depth = np.maximum(1 - np.abs(x - bounds[self.high, self.axis]) / self.thickness, 0)
        if self.steps is None:
            return depth**POWER
        means = np.diff(self.cuts ** (POWER + 1)) / np.diff(self.cuts) / (POWER + 1)
        return np.append(0, means)[np.searchsorted(self.cuts, depth)]


def interior(bounds: Reals, slabs: Sequence[Slab]) -> Reals:
    """The corners of what the layers leave, shape (2, dim)."""
    inside = bounds.copy()
    for slab in slabs:
        inside[slab.high, slab.axis] += -slab.thickness if slab.high else slab.thickness
    return inside


class Absorber:
    """The damping of every owned cell.

    Attributes:
        slabs: The layers.
        axes: A bit for each axis along which a cell is damped by a PML.
        varies: Whether that damping varies inside the cell.
        sponge: ``gamma``, in 1/s.
        shift: ``alpha``, in 1/s.
        shift_slope: ``beta``: the frequency shift is ``alpha + beta d``.
        multiaxial: The largest share of a PML's damping that any cell applies along the other axes too.
    """

    def __init__(self, cells: Cells, element: Element, media: Media, slabs: Sequence[Slab]) -> None:
        self._cells, self._element, self.slabs = cells, element, slabs
        self.axes, self.varies = np.zeros(cells.count, dtype=np.int8), np.zeros(cells.count, dtype=bool)
        self.sponge, self.shift, self.multiaxial = np.zeros(cells.count), 0.0, 0.0
        self._ratios = np.zeros((cells.count if slabs else 0, cells.dim))
        self._peaks: dict[Slab, float] = {}
        speeds = media.fastest_speeds() if slabs else np.empty(0)
        damped = {slab.axis for slab in slabs if isinstance(slab.options, PML)}
        for slab in slabs:
            members = np.flatnonzero(self._profile(slab, np.arange(cells.count)).any(axis=1))
            speed = max(cells.comm.allgather(speeds[members].max(initial=0)))
            peak = slab.options.damping or (POWER + 1) * OPTICAL_DEPTH[type(slab.options)] * speed / slab.thickness
            if isinstance(slab.options, Sponge):
                self.sponge[members] += peak * self._profile(slab, members).mean(axis=1)
                continue
            self._peaks[slab], self.shift = peak, slab.options.frequency_shift or 0.0
            ratio = slab.options.multiaxial
            self._ratios[members, slab.axis] = _stabilising_ratios(media, members, damped) if ratio is None else ratio
            self.axes[members] |= np.where(self._ratios[members, slab.axis] > 0, 2**cells.dim - 1, 2**slab.axis)
            # Damping that is multiaxial, or varies inside cells, is not in conservation form. It lets static modes
            # creep up unless all fields decay a little.
            depth = self._profile(slab, members).mean(axis=1)
            creep = np.maximum(self._ratios[members, slab.axis] * np.sqrt(depth), CREEP * depth * (slab.steps is None))
            self.sponge[members] += self.shift * creep
            self.varies[members] |= slab.steps is None
        self.shift_slope = SHIFT_SLOPE * cells.anywhere((self.axes > 0) & ~media.is_fluid[: cells.count])
        self.multiaxial = max(cells.comm.allgather(float(self._ratios.max(initial=0))))
        if self.multiaxial and any(getattr(slab.options, "multiaxial", 0) is None for slab in slabs):
            message = "a material in the PML has waves that would grow there, so it gets multiaxial damping"
            log.warning("%s (ratio up to %.2f), which reflects more", message, self.multiaxial)

    def damping(self, cells: Integers) -> Reals:
        """``d`` along each axis for cells that all vary or all do not, shape (cells, points or 1, dim)."""
        dim, points = self._cells.dim, len(self._element.points) if self.varies[cells[0]] else 1
        damping = np.zeros((len(cells), points, dim))
        for slab, peak in self._peaks.items():
            shares = np.where(np.arange(dim) == slab.axis, 1, self._ratios[cells, slab.axis, None])
            damping += peak * self._profile(slab, cells)[:, :points, None] * shares[:, None]
        return damping

    def greatest_rates(self) -> Reals:
        """The fastest decay in each cell, which limits its time step."""
        rates = self.sponge.copy()
        for varies in (False, True):
            cells = np.flatnonzero((self.axes > 0) & (self.varies == varies))
            for part in chunks(len(cells)):
                rates[cells[part]] += self.shift + (1 + self.shift_slope) * self.damping(cells[part]).max(axis=(1, 2))
        return rates

    def _profile(self, slab: Slab, cells: Integers) -> Reals:
        x = self._cells.corners[cells, :, slab.axis]
        sampled = x @ self._element.points.T if slab.steps is None else x.mean(axis=1, keepdims=True)
        return slab.profile(sampled, self._cells.bounds)


def _stabilising_ratios(media: Media, cells: Integers, axes: set[int]) -> Reals:
    """The multiaxial ratio for each cell: zero where its material meets the geometric condition along all `axes`.

    A material that fails along one axis needs it along the others too, or it grows slowly there.
    """
    ratios, general = np.zeros(len(cells)), media.symmetry[cells] == Symmetry.ANISOTROPIC
    if general.any():
        stiffness = media.stiffness(cells[general])
        shapes, which = np.unique(
            np.round(stiffness / stiffness[:, :1, :1], 2 if media.varies[cells].any() else 9),
            axis=0,
            return_inverse=True,
        )
        backward = np.concatenate([voigt.least_forwardness(shapes[part], axes) for part in chunks(len(shapes), 64)])
        # This much cures the shortest waves. Long runs show that the longer ones take about its square root.
        needed = -np.minimum(backward, 0) / (1 - np.minimum(backward, 0))
        ratios[general] = np.where(needed > 1e-9, np.clip(1.25 * np.sqrt(needed), 0.02, 1), 0)[which]
    return ratios
