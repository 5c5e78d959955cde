"""Large arrays that all ranks need parts of. They lie in a file, of which each rank pages in what it touches."""

import io
import mmap
import pickle
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from mpi4py import MPI

import cloudpickle
import numpy as np

from acel_fenics.errors import on_all_ranks

LARGE = 2**20  # bytes of an array that is worth mapping
Place = tuple[int, tuple[int, ...], str]  # an array's offset in the file, its shape and its type


def made_once[T](comm: MPI.Comm, make: Callable[[], T]) -> T:
    """What `make` gives. One rank of each machine calls it; all do, if the temporary folder has no room."""
    if comm.size == 1:
        return make()
    machine, made, packed = comm.Split_type(MPI.COMM_TYPE_SHARED), None, None
    with ExitStack() as stack:
        stack.callback(machine.Free)
        with on_all_ranks(comm):
            if machine.rank == 0:
                made = make()
                with suppress(OSError):
                    file = stack.enter_context(tempfile.NamedTemporaryFile(prefix="acel-fenics-", buffering=0))
                    packed = _packed(made, file), file.name
        packed = machine.bcast(packed)
        with on_all_ranks(comm):
            with suppress(OSError):
                made = _unpacked(*packed) if packed else made
            return make() if made is None else made


def _packed(value: object, file: IO[bytes]) -> bytes:
    placed: dict[int, tuple[np.ndarray, Place]] = {}

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, array: Any) -> Place | None:
            if type(array) is not np.ndarray or array.nbytes < LARGE or array.dtype.kind not in "biuf":
                return None
            if id(array) not in placed:
                placed[id(array)] = array, (file.seek(-file.tell() % 64, io.SEEK_CUR), array.shape, array.dtype.str)
                np.ascontiguousarray(array).tofile(file)
            return placed[id(array)][1]

    Packer(rest := io.BytesIO()).dump(value)
    return rest.getvalue()


def _unpacked(rest: bytes, path: str) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: Place) -> np.ndarray:
            with Path(path).open("rb") as file:
                pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return np.ndarray(place[1], place[2], pages, place[0])

    return Unpacker(io.BytesIO(rest)).load()
