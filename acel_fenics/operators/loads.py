"""The sparse map from time functions to cells, which every kind of source fills."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from acel_fenics.kernel.program import CHUNK, Spread
from acel_fenics.kernel.signals import TimeFunctions
from acel_fenics.support.arrays import Integers, Mask, Reals, spans

Blocks = tuple[Integers, Integers, Reals]  # cells, the time function of each, and their values (cells, length)


@dataclass(frozen=True, eq=False)
class CellLoads:
    """This rank's blocks. Each adds its values, times one of the `functions`, to the first unknowns of a cell.

    Attributes:
        cells: Of each block.
        offsets: Where those start in a state.
        columns: Its function.
        starts: Where its values start, and where the last one's end.
    """

    cells: Integers
    offsets: Integers
    columns: Integers
    starts: Integers
    values: Reals
    functions: TimeFunctions
    _spreads: dict[np.dtype, Spread] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, parts: Sequence[Blocks], offsets: Integers, functions: TimeFunctions) -> "CellLoads | None":
        """None if there are none. `offsets` are those of all cells."""
        if not sum(len(cells) for cells, _, _ in parts):
            return None
        cells, columns = (np.concatenate([part[k] for part in parts]).astype(np.int64) for k in (0, 1))
        padded = [
            np.pad(values, ((0, 0), (0, -values.shape[1] % CHUNK))) if values.shape[1] % CHUNK else values
            for *_, values in parts
        ]
        lengths, values = np.concatenate([np.full(*one.shape) for one in padded]), np.concatenate(padded, axis=None)
        return cls(cells, offsets[cells], columns, np.append(0, np.cumsum(lengths)), values, functions)

    def added(self, strengths: Reals) -> tuple[Integers, Reals]:
        """The entries of a state that some values of the functions add to, and how much."""
        entries, matrix = self._as_matrix
        return entries, matrix @ strengths

    def spread(self, dtype: np.dtype) -> Spread:
        """For the compiled code."""
        if dtype not in self._spreads:
            self._spreads[dtype] = Spread(self, dtype)
        return self._spreads[dtype]

    def sizes(self) -> Reals:
        """The largest value in each block."""
        return np.maximum(
            np.maximum.reduceat(self.values, self.starts[:-1]), -np.minimum.reduceat(self.values, self.starts[:-1])
        )

    @cached_property
    def _as_matrix(self) -> tuple[Integers, csr_array]:
        lengths, used = np.diff(self.starts), self.values != 0
        entries, rows = np.unique(spans(self.offsets, lengths)[used], return_inverse=True)
        places = rows, np.repeat(self.columns, lengths)[used]
        return entries, csr_array((self.values[used], places), shape=(len(entries), self.functions.count))


class Loads:
    """What a schedule must know of the sources that drive it.

    Attributes:
        points: For the operator's `Drive`.
        fields: Likewise.
        quiet_from: The time after which they add nothing; infinite if they never cease.
        loaded: The owned cells whose own equations any source enters. Others may have loads that are face terms.
        near_points: Those that hold a point source, or lie in its near field.
        is_spread_out: Whether any source acts on every cell.
    """

    points: CellLoads | None
    fields: tuple[Callable[[float], Reals], ...] = ()
    quiet_from: float = np.inf
    loaded: Mask
    near_points: Mask
    is_spread_out = False

    def glut(self, t: float) -> tuple[Integers, Reals]:
        """The entries of the state to which moments have added by a time, and how much. No strain answers to that."""
        raise NotImplementedError
