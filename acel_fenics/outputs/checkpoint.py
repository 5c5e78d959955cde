"""Checkpoints: one NumPy archive that any number of ranks can continue from.

It holds ``header`` (JSON), the arrays of the run's records, and the state in parts. Part ``k`` is ``corners_k``
(cells, dim + 1, dim), ``regions_k`` and ``values_k`` (cells, unknowns), as `discrete.layout` orders a cell's
unknowns. Cells are known by their corners, so nothing depends on a partition or a numbering.
"""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.arrays import Reals
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, RunError, on_all_ranks
from acel_fenics.outputs.files import FORMAT_VERSION, atomically


@dataclass(frozen=True)
class Checkpoint:
    """A run at one step: its header, its records by name, and this rank's state."""

    header: dict[str, Any]
    records: dict[str, Reals]
    state: Reals


def write(path: Path, space: Space, checkpoint: Checkpoint) -> None:
    """Replace the file, or leave it as it was. The first rank writes, taking a part from every rank in turn."""
    comm, parts, numbers = space.comm, space.layout.parts(1024), count()
    with ExitStack() as stack:
        with on_all_ranks(comm):
            if comm.rank == 0:
                archive = stack.enter_context(_archive(path))
                _add(archive, path, {"header": np.array(json.dumps(checkpoint.header)), **checkpoint.records})
        for _ in range(max(comm.allgather(sum(1 for _ in space.layout.parts(1024))))):
            part = None
            if group := next(parts, None):
                values = group.rows(checkpoint.state)[:, : group.unknowns]
                part = {
                    "corners": space.cells.corners[group.cells],
                    "regions": space.cells.region[group.cells],
                    "values": values,
                }
            gathered = comm.gather(part)
            with on_all_ranks(comm):
                for arrays, number in zip(filter(None, gathered or ()), numbers, strict=False):
                    _add(archive, path, {f"{name}_{number}": array for name, array in arrays.items()})
        with on_all_ranks(comm):
            stack.close()


def read(path: Path, space: Space, state: Reals) -> Checkpoint:
    """Fill a state from the file. It does not communicate."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            header = json.loads(archive["header"].item())
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is of format {header['format_version']}, from a later release: upgrade")
            records = {name: archive[name] for name in archive if not name[-1].isdigit() and name != "header"}
            header["fits"] = _fill(archive, space, state)
    except (OSError, KeyError, EOFError, zipfile.BadZipFile, ValueError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{path} is truncated or damaged ({error})")
        ) from None
    return Checkpoint(header, records, state)


def _fill(archive: Mapping[str, Any], space: Space, state: Reals) -> bool:
    """Whether every one of this rank's cells was found, with its number of unknowns."""
    cells, tree, found = space.cells, KDTree(space.cells.centroids), 0
    tolerance, unknowns = 1e-6 * cells.inradius.min(initial=np.inf), space.layout.unknowns()
    for name in (name for name in archive if name.startswith("corners_") and cells.count):
        corners = archive[name]
        if corners.shape[1:] != cells.corners.shape[1:]:
            return False
        own = tree.query(corners.mean(axis=1))[1]
        mine = np.abs(cells.corners[own] - corners).max(axis=(1, 2)) <= tolerance
        if mine.any():
            values = archive[name.replace("corners", "values")][mine]
            if (unknowns[own[mine]] != values.shape[1]).any():
                return False
            state[space.layout.offsets[own[mine], None] + np.arange(values.shape[1])] = values
            found += len(values)
    return found == cells.count


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    with atomically(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        yield archive


def _add(archive: zipfile.ZipFile, path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    try:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
