"""Array types, and ways to lay out and walk through memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

# The names tell the reader. Their widths vary, and NumPy's stubs cannot follow that through arithmetic.
Reals = NDArray[Any]
Integers = NDArray[Any]
Mask = NDArray[np.bool_]


def chunks(count: int, size: int = 1024) -> Iterator[slice]:
    """Cover ``range(count)`` with slices of at most `size`."""
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def aligned_zeros(size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, which NumPy does not promise."""
    width = np.dtype(dtype).itemsize
    spacious = np.zeros(size + 64 // width, dtype=dtype)
    skip = -spacious.ctypes.data % 64 // width
    return spacious[skip : skip + size]


def spans(starts: Integers | int, lengths: Integers) -> Integers:
    """The ranges ``start, ..., start + length - 1``, one after the other."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
