"""What the two operators share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.discrete.prescribed import Incoming
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.program import Program
from acel_fenics.operators.loads import CellLoads, Loads
from acel_fenics.stepping import System
from acel_fenics.support.arrays import Mask, Reals, aligned_zeros


@dataclass
class Drive:
    """What acts on a system from outside.

    Attributes:
        points: The sources on some cells, if this rank has any.
        fields: Each gives the rates that a source on every cell adds at a time, as a state.
        incoming: The outer state of driven boundaries. Without it they absorb.
    """

    points: CellLoads | None = None
    fields: tuple[Callable[[float], Reals], ...] = ()
    incoming: Incoming | None = None

    @property
    def key(self) -> Hashable:
        """It changes whenever any of those does."""
        return self.points, self.fields, self.incoming


class Operator(System):
    """The semi-discrete wave equations on a `Space`.

    Attributes:
        forcing: Empty at first, so that the operator can be probed for its stable step.
    """

    def __init__(self, space: Space, dtype: DTypeLike) -> None:
        super().__init__()
        self.space, self.dtype, self.forcing = space, np.dtype(dtype), Drive()

    def program(self, dt: float) -> Program:
        """An empty one, which can sample the point sources."""
        return Program(self.dtype, dt, self.forcing.points.functions if self.forcing.points else None)

    def drive(self, loads: Loads) -> None:
        """Have these sources act from now on, in place of any others. Every rank must call it."""
        self.forcing.points, self.forcing.fields = loads.points, loads.fields

    def zeros(self) -> Reals:
        return aligned_zeros(self.space.layout.size, self.dtype)

    def restricted(self, active: Mask) -> "Operator":
        """An operator with the same forcing whose rates need be right only in some of the owned cells."""
        return self
