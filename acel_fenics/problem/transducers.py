"""Transducers and phased arrays, as sources and as receivers."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

import numpy as np

from acel_fenics.errors import InputError, require_finite, require_positive, require_vector, unknown
from acel_fenics.problem.faces import Faced
from acel_fenics.problem.placement import Level, MediumName, Placed
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.problem.sources import Extended, Force, PointSource, require_wavelet
from acel_fenics.problem.wavelets import Wavelet
from acel_fenics.support.arrays import Reals

MOST_ELEMENTS = 10**5


@dataclass(frozen=True)
class Radiator(Faced, Placed, Extended):
    """What a transducer and an array share.

    In a fluid, each face radiates as the Rayleigh integral says, and lets echoes pass. On a solid it presses with the
    impedance of P waves times that velocity.

    Attributes:
        position: The centre of the face, or of the array.
        wavelet: The time function.
        amplitude: The normal velocity, in m/s.
    """

    position: Sequence[float]
    wavelet: Wavelet
    _: KW_ONLY
    amplitude: float = 1.0
    _medium: tuple[bool, float, float] | None = field(default=None, repr=False)  # is a fluid; density; speed of P waves

    def __post_init__(self) -> None:
        self._check_place(self.position)
        self._check_face(self.position, bool(self.on), self._curvature)
        require_finite(amplitude=self.amplitude)
        require_wavelet(self.wavelet)

    @property
    def _curvature(self) -> float | None:
        return None

    def _elements(self, speed: float) -> tuple[Reals, Reals, Reals]:
        """Each one's centre, delay and weight."""
        return np.array([self.position], dtype=float), np.zeros(1), np.ones(1)

    def _like(self) -> PointSource:
        return Force(self.position, self.wavelet, direction=self.direction, on=self.on, depth=self.depth)

    def _stations(self, bounds: Reals) -> Reals:
        centres = self._elements(1.0)[0]
        offsets = self._quadrature(self._reach / (12 if len(centres) == 1 else 1), self._curvature)[0]
        return (centres[:, None] + offsets).reshape(-1, len(self.position)).clip(*bounds)


@dataclass(frozen=True, kw_only=True)
class Transducer(Radiator):
    """A piston or a bowl. In a fluid, a rigid side through its axis mirrors the half that the domain holds.

    Attributes:
        focus: Its radius of curvature, if it is a bowl.
    """

    focus: float | None = None

    @property
    def _curvature(self) -> float | None:
        return self.focus


@dataclass(frozen=True, kw_only=True)
class PhasedArray(Radiator):
    """Like elements in a plane, numbered along the width first.

    Attributes:
        count: Of the elements along the width; or along that and the height.
        pitch: Between their centres; one number, or likewise two.
        delays: Of each, in seconds.
        focus: In place of those, a point that their waves reach together, at the speed of P waves at the array.
        apodisation: A weight for each, or ``"hann"``.
    """

    count: int | Sequence[int]
    pitch: float | Sequence[float]
    delays: Sequence[float] | None = None
    focus: Sequence[float] | None = None
    apodisation: Sequence[float] | Literal["hann"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        total = len(_offsets(self, self.count, self.pitch))
        if self.focus is not None:
            require_vector(focus=self.focus)
            if len(self.focus) != len(self.direction) or self.delays is not None:
                raise InputError("focus must be a point of the domain, and cannot go with delays")
        if isinstance(self.apodisation, str) and self.apodisation != "hann":
            raise unknown("apodisation", self.apodisation, ["hann"])
        for name, values in {"delays": self.delays, "apodisation": self.apodisation}.items():
            if not isinstance(values, str | None) and not (np.shape(values) == (total,) and np.isfinite(values).all()):
                raise InputError(f"{name} must be a finite number for each of the {total} elements")

    def _elements(self, speed: float) -> tuple[Reals, Reals, Reals]:
        centres = self.position + _offsets(self, self.count, self.pitch)
        delays = np.zeros(len(centres)) if self.delays is None else np.asarray(self.delays, dtype=float)
        if self.focus is not None:
            ways = np.linalg.norm(centres - self.focus, axis=1)
            delays = (ways.max() - ways) / speed
        if isinstance(self.apodisation, str):
            windows = [np.hanning(count + 2)[1:-1] for count in [*np.atleast_1d(self.count), 1][:2]]
            return centres, delays, np.outer(*windows[::-1]).ravel()
        return (
            centres,
            delays,
            np.ones(len(centres)) if self.apodisation is None else np.asarray(self.apodisation, float),
        )

    def _transducers(self) -> list[Transducer]:
        """Its elements, each alone."""
        shared = {
            name: getattr(self, name) for name in ("direction", "radius", "size", "across", "on", "depth", "side")
        }
        return [
            Transducer(x, self.wavelet, amplitude=self.amplitude, **shared)
            for x in _centres(self, self.count, self.pitch)
        ]


@dataclass(frozen=True, kw_only=True)
class Aperture(Faced, Receiver):
    """A receiver with the face of a `Transducer`, which records the mean over that.

    Attributes:
        focus: Its radius of curvature, if it is a bowl.
    """

    focus: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_face(self.position, bool(self.on), self.focus)


def receiver_array(
    name: str,
    position: Sequence[float],
    *,
    direction: Sequence[float],
    count: int | Sequence[int],
    pitch: float | Sequence[float],
    radius: float | None = None,
    size: Sequence[float] | None = None,
    across: Sequence[float] | None = None,
    on: Level | None = None,
    depth: float = 0.0,
    side: MediumName | None = None,
    record: Sequence[Quantity] | None = None,
) -> list[Aperture]:
    """The elements of a `PhasedArray` as receivers, named `name` and a number from 1."""
    face = {"direction": direction, "radius": radius, "size": size, "across": across}
    middle = Aperture(name, position, **face, on=on, depth=depth, side=side, record=record)  # type: ignore[arg-type]
    return [replace(middle, name=f"{name}{k + 1}", position=x) for k, x in enumerate(_centres(middle, count, pitch))]


def _centres(
    middle: Radiator | Aperture, count: int | Sequence[int], pitch: float | Sequence[float]
) -> list[list[float]]:
    """On a level, they are horizontal."""
    return (middle.position + _offsets(middle, count, pitch)[:, : len(middle.position)]).tolist()


def _offsets(face: Faced, count: int | Sequence[int], pitch: float | Sequence[float]) -> Reals:
    counts, axes = np.atleast_1d(count).tolist(), face._frame[:-1]
    is_whole = all(isinstance(one, int) and one > 0 for one in counts)
    if not (is_whole and 0 < len(counts) <= len(axes) and math.prod(counts) <= MOST_ELEMENTS):
        raise InputError(f"count must be a whole number, or in 3-D two, for 1 to {MOST_ELEMENTS} elements")
    if np.shape(pitch) not in ((), (len(counts),)):
        raise InputError("pitch must be one number, or one for each of count")
    pitches = np.broadcast_to(pitch, len(counts)).tolist()
    require_positive(**{f"pitch[{k}]": one for k, one in enumerate(pitches)})
    lines = [step * (np.arange(number) - (number - 1) / 2) for number, step in zip(counts, pitches, strict=True)]
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(counts)) @ axes[: len(counts)]
