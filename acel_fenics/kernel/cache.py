"""A cache of compiled code that any number of ranks and runs may share, and that survives a killed one."""

import atexit
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import ufl
from dolfinx import fem


def directory() -> Path:
    """``ACEL_CACHE_DIR``, or else the user's cache folder; a temporary one if that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    path = Path(os.environ.get("ACEL_CACHE_DIR") or Path(home, "acel-fenics"))
    with suppress(OSError):
        path.mkdir(parents=True, exist_ok=True)
    return path if path.is_dir() and os.access(path, os.W_OK) else _temporary()


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold a lock that ends with this process. Yields False on a file system that has no locks."""
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:
            yield False
        else:
            yield True


def compile_form(form: ufl.Form, jit_options: dict[str, Any] | None = None) -> fem.Form:
    """Compile a form with FFCx, one run at a time.

    FFCx takes a source file with no ``.cached`` beside it for a compilation in progress, and times out on it
    for ever after a run is killed. Under the lock such a file can only be stale, so it is removed.
    """
    comm = form.ufl_domains()[0].ufl_cargo().comm
    folder = comm.bcast(directory() / "forms")
    with ExitStack() as stack:
        if comm.rank == 0:
            folder.mkdir(exist_ok=True)
            if stack.enter_context(locked(folder / "lock")):
                for source in folder.glob("*.c"):
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink()
        return fem.form(form, jit_options={"cache_dir": folder, **(jit_options or {})})


@cache
def _temporary() -> Path:
    path = tempfile.mkdtemp(prefix="acel-fenics-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)
