"""Persistent messages between ranks, which a program starts and awaits without Python."""

import ctypes
import weakref
from collections.abc import Mapping
from functools import cache

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.layout import ALIGNMENT
from acel_fenics.support.arrays import Integers, Reals

ROW = ALIGNMENT  # values that are copied as one: cells start and end on these
TAG = 17


class Messages(ctypes.Structure):
    """``struct messages``.

    Args:
        comm: Of the ranks.
        incoming: The buffer for each rank that sends to this one.
        outgoing: For each that it sends to, the rows of the source.
        dtype: Of the values.
    """

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("start", "test", "wait", "requests", "rows", "buffer")),
        *((name, ctypes.c_int64) for name in ("receives", "sends", "row_count")),
    )

    def __init__(
        self, comm: MPI.Comm, incoming: Mapping[int, Reals], outgoing: Mapping[int, Integers], dtype: np.dtype
    ) -> None:
        rows = np.concatenate([np.empty(0, np.int64), *outgoing.values()])
        buffer = np.empty((len(rows), ROW), dtype)
        parts = np.split(buffer, np.cumsum([len(own) for own in outgoing.values()], dtype=int))
        requests = [comm.Recv_init(into, rank, TAG) for rank, into in incoming.items()]
        requests += [comm.Send_init(part, rank, TAG) for rank, part in zip(outgoing, parts, strict=False)]
        self._arrays = np.array([MPI._addressof(request) for request in requests], dtype=np.uint64), rows, buffer
        routines = (_routine(name) if requests else None for name in ("MPI_Start", "MPI_Test", "MPI_Wait"))
        pointers = (array.ctypes.data for array in self._arrays)
        super().__init__(*routines, *pointers, len(incoming), len(outgoing), len(rows))
        weakref.finalize(self, _free, requests)

    @property
    def count(self) -> int:
        """Of the receives and the sends."""
        return self.receives + self.sends


@cache
def _routine(name: str) -> int | None:
    """From the very library that mpi4py uses."""
    routine = getattr(ctypes.CDLL(MPI.__file__), name, None) or getattr(ctypes.CDLL(None), name)
    return ctypes.cast(routine, ctypes.c_void_p).value


def _free(requests: list[MPI.Prequest]) -> None:
    for request in () if MPI.Is_finalized() else requests:
        request.Free()
