"""What the two operators share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.arrays import Integers, Reals, aligned_zeros
from acel_fenics.prescribed import Incoming
from acel_fenics.space import Space
from acel_fenics.stepping import System


@dataclass(frozen=True)
class Load:
    """A source term: the rates that it adds, at a time, to some distinct entries of the state."""

    indices: Integers | slice
    rates: Callable[[float], Reals]


class Operator(System):
    """The semi-discrete wave equations on a `Space`.

    Attributes:
        loads: The source terms. There are none at first.
        incoming: The outer state of driven boundaries. They absorb until it is set.
    """

    def __init__(self, space: Space, dtype: DTypeLike) -> None:
        super().__init__()
        self.space, self.dtype = space, np.dtype(dtype)
        self.loads: Sequence[Load] = ()
        self.incoming: Incoming | None = None

    def zeros(self) -> Reals:
        return aligned_zeros(self.space.layout.size, self.dtype)
