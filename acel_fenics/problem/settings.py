"""The tables of options in a case."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np

from acel_fenics.discrete.element import MAX_DEGREE
from acel_fenics.errors import InputError, require_finite, require_positive, unknown
from acel_fenics.support.options import parameters, validate

MOST_MECHANISMS = 10


@dataclass(frozen=True)
class Time:
    """The time axis, from 0, in seconds.

    Attributes:
        end: When the run ends.
        sample_interval: The spacing of the traces. By default there is a sample at every step.
        dt: The longest step to take. By default the stable one is measured. Local time steps are always
            measured, and this caps the longest.
    """

    end: float
    sample_interval: float | None = None
    dt: float | None = None

    def __post_init__(self) -> None:
        require_positive(end=self.end, sample_interval=self.sample_interval, dt=self.dt)
        if self.sample_interval is not None and not 1 <= self.end / self.sample_interval <= 1e8:
            raise InputError(f"sample_interval must be between end / 1e8 and end, not {self.sample_interval}")


@dataclass(frozen=True, kw_only=True)
class Solver:
    """The numerical method. A plugin is given as an object, a name, or a table of ``kind`` and its options.

    Attributes:
        degree: Of the polynomials, 1 to 8. By default it is chosen to meet the tolerance.
        flux: The flux plugin.
        integrator: The time integrator plugin. By default it is the quicker of ``"ader"`` and ``"lserk4"``.
        precision: Of the state and the kernel. By default it is single, unless the cells are fine enough to
            show its round-off or there is no point source to judge them by.
        operator: ``"reference"`` assembles the UFL forms with DOLFINx, in double precision, and is slow.
        tolerance: The relative L2 error to allow in a trace. It decides whatever is left to choose.
    """

    degree: int | None = None
    flux: Any = "impedance"
    integrator: Any = None
    precision: Literal["double", "single"] | None = None
    operator: Literal["fast", "reference"] = "fast"
    tolerance: float = 0.01

    def __post_init__(self) -> None:
        require_finite(tolerance=self.tolerance)
        if self.tolerance is None or not 1e-8 <= self.tolerance <= 0.5:
            raise InputError(f"tolerance must be a share from 1e-8 to 0.5, as 0.01 is for 1%, not {self.tolerance!r}")
        if self.degree is not None and not (isinstance(self.degree, Integral) and 1 <= self.degree <= MAX_DEGREE):
            raise InputError(f"degree must be a whole number from 1 to {MAX_DEGREE}, not {self.degree!r}")
        if self.precision not in (None, "double", "single"):
            raise unknown("precision", self.precision, ("double", "single"))
        if self.operator not in ("fast", "reference"):
            raise unknown("operator", self.operator, ("fast", "reference"))
        if self.operator == "reference" and self.precision == "single":
            raise InputError("precision must be 'double' with the operator 'reference'")


@dataclass(frozen=True, kw_only=True)
class Sponge:
    """Options of the ``sponge`` boundaries: layers in which all fields simply decay, so that nothing can grow.

    Attributes:
        thickness: In metres. A box gets a default, outside it. On a mesh it is needed, and lies inside.
        damping: The rate of decay at the far side, in 1/s. By default it follows from the fastest speed.
    """

    thickness: float | None = None
    damping: float | None = None

    def __post_init__(self) -> None:
        require_positive(thickness=self.thickness, damping=self.damping)


@dataclass(frozen=True, kw_only=True)
class PML:
    """Options of the ``pml`` boundaries: frequency-shifted convolutional perfectly matched layers.

    Attributes:
        thickness: In metres. A box gets a default, outside it. On a mesh it is needed, and lies inside.
        cells: Across the layer round a box. If they are too few to fill it at the mesh's size, they grow outwards.
        damping: ``d`` at the far side, in 1/s. By default it follows from the fastest speed.
        frequency_shift: ``alpha``, in 1/s. By default it follows from the wavelets.
        multiaxial: The share of the damping that also acts along the layer, from 0 to 1. By default only
            materials that need it get some.
    """

    thickness: float | None = None
    cells: int | None = None
    damping: float | None = None
    frequency_shift: float | None = None
    multiaxial: float | None = None

    def __post_init__(self) -> None:
        require_positive(thickness=self.thickness, damping=self.damping, frequency_shift=self.frequency_shift)
        if self.cells is not None and not (isinstance(self.cells, Integral) and 1 <= self.cells <= 1000):
            raise InputError(f"cells must be a whole number from 1 to 1000, not {self.cells!r}")
        require_finite(multiaxial=self.multiaxial)
        if self.multiaxial is not None and not 0 <= self.multiaxial <= 1:
            raise InputError(f"multiaxial must be from 0 to 1, not {self.multiaxial}")


@dataclass(frozen=True, kw_only=True)
class Attenuation:
    """Options of the lossy materials.

    Attributes:
        reference_frequency: In Hz. The materials' speeds are the phase speeds there. By default it is the central
            frequency of the sources' wavelets.
        band: The lowest and the highest frequency, in Hz, between which Q itself is to be within the tolerance.
            By default only the traces are.
        mechanisms: Of relaxation, in each lossy cell. By default a material gets as few as will do.
    """

    reference_frequency: float | None = None
    band: Sequence[float] | None = None
    mechanisms: int | None = None

    def __post_init__(self) -> None:
        require_positive(reference_frequency=self.reference_frequency)
        if self.band is not None:
            if np.shape(self.band) != (2,):
                raise InputError(f"band must be two frequencies, not {self.band!r}")
            require_positive(**{f"band[{index}]": end for index, end in enumerate(self.band)})
            if self.band[0] >= self.band[1]:
                raise InputError(f"band must rise, not go from {self.band[0]} to {self.band[1]}")
            vars(self)["band"] = tuple(map(float, self.band))
        count = self.mechanisms
        if count is not None and not (isinstance(count, Integral) and 1 <= count <= MOST_MECHANISMS):
            raise InputError(f"mechanisms must be a whole number from 1 to {MOST_MECHANISMS}, not {count!r}")


@dataclass(frozen=True, kw_only=True)
class Slice:
    """Pictures of a plane through the domain, and their animation.

    Attributes:
        component: ``"p"``, ``"vx"``, ``"vy"`` or ``"vz"``.
        interval: Between pictures, in seconds.
        x: In 3-D, one of the three coordinates fixes the plane.
    """

    component: Literal["p", "vx", "vy", "vz"]
    interval: float
    x: float | None = None
    y: float | None = None
    z: float | None = None

    def __post_init__(self) -> None:
        require_positive(interval=self.interval)
        require_finite(x=self.x, y=self.y, z=self.z)

    @property
    def _fixed(self) -> dict[int, float]:
        return {axis: value for axis, value in enumerate((self.x, self.y, self.z)) if value is not None}


@dataclass(frozen=True, kw_only=True)
class Map:
    """Values on a line, a plane or a grid, gathered during the run.

    Attributes:
        name: That of its file too.
        kind: ``"peak"``, the greatest size; or ``"steady"``, the amplitude and phase of a continuous wave at the end.
        start: One corner. With `on`, both are horizontal.
        end: The opposite one.
        count: Of points along each axis.
        quantity: ``"pressure"`` or ``"velocity"``.
        on: A level. The ``"ground"`` is the seabed where there is one, and the surface elsewhere.
    """

    name: str
    kind: Literal["peak", "steady"]
    start: Sequence[float]
    end: Sequence[float]
    count: Sequence[int]
    quantity: Literal["pressure", "velocity"] = "pressure"
    on: Literal["surface", "seabed", "ground"] | None = None

    def __post_init__(self) -> None:
        for name in ("name", "kind", "quantity", "on"):
            validate(name, getattr(self, name), parameters(Map)[name].annotation)
        if not re.fullmatch(r"\w[\w .-]{0,99}", self.name):
            raise InputError(f"name must be fit for a file, not {self.name!r}")
        if not (
            np.shape(self.start) == np.shape(self.end) == np.shape(self.count) != ()
            and np.isfinite([self.start, self.end]).all()
        ):
            raise InputError("start, end and count must be lists of as many finite numbers")
        if (
            not all(isinstance(one, Integral) and one > 0 for one in self.count)
            or np.prod(self.count, dtype=float) > 1e7
        ):
            raise InputError("count must be whole numbers from 1, for at most ten million points")


@dataclass(frozen=True, kw_only=True)
class Output:
    """What a run writes into its folder, beside its traces as CSV and HDF5. Intervals are in simulated seconds.

    Attributes:
        formats: Further formats for the traces.
        snapshot_interval: Between volume snapshots, if any are wanted.
        snapshot_fields: What those hold.
        slices: Pictures.
        maps: They are gathered without a folder too. By default a fault gets ``"pgv"``, of the peak ground velocity.
        energy_interval: Between values of the energy, if any are wanted.
        checkpoint_seconds: Between checkpoints, in seconds on the clock.
    """

    formats: Sequence[Literal["csv", "hdf5", "miniseed", "sac", "segy"]] = ()
    snapshot_interval: float | None = None
    snapshot_fields: Sequence[Literal["velocity", "pressure", "stress", "strain"]] = ("velocity", "pressure")
    slices: Sequence[Slice] = ()
    energy_interval: float | None = None
    checkpoint_seconds: float = 600.0
    maps: Sequence[Map] = ()

    def __post_init__(self) -> None:
        intervals = ("snapshot_interval", "energy_interval", "checkpoint_seconds")
        require_positive(**{name: getattr(self, name) for name in intervals})
        for name in ("formats", "snapshot_fields"):
            validate(name, getattr(self, name), parameters(Output)[name].annotation)
        if len({one.name.casefold() for one in self.maps}) < len(self.maps):
            raise InputError("maps: each needs a name of its own")
