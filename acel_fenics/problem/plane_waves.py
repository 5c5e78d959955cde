"""A plane wave that comes into a box from afar."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from acel_fenics.errors import InputError, require_finite, require_vector, unknown
from acel_fenics.problem.sources import Extended, Force, PointSource, require_direction, require_wavelet
from acel_fenics.problem.wavelets import Wavelet
from acel_fenics.support.arrays import Reals


@dataclass(frozen=True)
class Lighting(Force):
    """A point that stands for a plane wave when the mesh is planned. Its wavelet is the far field itself."""


@dataclass(frozen=True)
class PlaneWave(Extended):
    """It comes from the top layer if it goes down, and from the bottom one if it goes up.

    The layers must be level, uniform and isotropic all round the sides of the box. What lies inside scatters it.

    Attributes:
        position: Where the incident wave would have the wavelet's own timing, if its layer reached there.
        wavelet: The time function of its particle velocity.
        direction: The way that it goes.
        wave: ``"p"`` moves along that. ``"sh"`` moves along up times direction, and ``"sv"`` along that times
            direction; in a wave that goes straight up they move along y and x.
        amplitude: Its particle velocity, in m/s.
    """

    position: Sequence[float]
    wavelet: Wavelet
    _: KW_ONLY
    direction: Sequence[float]
    wave: Literal["p", "sv", "sh"] = "p"
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        require_vector(position=self.position)
        require_direction(self.direction, self.position)
        require_wavelet(self.wavelet)
        require_finite(amplitude=self.amplitude)
        if self.wave not in (waves := ("p", "sv", "sh")[: len(self.position)]):
            raise unknown(f"wave in {len(self.position)}-D", self.wave, waves)

    def _like(self) -> PointSource:
        return Lighting(self.position, self.wavelet, direction=self.direction)

    def _stations(self, bounds: Reals) -> Reals:
        if len(self.position) != bounds.shape[1]:
            raise InputError(f"position must have {bounds.shape[1]} components, as the domain has")
        return bounds.mean(axis=0, keepdims=True)
