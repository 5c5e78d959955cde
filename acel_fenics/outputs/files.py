"""Writing that never leaves half a file, and the record of what made it."""

import dataclasses
import hashlib
import inspect
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from acel_fenics.errors import RunError

FORMAT_VERSION = 1
PARTIAL = ".partial-"


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` only once it is whole and on disk."""
    partial_file = path.with_name(PARTIAL + path.name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial_file
        with partial_file.open("rb") as file:
            os.fsync(file.fileno())
        partial_file.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial_file.unlink()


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
        case np.ndarray() if value.size > 36:
            return {"shape": list(value.shape), "sha256": hashlib.sha256(value.tobytes()).hexdigest()[:16]}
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
        fields = {f.name: describe(getattr(value, f.name)) for f in dataclasses.fields(value) if f.name[0] != "_"}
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
