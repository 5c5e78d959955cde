"""What the two operators share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from acel_fenics.discrete.prescribed import Incoming
from acel_fenics.discrete.space import Space
from acel_fenics.kernel.program import Program
from acel_fenics.kernel.signals import TimeFunctions
from acel_fenics.stepping import System
from acel_fenics.support.arrays import Integers, Mask, Reals, aligned_zeros


@dataclass(frozen=True, eq=False)
class PointLoad:
    """The point sources, which add rates to some entries of the state.

    Attributes:
        entries: Those, in order.
        matrix: The rates for a unit value of each time function, shape (entries, functions).
        functions: Of time.
    """

    entries: Integers
    matrix: csr_array
    functions: TimeFunctions


class Loads:
    """What a schedule must know of the sources that drive it.

    Attributes:
        points: For the operator's `Drive`.
        fields: Likewise.
        quiet_from: The time after which they add nothing; infinite if they never cease.
        loaded: The owned cells that any source acts on.
        near_points: Those that hold a point source, or lie in its near field.
        is_spread_out: Whether any source acts on every cell.
    """

    points: PointLoad | None
    fields: tuple[Callable[[float], Reals], ...] = ()
    quiet_from: float = np.inf
    loaded: Mask
    near_points: Mask
    is_spread_out = False

    def glut(self, t: float) -> tuple[Integers, Reals]:
        """The entries of the state to which moments have added by a time, and how much. No strain answers to that."""
        raise NotImplementedError


@dataclass
class Drive:
    """What acts on a system from outside.

    Attributes:
        points: The point sources, if this rank has any.
        fields: Each gives the rates that a source on every cell adds at a time, as a state.
        incoming: The outer state of driven boundaries. Without it they absorb.
    """

    points: PointLoad | None = None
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
