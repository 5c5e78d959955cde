"""Compiles kernels for the host CPU, once."""

import ctypes
import hashlib
import os
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

from acel_fenics.errors import RunError
from acel_fenics.kernel import cache as kernel_cache
from acel_fenics.kernel.compiler import compiler
from acel_fenics.kernel.tables import header
from acel_fenics.kernel.variant import Variant

SOURCES = Path(__file__).parent
FLAGS = ("-O2", "-ffp-contract=fast", "-fno-math-errno", "-fPIC", "-shared")


def lanes(dtype: str) -> int:
    """The number of cells that a kernel works on at once."""
    return compiler().vector_bytes // np.dtype(dtype).itemsize


@cache
def load(variant: Variant) -> ctypes.CDLL:
    """The library of a variant."""
    return library(variant.routine, header(variant, lanes(variant.dtype)))


def library(name: str, generated: str) -> ctypes.CDLL:
    """That of a C file with some ``variant.h``, from the cache if it is there."""
    sources = [source.read_text() for source in sorted(SOURCES.glob("*.[ch]"))]
    key = hashlib.sha256(repr((compiler(), FLAGS, generated, sources)).encode()).hexdigest()[:32]
    path = kernel_cache.directory() / f"{name}-{key}.so"
    with kernel_cache.locked(path.with_suffix(".lock")):
        if not path.exists():
            # The rename is atomic, so no reader sees half a library even where there are no locks.
            with tempfile.TemporaryDirectory(dir=path.parent) as work:
                Path(work, "variant.h").write_text(generated)
                built = Path(work, path.name)
                includes = ("-I", work, "-I", str(SOURCES))
                compiler().run(*FLAGS, *includes, str(SOURCES / f"{name}.c"), "-o", str(built))
                built.replace(path)
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise RunError(f"cannot load a compiled kernel ({error}): delete it, or set ACEL_CACHE_DIR") from None


def load_all(variants: Iterable[Variant]) -> None:
    """Compile several variants side by side."""
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        list(pool.map(load, variants))
