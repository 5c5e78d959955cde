"""What the two operators share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.arrays import Integers, Mask, Reals, aligned_zeros
from acel_fenics.discrete.prescribed import Incoming
from acel_fenics.discrete.space import Space
from acel_fenics.stepping import System


@dataclass(frozen=True)
class Load:
    """A source term: the rates that it adds, at a time, to some distinct entries of the state."""

    indices: Integers | slice
    rates: Callable[[float], Reals]


@dataclass
class Drive:
    """What acts on a system from outside.

    Attributes:
        loads: The source terms.
        incoming: The outer state of driven boundaries. Without it they absorb.
    """

    loads: Sequence[Load] = ()
    incoming: Incoming | None = None


class Operator(System):
    """The semi-discrete wave equations on a `Space`.

    Attributes:
        forcing: Empty at first, so that the operator can be probed for its stable step.
    """

    def __init__(self, space: Space, dtype: DTypeLike) -> None:
        super().__init__()
        self.space, self.dtype, self.forcing = space, np.dtype(dtype), Drive()

    def zeros(self) -> Reals:
        return aligned_zeros(self.space.layout.size, self.dtype)

    def restricted(self, active: Mask) -> "Operator":
        """An operator with the same forcing whose rates need be right only in some of the owned cells."""
        return self
