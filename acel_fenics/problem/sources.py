"""Sources. A point source is its `amplitude` times its wavelet; in 2-D it is a line source, per metre."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, require_finite, require_vector, unknown
from acel_fenics.forms.fields import VOIGT
from acel_fenics.problem import voigt
from acel_fenics.problem.placement import Placed
from acel_fenics.problem.wavelets import Wavelet
from acel_fenics.support.arrays import Reals


def require_wavelet(wavelet: Any) -> None:
    """Refuse anything else."""
    if not all(hasattr(wavelet, name) for name in ("span", "derivative", "__call__")):
        raise InputError(f"wavelet must be a wavelet, such as Ricker(frequency), not {wavelet!r}")


def require_direction(direction: Sequence[float], position: Sequence[float], is_on_level: bool = False) -> None:
    """Refuse one that does not suit a position."""
    require_vector(direction=direction)
    if (len(direction) != len(position) and not is_on_level) or not np.any(direction):
        raise InputError("direction must be a non-zero vector with as many components as the position")


@dataclass(frozen=True)
class PointSource(Placed):
    """What all point sources have. On a fluid-solid face an injection takes the fluid, and the others the solid.

    Attributes:
        position: In metres.
        wavelet: The time function.
        amplitude: What it is multiplied by.
    """

    position: Sequence[float]
    wavelet: Wavelet
    _: KW_ONLY
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        self._check_place(self.position)
        require_finite(amplitude=self.amplitude)
        require_wavelet(self.wavelet)

    def _pattern(self, is_fluid: bool) -> Reals:
        """The fields that the source feeds, for a unit amplitude."""
        raise NotImplementedError


@dataclass(frozen=True)
class Injection(PointSource):
    """Volume injected into a fluid at a rate ``q`` in m^3/s, so that ``p = rho q'(t - r/c) / (4 pi r)``."""

    def _pattern(self, is_fluid: bool) -> Reals:
        if not is_fluid:
            raise InputError("an injection must be in a fluid, but this one is in a solid; use a moment there")
        return -np.eye(len(self.position) + 1)[-1]


@dataclass(frozen=True, kw_only=True)
class Force(PointSource):
    """A force in N.

    Attributes:
        direction: The way it pushes. Its length does not matter.
    """

    direction: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        require_direction(self.direction, self.position, bool(self.on))

    def _pattern(self, is_fluid: bool) -> Reals:
        dim = len(self.position)
        unit = np.divide(self.direction, np.linalg.norm(self.direction))
        return np.concatenate([unit, np.zeros(1 if is_fluid else dim * (dim + 1) // 2)])


@dataclass(frozen=True, kw_only=True)
class Moment(PointSource):
    """A moment tensor in N m. The wavelet is the moment itself, not its rate. A positive trace explodes.

    Attributes:
        tensor: Its components, as ``{"xx": ..., "xy": ...}``. ``xy`` stands for ``yx`` too; the rest are zero.
    """

    tensor: Mapping[str, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        axes = "xyz"[: 3 if self.on else len(self.position)]
        for name, value in self.tensor.items():
            if len(name) != 2 or not set(name) <= set(axes):
                raise unknown("tensor component", name, (a + b for a in axes for b in axes if a <= b))
            require_finite(**{f"tensor.{name}": value})
            if self.tensor.get(name[::-1], value) != value:
                raise InputError(f"tensor must be symmetric, but {name} differs from {name[::-1]}")
        if not any(self.tensor.values()):
            raise InputError("tensor must have a component that is not zero")

    def _pattern(self, is_fluid: bool) -> Reals:
        dim = len(self.position)
        moment = np.zeros(dim * (dim + 1) // 2)
        for (i, j), value in ((map("xyz".index, name), value) for name, value in self.tensor.items()):
            moment[voigt.slots(dim)[i, j]] = value
        if is_fluid:
            if max(np.ptp(moment[:dim]), *np.abs(moment[dim:])) > 1e-6 * abs(moment[0]):
                raise InputError("a moment in a fluid must be isotropic, but this one has a shear part")
            moment = moment[:1]
        return np.concatenate([np.zeros(dim), -moment])


def normal_and_slip(*angles: Any) -> tuple[Reals, Reals]:
    """Unit vectors (..., 3), from the strike, the dip and the rake."""
    strike, dip, rake = np.radians(np.broadcast_arrays(*angles))[..., None]
    along = np.concatenate([np.sin(strike), np.cos(strike), 0 * strike], axis=-1)
    normal = np.concatenate([np.sin(dip) * np.cos(strike), -np.sin(dip) * np.sin(strike), np.cos(dip)], axis=-1)
    return normal, np.cos(rake) * along + np.sin(rake) * np.cross(normal, along)


@dataclass(frozen=True, kw_only=True)
class DoubleCouple(Moment):
    """Slip on a fault, with x east, y north and z up. The `amplitude` is the scalar moment in N m.

    Attributes:
        strike: In degrees, clockwise from north, with the fault dipping to the right.
        dip: In degrees from the horizontal.
        rake: The way that the hanging wall moves, in degrees from the strike; 90 is a thrust.
    """

    strike: float
    dip: float
    rake: float
    tensor: Mapping[str, float] = field(init=False)

    def __post_init__(self) -> None:
        require_finite(strike=self.strike, dip=self.dip, rake=self.rake)
        couple = np.outer(*normal_and_slip(self.strike, self.dip, self.rake))
        vars(self)["tensor"] = {"xyz"[i] + "xyz"[j]: float(couple[i, j] + couple[j, i]) for i, j in VOIGT[3]}
        if len(self.position) == 2 and not self.on:
            raise InputError("a double couple needs three dimensions; in two, give a moment")
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class Forcing:
    """Sources spread over the volume, as functions of positions ``x`` (dim, n) and the time.

    Attributes:
        force: In N/m^3, shape (dim, n).
        injection: Of volume, in 1/s, shape (n,). It acts in fluids only.
    """

    force: Callable[[Reals, float], Any] | None = None
    injection: Callable[[Reals, float], Any] | None = None


class Extended:
    """A source that is spread over a surface. The mesh is planned for it as for many points of one kind."""

    def _like(self) -> PointSource:
        """A point source that radiates its band."""
        raise NotImplementedError

    def _stations(self, bounds: Reals) -> Reals:
        """Enough of its points to stand for all, shape (n, dim), in a domain with those corners."""
        raise NotImplementedError


Source = PointSource | Extended | Forcing


def point_sources(sources: Sequence[Source]) -> dict[str, PointSource]:
    """Those of a list, and one that is like each extended one; by the key that an error is to name."""
    for index, source in enumerate(sources):
        if not isinstance(source, Source):
            raise InputError(f"sources[{index}]: {source!r} is not a source")
    found = ((k, source._like() if isinstance(source, Extended) else source) for k, source in enumerate(sources))
    return {f"sources[{index}]": source for index, source in found if isinstance(source, PointSource)}
