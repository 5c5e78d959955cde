"""Checkpoints: one NumPy archive that any number of ranks can continue from.

It holds ``header`` (JSON), ``receivers``, what each map has gathered, and the cells in parts.
Part ``k`` is ``corners_k`` (cells, dim + 1, dim),
``regions_k``, ``surfaces_k``, ``levels_k``, ``implicit_k``, ``near_k``, ``smooth_k`` and ``values_k``, whose rows are
in the order of `discrete.layout`. Curved cells also have ``moves_k``, those of their nodes from their straight places.
Cells are known by their corners, so nothing depends on a partition or a numbering.
"""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, RunError, on_all_ranks
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.orders import node_places, order_of
from acel_fenics.outputs.files import atomically
from acel_fenics.support.arrays import Integers, Mask, Reals

FORMAT_VERSION = 2


class Choices(NamedTuple):
    """What was chosen for a run: entries for the header, and arrays on the owned cells."""

    header: dict[str, Any]
    on_cells: dict[str, np.ndarray]


def write(path: Path, space: Space, choices: Choices, records: Mapping[str, np.ndarray], state: Reals) -> None:
    """Replace the file, or leave it as it was. The first rank writes, taking a part from every rank in turn."""
    comm, parts, numbers = space.comm, space.layout.parts(1024), count()
    on_cells = {
        "corners": space.cells.corners,
        "regions": space.cells.region,
        "surfaces": space.cells.surface,
        **choices.on_cells,
    }
    with ExitStack() as stack:
        with on_all_ranks(comm):
            if comm.rank == 0:
                archive = stack.enter_context(_archive(path))
                header = json.dumps(choices.header | {"format_version": FORMAT_VERSION})
                _add(archive, path, {"header": np.array(header), **records})
        for _ in range(max(comm.allgather(sum(1 for _ in space.layout.parts(1024))))):
            part = None
            if group := next(parts, None):
                part = {name: array[group.cells] for name, array in on_cells.items()}
                if group.curved:
                    part["moves"] = space.cells.bends.moves(group.cells)
                part["values"] = group.rows(state)[:, : group.unknowns]
            gathered = comm.gather(part)
            with on_all_ranks(comm):
                for arrays, number in zip(filter(None, gathered or ()), numbers, strict=False):
                    _add(archive, path, {f"{name}_{number}": array for name, array in arrays.items()})
        with on_all_ranks(comm):
            stack.close()


@dataclass(frozen=True)
class Checkpoint:
    """A file that is read as it is needed. Every rank must call the methods that take cells or a space."""

    path: Path
    header: dict[str, Any]

    @classmethod
    def at(cls, path: Path) -> "Checkpoint":
        """Read the header."""
        with _opened(path) as archive:
            header = json.loads(archive["header"].item())
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is of format {header['format_version']}, from a later release: upgrade")
        return cls(path, header)

    def whole(self, name: str) -> np.ndarray:
        """An array, with its parts joined if it has any."""
        with _opened(self.path) as archive:
            return np.concatenate([archive[key] for key in archive if key.partition("_")[0] == name])

    def nodes(self) -> Reals:
        """Those of all cells, shape (cells, count, dim)."""
        with _opened(self.path) as archive:
            parts = [key.removeprefix("corners_") for key in archive if key.startswith("corners_")]
            pairs = [(archive[f"corners_{part}"], archive.get(f"moves_{part}", 0)) for part in parts]
        dim, count = pairs[0][0].shape[-1], max(np.shape(moves)[1:2] for _, moves in pairs)
        places = node_places(dim, order_of(dim, *count or [dim + 1]) or 1)
        return np.concatenate([places @ corners + moves for corners, moves in pairs])

    def fits(self, cells: Cells) -> bool:
        """Whether it holds these very cells, with their tags. Format 1 has only the first of a cell's regions."""
        found, regions, is_old = 0, cells.region.copy(), self.header["format_version"] == 1
        for tag, groups in cells.tagged.shared_regions.items() if is_old else ():
            regions[cells.region == tag] = groups[0]
        with on_all_ranks(cells.comm), _opened(self.path) as archive:
            for part, mine, own in _parts(archive, cells):
                has_surfaces = is_old or (archive[f"surfaces_{part}"][mine] == cells.surface[own]).all(axis=1)
                moves, ours = archive[key][mine] if (key := f"moves_{part}") in archive else 0, cells.bends.moves(own)
                is_alike = (
                    np.shape(moves) in ((), ours.shape)
                    and np.abs(ours - moves).max(axis=(1, 2)) <= 1e-5 * cells.inradius[own]
                )
                found += int(((archive[f"regions_{part}"][mine] == regions[own]) & has_surfaces & is_alike).sum())
        return cells.comm.allreduce(found) == cells.global_count == self.header["cells"]

    def on(self, cells: Cells, name: str) -> Integers:
        """A whole number for each of the owned cells, which it must fit."""
        values = np.zeros(cells.count, dtype=int)
        with on_all_ranks(cells.comm), _opened(self.path) as archive:
            for part, mine, own in _parts(archive, cells):
                values[own] = archive[f"{name}_{part}"][mine]
        return values

    def fill(self, space: Space, state: Reals) -> None:
        """Set a state, on cells that it fits."""
        with on_all_ranks(space.comm), _opened(self.path) as archive:
            unknowns = space.layout.unknowns()
            for part, mine, own in _parts(archive, space.cells):
                values = archive[f"values_{part}"][mine]
                if (unknowns[own] != values.shape[1]).any():
                    raise InputError(f"{self.path} was made with other media or layers than this case gives")
                state[space.layout.offsets[own, None] + np.arange(values.shape[1])] = values


def _parts(archive: Mapping[str, Any], cells: Cells) -> Iterator[tuple[str, Mask, Integers]]:
    """Each part that holds any of this rank's cells: its number, which of its rows those are, and which cells."""
    tree, tolerance = KDTree(cells.centroids), 1e-6 * cells.inradius.min(initial=np.inf)
    for name in (name for name in archive if name.startswith("corners_") and cells.count):
        if (corners := archive[name]).shape[1:] == cells.corners.shape[1:]:
            own = tree.query(corners.mean(axis=1))[1]
            if (mine := np.abs(cells.corners[own] - corners).max(axis=(1, 2)) <= tolerance).any():
                yield name.removeprefix("corners_"), mine, own[mine]


@contextmanager
def _opened(path: Path) -> Iterator[Mapping[str, Any]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            yield archive
    except InputError:
        raise
    except (OSError, KeyError, EOFError, zipfile.BadZipFile, ValueError) as error:
        is_cut = path.exists() and not zipfile.is_zipfile(path)
        raise InputError(f"{path} is {'truncated or ' * is_cut}damaged ({error})") from None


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
