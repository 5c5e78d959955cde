"""Array types, and ways to lay out and walk through memory."""

import hashlib
import math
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


def distinct(keys: Integers) -> Integers:
    """As `numpy.unique`, whose hashing is many times slower than sorting."""
    ordered = np.sort(keys, axis=None)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def is_among(keys: Integers, others: Integers) -> Mask:
    """As `numpy.isin`, likewise."""
    ordered = np.sort(others, axis=None)
    return np.searchsorted(ordered, keys, "right") > np.searchsorted(ordered, keys)


def distinct_rows(keys: Integers) -> tuple[Integers, Integers]:
    """The first of each kind of row, and the kind of each row. Kinds of single keys are in their order.

    It is many times as quick as `numpy.unique`.
    """
    _, first, which = np.unique(keys[:, 0] if keys.shape[1] == 1 else _mixed(keys), True, True)
    if not np.array_equal(keys[first][which], keys):
        _, first, which = np.unique(keys, True, True, axis=0)
    return first, which.ravel()


def bits(values: Reals) -> Integers:
    """Whole numbers that are equal where the values are, with one row for each entry of the first axis."""
    return np.ascontiguousarray(values + 0.0, float).view(np.int64).reshape(len(values), math.prod(values.shape[1:]))


def checksum(values: np.ndarray) -> str:
    """Of the bytes in C's order, without a copy of them all."""
    digest = hashlib.sha256()
    for part in chunks(len(values), max(2**20 * len(values) // max(values.size, 1), 1)):
        digest.update(values[part].tobytes())
    return digest.hexdigest()[:16]


def hashed(rows: Integers) -> Integers:
    """A scattered number below 2^31 for each."""
    return (_mixed(rows) >> np.uint64(33)).astype(np.int64)


def _mixed(rows: Integers) -> Integers:
    keys = np.zeros(len(rows), dtype=np.uint64)
    for part in chunks(len(rows), 4096):
        own = keys[part]
        for column in rows[part].astype(np.int64, copy=False).view(np.uint64).T:
            own ^= column ^ (own >> np.uint64(29))
            own *= np.uint64(0x9E3779B97F4A7C15)
    return keys
