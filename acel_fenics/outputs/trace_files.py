"""Traces as CSV and HDF5, which hold any of them without loss."""

import csv
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acel_fenics.discrete.recorder import Samples
from acel_fenics.errors import InputError
from acel_fenics.inputs.failures import reading
from acel_fenics.outputs.files import FORMAT_VERSION, atomically, new_hdf5, writing
from acel_fenics.support.arrays import Reals, chunks
from acel_fenics.traces import Traces

_FORMULA_MARKS = ("=", "+", "-", "@", "'")
TILE_VALUES = 2**13  # of a record that is written in blocks
Writer = Callable[[slice, Reals], None]  # takes some samples' place, and their values


def write_csv(traces: Traces, path: Path) -> None:
    """One row for each sample. A name that a spreadsheet would take for a formula gets an apostrophe before it."""
    write_samples(Samples.of(traces), csv_path=path)


def write_hdf5(traces: Traces, path: Path) -> None:
    """The datasets ``t``, ``channels``, ``values`` (channels, samples), ``receivers`` and ``positions``."""
    write_samples(Samples.of(traces), hdf5_path=path)


def write_samples(samples: Samples, csv_path: Path | None = None, hdf5_path: Path | None = None) -> None:
    """Write either or both, a block at a time. The CSV file is finished first."""
    with ExitStack() as stack:
        writers = [
            (path, stack.enter_context(writer(path, samples)))
            for writer, path in ((_hdf5_writer, hdf5_path), (_csv_writer, csv_path))
            if path
        ]
        for rows, block in zip(chunks(len(samples.blank.t), samples.rows or 1), samples.blocks, strict=False):
            for path, write in writers:
                with writing(path):
                    write(rows, block)


@contextmanager
def _csv_writer(path: Path, samples: Samples) -> Iterator[Writer]:
    def write(rows: slice, block: Reals) -> None:
        times = (float(f"{t:.15g}") for t in samples.blank.t[rows])  # 0.3, not 0.30000000000000004
        writer.writerows([t, *row.astype(float).tolist()] for t, row in zip(times, block, strict=True))

    with atomically(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *("'" * name.lstrip().startswith(_FORMULA_MARKS) + name for name in samples.blank)])
        yield write


@contextmanager
def _hdf5_writer(path: Path, samples: Samples) -> Iterator[Writer]:
    def write(rows: slice, block: Reals) -> None:
        if block.size:
            values[:, rows] = block.T

    blank, rows = samples.blank, samples.rows
    tiles = (min(len(blank), 1 + TILE_VALUES // rows), rows) if blank and rows < len(blank.t) else None
    with atomically(path) as partial, new_hdf5(partial) as file:
        file["t"], values = blank.t, file.create_dataset("values", (len(blank), len(blank.t)), float, chunks=tiles)
        file["channels"] = np.array(list(blank), dtype=h5py.string_dtype())
        file["receivers"] = np.array(list(blank.positions), dtype=h5py.string_dtype())
        file["positions"] = np.array(list(blank.positions.values()), dtype=float)
        file["provenance"] = json.dumps(blank.provenance)
        file.attrs["format_version"] = FORMAT_VERSION
        yield write


class StoredTraces(Traces):
    """Like some `blank` ones, with each channel read from an HDF5 file when it is asked for, and kept if it `keeps`."""

    def __init__(self, path: Path, blank: Traces, keeps: bool) -> None:
        self._values, self._keeps = h5py.File(path, locking=False, rdcc_nbytes=0)["values"], keeps
        self._unread = {name: row for row, name in enumerate(blank)}
        super().__init__(self._values.file["t"][:], blank, blank.positions, blank.provenance)

    def __getitem__(self, name: str) -> Reals:
        if name not in self._unread:
            return super().__getitem__(name)
        values = self._values[self._unread[name]]
        if self._keeps:
            self._channels[name] = values
            del self._unread[name]
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Traces, (self.t, dict(self), self.positions, self.provenance)


def read_traces(path: str | Path) -> Traces:
    """Read ``traces.h5`` or ``traces.csv``, or a run's folder."""
    path = Path(path)
    if path.is_dir():
        path = next(
            (path / name for name in ("traces.h5", "traces.csv") if (path / name).exists()), path / "traces.csv"
        )
    with reading(path, "traces"):
        with path.open("rb") as file:
            is_hdf5 = file.read(4) == b"\x89HDF"
        return _read_hdf5(path) if is_hdf5 else _read_csv(path)


def _read_hdf5(path: Path) -> Traces:
    with path.open("rb") as stream, h5py.File(stream) as file:  # so another program's lock is no bar
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is of format {file.attrs['format_version']}, from a later release: upgrade")
        channels = dict(zip(file["channels"].asstr()[:], file["values"][:], strict=True))
        positions = dict(zip(file["receivers"].asstr()[:], map(tuple, file["positions"][:].tolist()), strict=True))
        return Traces(file["t"][:], channels, positions, json.loads(file["provenance"][()]))


def _read_csv(path: Path) -> Traces:
    with path.open(newline="", encoding="utf-8-sig") as file:
        (first, *names), *rows = csv.reader(file)
    if first != "t":
        raise ValueError("its first column is not t")
    if rows and len(rows[-1]) <= len(names):
        raise InputError(f"{path} is truncated: its last row lacks some channels")
    t, *values = np.array(rows, dtype=float).reshape(len(rows), len(names) + 1).T
    return Traces(t, {name.removeprefix("'"): column for name, column in zip(names, values, strict=True)})
