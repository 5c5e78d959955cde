"""The damping in a PML or a sponge, cell by cell."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from acel_fenics.discrete.element import Element
from acel_fenics.discrete.media import Media
from acel_fenics.mesh.cells import Cells
from acel_fenics.problem import voigt
from acel_fenics.problem.medium import Symmetry
from acel_fenics.problem.settings import PML, Sponge
from acel_fenics.support.arrays import Integers, Reals, chunks

# The integral of the damping across a layer, over the fastest speed: a normal wave returns with exp(-2 of this).
OPTICAL_DEPTH = {PML: 9.0, Sponge: 2.0}
POWER = 2  # of the profile
# On simplices, a solid's evanescent waves grow where the stretch d/alpha is large; this caps it. Fluids need no cap.
SHIFT_SLOPE = 0.15
CREEP = 0.1  # of the frequency shift: the decay at the far side of a layer whose damping varies inside cells
HARMLESS = 1.0  # the exponent by which waves may grow in a layer over the whole run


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
        widths: Or else the thickness of each, from the inside out.
        rates: The damping in each, if it does not rise as a power of the depth.
        duration: Of the run, if damping along the layer is to stop only what would grow within that time.
    """

    axis: int
    high: int
    options: PML | Sponge
    thickness: float
    steps: int | None = None
    growth: float = 1.0
    widths: tuple[float, ...] = ()
    rates: tuple[float, ...] = ()
    duration: float | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Slab":
        """From a `record` that has been through JSON."""
        fields = {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}
        kind = {"pml": PML, "sponge": Sponge}[str(fields.pop("kind"))]
        return cls(**dict[str, Any](fields, options=kind(**record["options"])))

    def record(self) -> dict[str, Any]:
        """As plain data."""
        return asdict(self) | {"kind": type(self.options).__name__.lower()}

    @property
    def cuts(self) -> Reals:
        """The depths between which the sheets lie, from 0 to 1."""
        ends = np.cumsum([0, *(self.widths or self.growth ** np.arange(self.steps or 0))])
        return ends / ends[-1]

    @property
    def levels(self) -> Reals:
        """The damping in each sheet, over the `peak`."""
        if self.rates:
            return np.divide(self.rates, max(self.rates))
        return np.diff(self.cuts ** (POWER + 1)) / np.diff(self.cuts) / (POWER + 1)

    def peak(self, speed: float) -> float:
        """The greatest damping, given the fastest speed in the layer."""
        plain = self.options.damping or (POWER + 1) * OPTICAL_DEPTH[type(self.options)] * speed / self.thickness
        return max(self.rates, default=plain)

    def profile(self, x: Reals, bounds: Reals) -> Reals:
        """The damping over the `peak`, at coordinates along its axis."""
        depth = np.maximum(1 - np.abs(x - bounds[self.high, self.axis]) / self.thickness, 0)
        if self.steps is None:
            return depth**POWER
        return np.append(0, self.levels)[np.searchsorted(self.cuts, depth)]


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
            peak = slab.peak(max(cells.comm.allgather(speeds[members].max(initial=0))))
            depth = self._profile(slab, members).mean(axis=1)
            if isinstance(slab.options, Sponge):
                self.sponge[members] += peak * depth
                continue
            self._peaks[slab], self.shift = peak, slab.options.frequency_shift or 0.0
            ratios: float | Reals | None = slab.options.multiaxial
            if ratios is None:
                backward = backwardness(media, members, damped)
                ratios = damping_along(peak * depth, backward, slab.duration) / (peak * depth)
            self._ratios[members, slab.axis] = ratios
            self.axes[members] |= np.where(self._ratios[members, slab.axis] > 0, 2**cells.dim - 1, 2**slab.axis)
            # Damping that is multiaxial, or varies inside cells, is not in conservation form. It lets static modes
            # creep up unless all fields decay a little.
            creep = np.maximum(self._ratios[members, slab.axis] * np.sqrt(depth), CREEP * depth * (slab.steps is None))
            self.sponge[members] += self.shift * creep
            self.varies[members] |= slab.steps is None
        self.shift_slope = SHIFT_SLOPE * cells.anywhere((self.axes > 0) & ~media.is_fluid[: cells.count])
        self.multiaxial = max(cells.comm.allgather(float(self._ratios.max(initial=0))))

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


def backwardness(media: Media, cells: Integers, axes: set[int]) -> Reals:
    """`stiffness_backwardness` of the material of some cells."""
    found, general = np.zeros(len(cells)), media.symmetry[cells] == Symmetry.ANISOTROPIC
    if general.any():
        found[general] = stiffness_backwardness(media.stiffness(cells[general]), axes, bool(media.varies[cells].any()))
    return found


def stiffness_backwardness(stiffness: Reals, axes: set[int], roughly: bool) -> Reals:
    """The rate at which the shortest waves grow in a PML across any of some axes, over its damping.

    It is zero where the geometric condition holds. A material that fails along one axis grows along the others too.
    """
    if not axes:
        return np.zeros(len(stiffness))
    shapes = np.round(stiffness / stiffness[:, :1, :1], 2 if roughly else 9)
    shapes, which = np.unique(shapes, axis=0, return_inverse=True)
    least = np.concatenate([voigt.least_forwardness(shapes[part], axes) for part in chunks(len(shapes), 64)])
    return np.where(least < -1e-9, -least, 0)[which]


def damping_along(damping: Reals, backward: Reals | float, duration: float | None) -> Reals:
    """The multiaxial damping that keeps waves of some `backwardness` from growing, for ever or within a duration."""
    # A share of backward / (1 + backward) cures the shortest waves. The longer ones take about its square root.
    ratio = np.where(backward, np.clip(1.25 * np.sqrt(backward / (1 + backward)), 0.02, 1), 0)
    return ratio * (np.maximum(damping - HARMLESS / (duration * backward + 1e-300), 0) if duration else damping)
