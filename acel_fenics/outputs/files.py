"""Writing that never leaves half a file, and the record of what made it."""

import dataclasses
import inspect
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acel_fenics.errors import RunError
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.support.arrays import checksum

FORMAT_VERSION = 1
PARTIAL = ".partial-"
LISTED = 36  # the most values of an array that provenance gives in full


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into a `RunError` that names a file."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` only once it is whole and on disk."""
    partial_file = path.with_name(PARTIAL + path.name)
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial_file
            with partial_file.open("rb") as file:
                os.fsync(file.fileno())
            partial_file.replace(path)
    finally:
        with suppress(OSError):
            partial_file.unlink()


@contextmanager
def new_hdf5(path: Path) -> Iterator[h5py.File]:
    """One to write. HDF5 does not recover from a full disk, so it is not told of one: that is raised afterwards."""
    with _Forgiving(path, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file
        finally:
            if stream.failure:
                raise stream.failure


class _Forgiving(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0


def write_bytes(path: Path, data: bytes) -> None:
    """Write a whole file atomically."""
    with atomically(path) as partial_file:
        partial_file.write_bytes(data)


@cache
def versions() -> dict[str, str]:
    """Of this package and the stack under it."""
    found = {}
    for name in ("acel-fenics", "fenics-basix", "fenics-ufl", "fenics-ffcx", "numpy", "scipy", "mpi4py"):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    import dolfinx

    return found | {"dolfinx": dolfinx.__version__}


def provenance(case: Mapping[str, Any]) -> dict[str, Any]:
    """What every output records."""
    return {"format_version": FORMAT_VERSION, "versions": versions(), "case": case}


def describe(value: Any) -> Any:
    """Any part of a problem as plain data that is the same from one run to the next."""
    if type(value) in (float, int, str, bool, type(None)):  # a million receivers have ten million of these
        return value
    match value:
        case str():
            return value
        case int() | float() | np.number():
            return np.asarray(value).item()
        case np.ndarray() if value.size > LISTED:
            return {"shape": list(value.shape), "sha256": checksum(value)}
        case np.ndarray() if value.dtype.kind == "f" and np.isnan(value).any():  # which JSON lacks
            return np.where(np.isnan(value), np.array(None), value).tolist()
        case np.ndarray():
            return value.tolist()
        case Mapping():
            return {str(key): describe(item) for key, item in value.items()}
        case list() | tuple():
            return [describe(item) for item in value]
        case Path():
            return str(value)
        case partial():
            return {"kind": describe(value.func), **describe(value.keywords)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.name[0] != "_"}
        if isinstance(value, Grid) and value.values.size > LISTED:
            fields["values"] = {"shape": value.values.shape, "sha256": value._checksum()}
        fields = describe(fields)
        projection = getattr(value, "_projection", None)
        return {"kind": type(value).__name__, **fields, **({"projection": describe(projection)} if projection else {})}
    name = getattr(value, "__qualname__", type(value).__name__)
    options = {"sha256": value.digest} if hasattr(value, "digest") else _options(value)
    return {"kind": name, **options} if options else name


def _options(plugin: Any) -> dict[str, Any]:
    """Those arguments of an object's class that it keeps under their own names, if they are numbers or text."""
    if not inspect.isfunction(type(plugin).__init__) or not hasattr(plugin, "__dict__"):
        return {}
    kept = {name: vars(plugin).get(name) for name in inspect.signature(type(plugin).__init__).parameters}
    return {name: describe(value) for name, value in kept.items() if isinstance(value, int | float | str | np.ndarray)}
