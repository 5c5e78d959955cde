"""A table that grows by rows, and moves them to disk."""

import os
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from acel_fenics.support.arrays import Reals

HELD_BYTES = 2**22
ROW_BYTES = 120  # that Python takes for an array


class Spool:
    """Its file has no name, so nothing is left of it after a kill. If the disk is full, the rows stay in memory.

    Args:
        width: Of a row.
        folder: For the file. By default it is the system's.
    """

    def __init__(self, width: int, folder: Path | None = None) -> None:
        self._width, self._folder, self._held, self._written = width, folder, list[Reals](), 0
        self._most = max(HELD_BYTES // (8 * width + ROW_BYTES), 1)
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return self._written + len(self._held)

    def append(self, row: Reals) -> None:
        """Add one."""
        self._held.append(row)
        if len(self._held) % self._most == 0:
            with suppress(OSError):
                self._write()

    def truncate(self, count: int) -> None:
        """Keep only so many."""
        del self._held[max(count - self._written, 0) :]
        self._written = min(self._written, count)

    def rows(self, start: int, stop: int) -> Reals:
        """A copy of some."""
        found, on_disk = np.empty((stop - start, self._width)), max(min(stop, self._written) - start, 0)
        if self._file and found[:on_disk].size:
            self._file.seek(8 * self._width * start)
            found[:on_disk] = np.fromfile(self._file, count=on_disk * self._width).reshape(on_disk, -1)
        if held := self._held[max(start - self._written, 0) : max(stop - self._written, 0)]:
            found[on_disk:] = held
        return found

    def _write(self) -> None:
        if data := np.array(self._held, dtype=float).tobytes():
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            if os.pwrite(self._file.fileno(), data, 8 * self._width * self._written) < len(data):
                return
        self._written, self._held = len(self), []
