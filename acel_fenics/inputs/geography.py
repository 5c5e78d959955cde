"""From a file's horizontal coordinates to the mesh's metres."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.support.arrays import Reals

Coordinates = Literal["metres", "kilometres", "degrees"]


@dataclass(frozen=True)
class Projection:
    """What a file's eastings and northings mean.

    Attributes:
        coordinates: Their unit. None, if neither the file nor the user has said, is refused.
        utm_zone: For degrees: the zone to project to, as ``11`` or ``"11N"``, or ``"33S"`` south of the equator.
    """

    coordinates: Coordinates | None
    utm_zone: int | str | None = None

    def __post_init__(self) -> None:
        if self.coordinates is None:
            raise InputError("the file does not say whether it is in degrees or metres: set coordinates to one of them")
        if self.coordinates not in ("metres", "kilometres", "degrees"):
            raise unknown("coordinates", self.coordinates, ("metres", "kilometres", "degrees"))
        if self.coordinates == "degrees" and not re.fullmatch(r"([1-9]|[1-5]\d|60)[NS]?", str(self.utm_zone).upper()):
            raise InputError("degrees need a utm_zone to project to: 1 to 60, or as '33S' south of the equator")

    def to_metres(self, east: Reals, north: Reals) -> tuple[Reals, Reals]:
        """Longitudes and latitudes, or x and y, as the mesh's x and y."""
        if self.coordinates != "degrees":
            return self._metres * east, self._metres * north
        if np.abs(north).max() > 90 or np.abs(east).max() > 360:
            raise InputError("coordinates is 'degrees', but the file's values are too large to be degrees")
        return self._utm()(east, north)

    def from_metres(self, x: Reals, y: Reals) -> tuple[Reals, Reals]:
        """The inverse of `to_metres`."""
        return (
            (x / self._metres, y / self._metres) if self.coordinates != "degrees" else self._utm()(x, y, inverse=True)
        )

    @property
    def _metres(self) -> float:
        return 1000.0 if self.coordinates == "kilometres" else 1.0

    def _utm(self) -> Any:
        from pyproj import Proj  # slow to import

        zone = str(self.utm_zone).upper()
        return Proj(proj="utm", ellps="WGS84", zone=int(zone.rstrip("NS")), south=zone.endswith("S"))
