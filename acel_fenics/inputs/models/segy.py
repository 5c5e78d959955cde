"""The traces of SEG-Y and SU files, in either byte order."""

from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.support.arrays import Integers, Reals

FILE_HEADER, TRACE_HEADER = 3600, 240
_ORDERS: tuple[Literal["big", "little"], ...] = ("big", "little")
_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by the code of the format
HEADERS = {  # the first byte of each field, from 1, and its size
    "record": (9, 4),
    "elevation": (41, 4),
    "source_elevation": (45, 4),
    "source_depth": (49, 4),
    "elevation_scalar": (69, 2),
    "scalar": (71, 2),
    "source_x": (73, 4),
    "source_y": (77, 4),
    "x": (81, 4),
    "y": (85, 4),
    "units": (89, 2),
    "delay": (109, 2),
    "interval": (117, 2),
    "kind": (29, 2),
}


class Seismic(NamedTuple):
    """The `values` (traces, samples), the `HEADERS` of each trace, and the size in metres of their unit of length."""

    values: Reals
    headers: dict[str, Integers]
    unit: float = 1.0


def read_seismic(path: Path) -> Seismic:
    """By the suffix."""
    return _read_su(path) if path.suffix.lower() == ".su" else _read_segy(path)


def _read_segy(path: Path) -> Seismic:
    """The code of the samples' format shows the byte order, in any revision."""
    import segyio

    with path.open("rb") as file:
        header, size = file.read(FILE_HEADER), path.stat().st_size
    codes = {order: int.from_bytes(header[3224:3226], order) for order in _ORDERS}
    if (order := next((order for order, code in codes.items() if code in _SAMPLE_BYTES), None)) is None:
        raise InputError(f"{path} is not SEG-Y of a known kind: the code of its samples' format is {codes['big']}")
    try:
        with segyio.open(path, ignore_geometry=True, endian=order) as file:
            headers = {name: file.attributes(byte)[:] for name, (byte, _) in HEADERS.items()}
            headers["interval"] = np.where(headers["interval"], headers["interval"], file.bin[segyio.BinField.Interval])
            is_in_feet = file.bin[segyio.BinField.MeasurementSystem] == 2
            return Seismic(file.trace.raw[:], headers, 0.3048 if is_in_feet else 1.0)
    except (RuntimeError, OSError, IndexError):
        length = TRACE_HEADER + _SAMPLE_BYTES[codes[order]] * int.from_bytes(header[3220:3222], order)
        if length > TRACE_HEADER and ((size - FILE_HEADER) % length or size == FILE_HEADER):
            raise InputError(f"{path} is truncated: it does not hold whole traces of {length} bytes") from None
        raise


def _read_su(path: Path) -> Seismic:
    """The right byte order is that in which every trace has the first one's length, and sound values."""
    data, found, is_cut = path.read_bytes(), [], False
    for mark in "><":
        count = int(np.frombuffer(data[114:116].ljust(2, b"\0"), f"{mark}u2")[0])
        layout = {
            "names": ["count", "values", *HEADERS],
            "formats": [f"{mark}u2", (f"{mark}f4", (count,)), *(f"{mark}i{size}" for _, size in HEADERS.values())],
            "offsets": [114, 240, *(byte - 1 for byte, _ in HEADERS.values())],
        }
        whole, rest = divmod(len(data), np.dtype(layout).itemsize)  # type: ignore[call-overload]
        traces = np.frombuffer(data, layout, whole)  # type: ignore[call-overload]
        if count and whole and (traces["count"] == count).all():
            found += [] if rest else [Seismic(traces["values"], {name: traces[name].astype(int) for name in HEADERS})]
            is_cut |= whole > 1 and rest > 0
    if not found:
        raise InputError(f"{path} is truncated" if is_cut else f"{path} does not hold whole SU traces of one length")
    with np.errstate(all="ignore"):  # swapped bytes give exponents of any size
        spreads = [np.nan_to_num(np.abs(np.log(np.abs(x[x != 0]))), nan=200).sum() for x, *_ in found]
        best = found[int(np.argmin(spreads))]
        return best._replace(values=best.values.astype(float))
