from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

from acel_fenics import Points, Property
from acel_fenics.plugins.materials.orientation import Oriented, orthorhombic_stiffness

CONSTANTS = ("c11", "c22", "c33", "c44", "c55", "c66", "c23", "c13", "c12")


@dataclass(frozen=True, kw_only=True)
class Orthorhombic(Oriented):
    """A solid with three mirror planes: nine Voigt constants, in Pa."""

    c11: Property
    c22: Property
    c33: Property
    c44: Property
    c55: Property
    c66: Property
    c23: Property
    c13: Property
    c12: Property

    example: ClassVar[dict[str, Any]] = dict(
        zip(CONSTANTS, (30.4e9, 19.2e9, 16e9, 4.67e9, 10.86e9, 12.82e9, 4.8e9, 4e9, 6.24e9), strict=True),
        density=1000.0,
    )

    def stiffness_at(self, points: Points) -> NDArray:
        return orthorhombic_stiffness(**{name: points.evaluate(getattr(self, name)) for name in CONSTANTS})
