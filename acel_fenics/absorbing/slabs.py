"""Where the absorbing layers go, and what each is made of."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from acel_fenics.absorbing.echo import Echo, Side
from acel_fenics.absorbing.sheets import MOST_SHEETS, design
from acel_fenics.accuracy.scope import Scope
from acel_fenics.discrete.absorber import Slab, damping_along, interior
from acel_fenics.errors import InputError
from acel_fenics.mesh.boundaries import Boundaries, sides
from acel_fenics.mesh.box import Lattice
from acel_fenics.mesh.cells import Cells
from acel_fenics.problem.settings import PML, Sponge
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

SHIFT = 1 / 8  # the frequency shift, over the lowest central angular frequency
WAVELENGTHS = {PML: 0.5, Sponge: 1.5}  # a plain layer's least thickness, in central wavelengths of the fastest wave
PML_NODES = 12  # across a plain layer: its sheets of cells times the degree


@dataclass(frozen=True)
class Layers:
    """The open sides of a domain, by name, with the user's options and the waves that they are to absorb."""

    sides: dict[str, Side]
    boundaries: Boundaries
    pml: PML
    sponge: Sponge
    scope: Scope

    def surround(self, lattice: Lattice, degree: int, sizes: Reals, roughly: bool) -> tuple[Lattice, list[Slab], float]:
        """Add layers outside a box, in sheets of cells that start at the `sizes` (2, dim) of those at its sides.

        Returns:
            The whole lattice, the layers, and the worst PML's echo. Or `roughly`: plain layers, and no echo.
        """
        horizontal, slabs, vertical, worst = list(lattice.horizontal), [], {}, 0.0
        for name, side in self.sides.items():
            if (options := self._options(self.boundaries.on_side(name))) is None:
                continue
            axis, high = sides(len(horizontal) + 1)[name]
            slab, echo = self._round_box(side, high, options, degree, sizes[high, axis], roughly)
            slabs.append(slab := _clear_of_sources(slab, side, sizes[high, axis]))
            gaps, worst = slab.thickness * slab.cuts[1:], max(worst, echo)
            if axis < len(horizontal):
                horizontal[axis] = np.sort(np.append(horizontal[axis], side.position + (gaps if high else -gaps)))
            else:
                vertical["above" if high else "below"] = gaps.tolist()
        return replace(lattice, horizontal=horizontal, **vertical), slabs, worst

    def without_waves_below(self, speed: float) -> "Layers":
        """As if no wave were slower than this."""

        def faster(side: Side) -> Side:
            slow, fast = (max(own, speed) for own in side.speeds)
            return replace(side, speeds=(slow, fast), guided=max(side.guided, speed))

        return replace(self, sides={name: faster(side) for name, side in self.sides.items()})

    def inside(self, cells: Cells) -> tuple[list[Slab], float]:
        """The layers inside a user's mesh, and the worst PML's echo. That of a box brings the box's own."""
        slabs, worst, names = [], 0.0, {place: name for name, place in sides(cells.dim).items()}
        made = {(slab.axis, slab.high): slab for slab in map(Slab.of, cells.tagged._slabs)}
        for (axis, high), kind in self.boundaries.layered_sides(cells).items():
            options, slab = self._options(kind), made.get((axis, high))
            assert options is not None
            if slab is None or not _is_made_for(slab, getattr(self, kind)):
                if options.thickness is None:
                    raise InputError(
                        f"{kind}.thickness is needed: on a mesh, the layer takes up that much of its sides"
                        + ". The mesh's own layer was made for other options" * (slab is not None)
                    )
                slab = Slab(axis, high, options, options.thickness)
            slabs.append(slab)
            side = self.sides[names[axis, high]]
            side = replace(side, position=side.position + (-1 if high else 1) * slab.thickness)
            worst = max(worst, self._echo_of(side, replace(slab, steps=slab.steps or 8), None))
        if (np.diff(interior(cells.bounds, slabs), axis=0) <= 0).any():
            raise InputError("the absorbing layers are so thick that they leave nothing of the mesh: reduce thickness")
        return slabs, worst

    def report(self, echo: float, is_box: bool) -> None:
        """Say what a PML's echo, and that of the absorbing sides, will be, where it is beyond the tolerance."""
        scope, tolerance = self.scope, self.scope.budget.tolerance
        if echo > tolerance:
            what = "the static displacement and the waves" if scope.records_displacement else "the waves"
            remedy = "leave more room round the stations"
            if not is_box or _is_plain(self.pml):
                remedy = "make it thicker" + ", or leave its thickness, cells and damping out" * is_box
            log.warning("the PML may return about %s of %s: %s", percent(echo), what, remedy)
        bare = {name: side for name, side in self.sides.items() if self.boundaries.on_side(name) == "absorbing"}
        if is_box and bare and scope.spectra and len(scope.receivers):
            echoes = {name: self._echo_of(side, None, None) for name, side in bare.items()}
            if loud := [name for name, echo in echoes.items() if echo > tolerance]:
                message = "the absorbing sides (%s) may echo by about %s, which the tolerance leaves out: use 'pml'"
                log.info(message, ", ".join(loud), percent(max(echoes.values())))

    def _options(self, kind: object) -> PML | Sponge | None:
        """Those of a kind of boundary, with the frequency shift filled in; None if it has no layer."""
        if kind == "pml":
            return replace(self.pml, frequency_shift=self.pml.frequency_shift or SHIFT * self._lowest)
        return self.sponge if kind == "sponge" else None

    @property
    def _lowest(self) -> float:
        """The lowest central angular frequency. With no wavelet, a wave as long as the domain stands in."""
        if self.scope.spectra:
            return self.scope.extreme_spectra[0].central
        positions = np.reshape([side.position for side in self.sides.values()], (-1, 2))
        return 2 * np.pi * max(side.speeds[1] for side in self.sides.values()) / math.dist(*positions.T)

    def _round_box(
        self, side: Side, high: int, options: PML | Sponge, degree: int, size: float, roughly: bool
    ) -> tuple[Slab, float]:
        scope = self.scope
        if roughly or isinstance(options, Sponge) or _is_plain(options) or not scope.spectra:
            wavelength = 2 * np.pi * side.speeds[1] / self._lowest if scope.spectra else 0.0
            slab = _plain(side, high, options, degree, size, wavelength)
            return slab, 0.0 if roughly else self._echo_of(side, slab, degree)
        echo, most = Echo(side, scope, options.frequency_shift or 0.0), MOST_SHEETS[len(self.sides) // 2]
        sheets = design(echo, side, size, degree, scope.budget.echo / math.sqrt(2), most, scope.duration)
        slab = Slab(side.axis, high, options, sum(sheets.widths), len(sheets.widths))
        return replace(slab, widths=sheets.widths, rates=sheets.rates, duration=scope.duration), sheets.echo

    def _echo_of(self, side: Side, slab: Slab | None, degree: int | None) -> float:
        """Of a plain PML, in sheets of a degree or else finely resolved; or of a bare side."""
        if not (self.scope.spectra and len(self.scope.receivers)) or (slab and isinstance(slab.options, Sponge)):
            return 0.0
        echo = Echo(side, self.scope, getattr(slab and slab.options, "frequency_shift", 0.0))
        image, echoes = echo.front, []
        if slab:
            rates, ratio = slab.peak(side.speeds[1]) * slab.levels, getattr(slab.options, "multiaxial", None)
            along = damping_along(rates, side.backwardness, None) if ratio is None else ratio * rates
            for width, rate, rise in zip(np.diff(slab.cuts), rates, np.diff(along, prepend=0), strict=True):
                before, image = image, echo.through(image, slab.thickness * width, rate)
                echoes.append(
                    echo.from_mismatch(before, rise) + (echo.from_sheet(before, image, degree) if degree else 0)
                )
        return math.hypot(*map(echo.worst, [*echoes, echo.from_far_side(image)]))


def percent(share: float) -> str:
    """An error, for a message."""
    return f"{100 * min(share, 1):.{2 if share < 0.995 else 3}g}%"


def _is_made_for(slab: Slab, options: PML | Sponge) -> bool:
    """Whether it has all the options that are given."""
    given = {key: value for key, value in vars(options).items() if value is not None}
    return type(slab.options) is type(options) and given.items() <= vars(slab.options).items()


def _is_plain(options: PML) -> bool:
    return bool(options.thickness or options.cells or options.damping)


def _plain(side: Side, high: int, options: PML | Sponge, degree: int, size: float, wavelength: float) -> Slab:
    """A layer whose damping rises as a power of the depth."""
    fewest = max(2, math.ceil(PML_NODES / degree))
    thickness = options.thickness or max(fewest * size, WAVELENGTHS[type(options)] * wavelength)
    sheets = min(max(1, math.ceil(thickness / size - 1e-6)), 10**6)
    if isinstance(options, PML):
        sheets = options.cells or (sheets if options.thickness else min(sheets, fewest + 1))
    return Slab(side.axis, high, options, thickness, sheets, _growth(thickness / size, sheets))


def _clear_of_sources(slab: Slab, side: Side, size: float) -> Slab:
    """With undamped sheets first, if a source in a fluid would have a cell that touches a PML.

    A fluid's PML holds for smooth fields alone, and the jumps round a source would cost the traces many percent. A
    plane wave comes in between undamped cells too.
    """
    count = int(side.to_fluid_source < 1.05 * size or side.is_lit) + int(side.to_fluid_source < 1e-3 * size)
    if isinstance(slab.options, Sponge) or not count:
        return slab
    widths = (*[0.8 * size] * count, *(slab.thickness * np.diff(slab.cuts)).tolist())
    rates = (*[0.0] * count, *(slab.peak(side.speeds[1]) * slab.levels).tolist())
    return replace(slab, thickness=sum(widths), steps=len(widths), widths=widths, rates=rates)


def _growth(total: float, sheets: int) -> float:
    """The ratio at which sheets that start at 1 must grow to fill a total. Short waves die in the first ones."""
    if sheets == 1 or total <= sheets + 1e-6:
        return 1.0
    return float(brentq(lambda ratio: np.sum(ratio ** np.arange(sheets)) - total, 1, total ** (1 / (sheets - 1))))
