"""The files in a run's folder."""

import csv
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, RunError
from acel_fenics.traces import Traces

FORMAT_VERSION = 1
RESULTS = ("traces.csv", "run.json", "traces.png")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def require_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds results which are not to be overwritten."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"--out: {existing} is not a folder that can be written")
    if not overwrite and any((folder / name).exists() for name in RESULTS):
        raise InputError(f"--out: {folder} holds earlier results; choose another folder, or pass --overwrite")


def prepare(folder: Path) -> None:
    """Make the folder, and clear it of any earlier run's results."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in RESULTS:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot use {folder}: {error.strerror}") from None


def write_csv(traces: Traces, path: Path) -> None:
    """One row for each sample, at full precision."""
    times = [float(f"{t:.15g}") for t in traces.t]  # 0.3, not 0.30000000000000004
    with atomically(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *traces])
        writer.writerows(row.tolist() for row in np.column_stack([times, *traces.values()]))


def write_summary(summary: Mapping[str, Any], path: Path) -> None:
    """The figures of a run, with the versions that made it."""
    record = {"format_version": FORMAT_VERSION, "version": version("acel-fenics"), **summary}
    with atomically(path) as partial:
        partial.write_text(json.dumps(record, indent=2) + "\n")
