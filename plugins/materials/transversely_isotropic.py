from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import NDArray

from acel_fenics import Points, Property
from acel_fenics.plugins.materials.orientation import Oriented, orthorhombic_stiffness


@dataclass(frozen=True, kw_only=True)
class TransverselyIsotropic(Oriented):
    """A solid with an axis of symmetry, upright unless it is tilted: five constants in Pa, with 3 along the axis."""

    c11: Property
    c33: Property
    c13: Property
    c44: Property
    c66: Property

    example: ClassVar = {"c11": 24e9, "c33": 16e9, "c13": 8e9, "c44": 4e9, "c66": 5.2e9, "density": 2000.0}

    def stiffness_at(self, points: Points) -> NDArray:
        return upright_stiffness(points, *map(points.evaluate, (self.c11, self.c33, self.c13, self.c44, self.c66)))


def upright_stiffness(points: Points, c11: NDArray, c33: NDArray, c13: NDArray, c44: NDArray, c66: NDArray) -> NDArray:
    """The Voigt matrix with the axis of symmetry along z, or in 2-D along y."""
    across = c11 - 2 * c66
    if len(points.x) == 2:
        return orthorhombic_stiffness(
            c11=c11, c22=c33, c33=c11, c44=c44, c55=c66, c66=c44, c23=c13, c13=across, c12=c13
        )
    return orthorhombic_stiffness(c11=c11, c22=c11, c33=c33, c44=c44, c55=c44, c66=c66, c23=c13, c13=c13, c12=across)
