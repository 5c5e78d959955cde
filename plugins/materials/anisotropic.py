from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from dolfinx.fem import Function

from acel_fenics import InputError, Points, Property
from acel_fenics.plugins.materials.orientation import Oriented


@dataclass(frozen=True, kw_only=True)
class Anisotropic(Oriented):
    """A solid with any 21 constants.

    Attributes:
        stiffness: In Pa, 6 by 6 in the order 11, 22, 33, 23, 13, 12. A function of position returns (6, 6, n).
    """

    stiffness: Sequence[Sequence[Property]] | np.ndarray | Callable[..., Any] | Function

    example: ClassVar = {"stiffness": 1e10 * np.eye(6), "density": 2500.0}

    def stiffness_at(self, points: Points) -> np.ndarray:
        try:
            return points.evaluate(self.stiffness, (6, 6))
        except InputError as error:
            raise InputError(f"stiffness must be 6 by 6: {error}") from None
