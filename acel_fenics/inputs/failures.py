"""Tells why a file that a library was given cannot be read."""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import h5py

from acel_fenics.errors import InputError

_ENDS_EARLY = re.compile(r"truncated file|no element found|unclosed token|partial character|Failed to read all|EOF")


@contextlib.contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever a reader raises into an `InputError`. `what` the file should be follows "as"."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not start:
        raise InputError(f"{path} is empty")
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:  # meshio exits where it cannot read
        cause = str(error) if isinstance(error, SystemExit) else f"{error!r}"
        cause += _hdf5_fault(path) if start == b"\x89HDF" else ""
        if re.search(r"unable to (synchronously )?lock|file is already open", cause, re.IGNORECASE):
            raise InputError(f"{path} or its data is locked: close it in the program that it is open in") from None
        if _ENDS_EARLY.search(cause) or (start == b"PK\x03\x04" and not zipfile.is_zipfile(path)):
            raise InputError(f"{path} or its data is truncated ({cause})") from None
        raise InputError(f"cannot read {path} as {what} ({cause})") from None


@contextlib.contextmanager
def quiet_meshio() -> Iterator[None]:
    """Hide what it prints, but keep that as the cause if it exits. Log nothing within: that would be hidden too."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            yield
        except SystemExit:
            raise SystemExit(" ".join(said.getvalue().split())) from None


def _hdf5_fault(path: Path) -> str:
    """NetCDF has one message for all that HDF5 can find wrong."""
    try:
        h5py.File(path).close()
    except OSError as error:
        return f"; {error}"
    return ""
