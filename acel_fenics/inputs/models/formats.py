"""Tells the format of a file of gridded values, and reads those that are plain arrays."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.failures import reading
from acel_fenics.inputs.models.columns import read_columns, read_profile, read_tomography
from acel_fenics.inputs.models.netcdf import read_netcdf
from acel_fenics.inputs.models.raw import Labelled, RawGrid
from acel_fenics.inputs.models.segy import read_seismic
from acel_fenics.inputs.titles import understand
from acel_fenics.support.arrays import Reals


def read_raw_grid(path: Path, shape: Sequence[int] | None, dtype: str, order: str | None, is_surface: bool) -> RawGrid:
    """Tell the format from the file's first bytes and its suffix.

    Args:
        path: The file.
        shape: The number of samples along x, y and z, for raw binary and 3-D SEG-Y.
        dtype: The type of raw binary values.
        order: The file's axes, slowest first, as ``"zyx"``, for raw binary, NumPy and SEG-Y.
        is_surface: Whether its values are heights.
    """
    with reading(path, "a grid"):
        with path.open("rb") as file:
            start, suffix = file.read(8), path.suffix.lower()
        if start.startswith((b"CDF", b"\x89HDF")):
            return read_netcdf(path)
        if suffix in (".xyz", ".txt", ".csv", ".tsv") or (suffix == ".dat" and shape is None and start.isascii()):
            return read_tomography(path) or read_columns(path, is_surface)
        if suffix in (".nd", ".tvel"):
            return read_profile(path)
        if suffix == ".npz":
            return _numpy_archive(path, order)
        if start.startswith(b"\x93NUMPY"):
            values = np.load(path, allow_pickle=False)
        elif suffix in (".segy", ".sgy") or (suffix == ".su" and not _is_raw(path, shape, dtype)):
            values = read_seismic(path).values
        elif shape is None:
            raise InputError(f"{path} is taken as raw binary, which needs a shape")
        else:
            values = _raw_binary(path, shape, dtype)
    return RawGrid({"": Labelled(_arranged(values, shape, order, path))}, stored=_stored(order))


def _is_raw(path: Path, shape: Sequence[int] | None, dtype: str) -> bool:
    return shape is not None and path.stat().st_size == np.prod(shape) * np.dtype(dtype).itemsize


def _raw_binary(path: Path, shape: Sequence[int], dtype: str) -> Reals:
    if (size := path.stat().st_size) != (needed := np.prod(shape) * np.dtype(dtype).itemsize):
        cause = "it is truncated, or " * bool(size < needed) + "shape or dtype is wrong"
        raise InputError(f"{path} has {size} bytes, and {tuple(shape)} values of {dtype} take {needed}: {cause}")
    return np.fromfile(path, dtype)


def _stored(order: str | None) -> tuple[int, ...] | None:
    return tuple(sorted(order).index(axis) for axis in order) if order else None


def _arranged(values: Reals, shape: Sequence[int] | None, order: str | None, path: Path) -> Reals:
    dim = len(shape) if shape else values.ndim
    if order is not None and (len(set(order)) != dim or len(order) != dim or not set(order) <= set("xyz")):
        raise InputError(f"order must name the file's {dim} axes, as {'zyx' if dim == 3 else 'zx'!r}, not {order!r}")
    stored = _stored(order) or range(dim)
    if shape is not None:
        expected = tuple(shape[axis] for axis in stored)
        if values.size != np.prod(shape) or values.shape[-1] not in (expected[-1], values.size):
            raise InputError(f"{path} holds {values.shape} values, where shape says {expected}")
        values = values.reshape(expected)
    return values.transpose(np.argsort(stored))


def _numpy_archive(path: Path, order: str | None) -> RawGrid:
    with np.load(path, allow_pickle=False) as archive:
        held = [(understand(name), archive[name]) for name in archive]
    lines = [(title, x) for title, x in held if title.axis is not None and title.is_plain and x.ndim == 1]
    axes = [Labelled.under(title, x) for title, x in sorted(lines, key=lambda line: line[0].axis or 0)]
    axes[-1:] = [replace(axis, is_down=bool(axis.is_down)) for axis in axes[-1:]]
    arrays = {title.text: Labelled.under(title, _arranged(x, None, order, path)) for title, x in held if x.ndim > 1}
    return RawGrid(arrays, axes or None, stored=_stored(order))
