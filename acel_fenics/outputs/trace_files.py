"""Traces as CSV and HDF5, which hold any of them without loss."""

import csv
import io
import json
from pathlib import Path

import h5py
import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.failures import reading
from acel_fenics.outputs.files import FORMAT_VERSION, write_bytes
from acel_fenics.traces import Traces

_FORMULA_MARKS = ("=", "+", "-", "@", "'")


def write_csv(traces: Traces, path: Path) -> None:
    """One row for each sample. A name that a spreadsheet would take for a formula gets an apostrophe before it."""
    times = [float(f"{t:.15g}") for t in traces.t]  # 0.3, not 0.30000000000000004
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["t", *("'" * name.lstrip().startswith(_FORMULA_MARKS) + name for name in traces)])
    writer.writerows(row.tolist() for row in np.column_stack([times, *traces.values()]))
    write_bytes(path, text.getvalue().encode())


def write_hdf5(traces: Traces, path: Path) -> None:
    """The datasets ``t``, ``channels``, ``values`` (channels, samples), ``receivers`` and ``positions``."""
    image = io.BytesIO()  # HDF5 does not recover from a full disk, so it writes to memory
    with h5py.File(image, "w") as file:
        file["t"], file["values"] = traces.t, np.array(list(traces.values())).reshape(len(traces), len(traces.t))
        file["channels"] = np.array(list(traces), dtype=h5py.string_dtype())
        file["receivers"] = np.array(list(traces.positions), dtype=h5py.string_dtype())
        file["positions"] = np.array(list(traces.positions.values()), dtype=float)
        file["provenance"] = json.dumps(traces.provenance)
        file.attrs["format_version"] = FORMAT_VERSION
    write_bytes(path, image.getvalue())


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
