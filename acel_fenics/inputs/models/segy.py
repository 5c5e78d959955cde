"""The traces of SEG-Y and SU files, in either byte order."""

from pathlib import Path
from typing import Literal

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.support.arrays import Reals

FILE_HEADER, TRACE_HEADER = 3600, 240
_ORDERS: tuple[Literal["big", "little"], ...] = ("big", "little")
_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by the code of the format


def read_segy(path: Path) -> Reals:
    """Shape (traces, samples). The code of the samples' format shows the byte order, in any revision."""
    import segyio

    with path.open("rb") as file:
        header, size = file.read(FILE_HEADER), path.stat().st_size
    codes = {order: int.from_bytes(header[3224:3226], order) for order in _ORDERS}
    if (order := next((order for order, code in codes.items() if code in _SAMPLE_BYTES), None)) is None:
        raise InputError(f"{path} is not SEG-Y of a known kind: the code of its samples' format is {codes['big']}")
    try:
        with segyio.open(path, ignore_geometry=True, endian=order) as file:
            return file.trace.raw[:]
    except (RuntimeError, OSError, IndexError):
        length = TRACE_HEADER + _SAMPLE_BYTES[codes[order]] * int.from_bytes(header[3220:3222], order)
        if length > TRACE_HEADER and ((size - FILE_HEADER) % length or size == FILE_HEADER):
            raise InputError(f"{path} is truncated: it does not hold whole traces of {length} bytes") from None
        raise


def read_su(path: Path) -> Reals:
    """Likewise. The right byte order is that in which every trace has the first one's length, and sound values."""
    data, found, is_cut = path.read_bytes(), [], False
    for mark in "><":
        count = int(np.frombuffer(data[114:116].ljust(2, b"\0"), f"{mark}u2")[0])
        layout = {
            "names": ["count", "values"],
            "formats": [f"{mark}u2", (f"{mark}f4", (count,))],
            "offsets": [114, 240],
        }
        whole, rest = divmod(len(data), np.dtype(layout).itemsize)  # type: ignore[call-overload]
        traces = np.frombuffer(data, layout, whole)  # type: ignore[call-overload]
        if count and whole and (traces["count"] == count).all():
            found += [] if rest else [traces["values"]]
            is_cut |= whole > 1 and rest > 0
    if not found:
        raise InputError(f"{path} is truncated" if is_cut else f"{path} does not hold whole SU traces of one length")
    with np.errstate(all="ignore"):  # swapped bytes give exponents of any size
        return min(found, key=lambda x: np.nan_to_num(np.abs(np.log(np.abs(x[x != 0]))), nan=200).sum()).astype(float)
