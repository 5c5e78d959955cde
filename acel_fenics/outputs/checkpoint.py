"""Checkpoints: NumPy archives that any number of ranks can continue from. The manual gives their format.

Each rank writes one. The first rank's has the header, which names the others, and is the last to take its place.
Cells are known by their corners, so nothing depends on a partition or a numbering.
"""

import json
import secrets
import zipfile
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, RunError, on_all_ranks
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.orders import node_places, order_of
from acel_fenics.outputs.files import atomically, writing
from acel_fenics.support.arrays import Integers, Mask, Reals
from acel_fenics.support.routing import own_slice

FORMAT_VERSION = 2
PART_CELLS = 1024
Arrays = Iterator[tuple[str, np.ndarray]]


class Choices(NamedTuple):
    """What was chosen for a run: entries for the header, and arrays on the owned cells."""

    header: dict[str, Any]
    on_cells: dict[str, np.ndarray]


def write(
    path: Path, space: Space, choices: Choices, shared: Mapping[str, np.ndarray], recorder: Recorder, state: Reals
) -> None:
    """Replace the checkpoint, or leave it as it was. The `shared` arrays are the same on all ranks."""
    comm, corners = space.comm, space.cells.corners
    token, parts = comm.bcast(secrets.token_hex(4)), sum(1 for _ in space.layout.parts(PART_CELLS))
    name = f"{others(path).name}/{token}_{comm.rank}.npz" if comm.rank else ""
    box = [corners.min(axis=(0, 1)).tolist(), corners.max(axis=(0, 1)).tolist()] if parts else None
    files, channels = comm.gather({"name": name, "parts": parts, "box": box}), comm.gather(recorder.sensors.own)
    arrays: Arrays = chain(
        _of_cells(space, choices, state), ((f"receivers_{k}", block) for k, block in enumerate(recorder.blocks()))
    )
    if channels is not None:
        header = json.dumps(choices.header | {"format_version": FORMAT_VERSION, "files": files})
        holders = np.column_stack([np.repeat(range(comm.size), list(map(len, channels))), np.concatenate(channels)])
        arrays = chain({"header": np.array(header), "channels": holders, **shared}.items(), arrays)
    own = path.parent / name if name else path
    with ExitStack() as last:
        try:
            with on_all_ranks(comm), ExitStack() as now, writing(own):
                _add((now if name else last).enter_context(atomically(own)), arrays)
        except RunError:
            if name:
                with suppress(OSError):
                    own.unlink()
            raise
        with on_all_ranks(comm):
            last.close()
    for old in others(path).glob("*") if not name else ():
        if not old.name.startswith(token):
            with suppress(OSError):
                old.unlink()


def others(path: Path) -> Path:
    """The folder for the files of all ranks but the first."""
    return path.with_suffix(".parts")


def _of_cells(space: Space, choices: Choices, state: Reals) -> Arrays:
    cells = space.cells
    on_cells = {"corners": cells.corners, "regions": cells.region, "surfaces": cells.surface, **choices.on_cells}
    for number, group in enumerate(space.layout.parts(PART_CELLS)):
        yield from ((f"{name}_{number}", array[group.cells]) for name, array in on_cells.items())
        if group.curved:
            yield f"moves_{number}", cells.bends.moves(group.cells)
        yield f"values_{number}", group.rows(state)[:, : group.unknowns]


def _add(path: Path, arrays: Arrays) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array).reshape(array.shape), allow_pickle=False)


class _Found(NamedTuple):
    """A part that holds some of this rank's cells: its number, which of its rows those are, and which cells."""

    part: int
    rows: Mask
    cells: Integers


@dataclass(frozen=True)
class Checkpoint:
    """Files that are read as they are needed. Every rank must call the methods that take cells, a space or ranks."""

    path: Path
    header: dict[str, Any]
    _found: MutableMapping[Cells, dict[Path, list[_Found]]] = field(default_factory=WeakKeyDictionary, compare=False)

    @classmethod
    def at(cls, path: Path) -> "Checkpoint":
        """Read the header."""
        with _opened(path) as archive:
            header = json.loads(archive["header"].item())
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is of format {header['format_version']}, from a later release: upgrade")
            parts = sum(key.startswith("corners_") for key in archive)
        return cls(path, {"files": [{"name": "", "parts": parts, "box": None}]} | header)

    def shared(self, name: str) -> np.ndarray:
        """An array that was the same on all ranks."""
        with _opened(self.path) as archive:
            return archive[name]

    def share_of_mesh(self, comm: MPI.Comm, dim: int) -> tuple[Reals, Integers]:
        """The nodes (cells, count, dim) and the regions of about as many cells on each rank."""
        first = np.cumsum([0, *(file["parts"] for file in self.header["files"])])
        own, found = own_slice(comm, first[-1]), []
        with on_all_ranks(comm):
            for number, (start, stop) in enumerate(pairwise(first)):
                if parts := range(max(own.start, start) - start, min(own.stop, stop) - start):
                    with _opened(self._file(number)) as archive:
                        found += [
                            (archive[f"corners_{k}"], archive.get(f"moves_{k}", 0), archive[f"regions_{k}"])
                            for k in parts
                        ]
            if any(corners.shape[-1] != dim for corners, _, _ in found):
                raise InputError(f"{self.path} was made on another mesh than this case gives")
        count = comm.allreduce(max([dim + 1, *(moves.shape[1] for _, moves, _ in found if np.ndim(moves))]), MPI.MAX)
        places = node_places(dim, order_of(dim, count) or 1)
        nodes = np.concatenate([np.empty((0, count, dim)), *(places @ corners + moves for corners, moves, _ in found)])
        return nodes, np.concatenate([np.empty(0, np.int32), *(regions for _, _, regions in found)])

    def fits(self, cells: Cells) -> bool:
        """Whether it holds these very cells, with their tags. Format 1 has only the first of a cell's regions."""
        found, regions, is_old = 0, cells.region.copy(), self.header["format_version"] == 1
        for tag, groups in cells.tagged.shared_regions.items() if is_old else ():
            regions[cells.region == tag] = groups[0]
        with on_all_ranks(cells.comm):
            for read, own in self._parts(cells):
                has_surfaces = is_old or (read("surfaces") == cells.surface[own]).all(axis=1)
                moves, ours = read("moves"), cells.bends.moves(own)
                is_alike = (
                    np.shape(moves) in ((), ours.shape)
                    and np.abs(ours - moves).max(axis=(1, 2)) <= 1e-5 * cells.inradius[own]
                )
                found += int(((read("regions") == regions[own]) & has_surfaces & is_alike).sum())
        return cells.comm.allreduce(found) == cells.global_count == self.header["cells"]

    def on(self, cells: Cells, name: str) -> Integers:
        """A whole number for each of the owned cells, which it must fit."""
        values = np.zeros(cells.count, dtype=int)
        with on_all_ranks(cells.comm):
            for read, own in self._parts(cells):
                values[own] = read(name)
        return values

    def fill(self, space: Space, state: Reals) -> None:
        """Set a state, on cells that it fits."""
        with on_all_ranks(space.comm):
            unknowns = space.layout.unknowns()
            for read, own in self._parts(space.cells):
                if (unknowns[own] != (values := read("values")).shape[1]).any():
                    raise InputError(f"{self.path} was made with other media or layers than this case gives")
                state[space.layout.offsets[own, None] + np.arange(values.shape[1])] = values

    def fill_record(self, recorder: Recorder, comm: MPI.Comm) -> None:
        """Set a new record. The first rank that has any part of a channel takes all of it."""
        own, is_led = recorder.sensors.own, recorder.led()
        with on_all_ranks(comm), ExitStack() as stack:
            if self.header["format_version"] == 1:
                for row in self.shared("receivers")[:, own] * is_led:
                    recorder.history.append(row)
                return
            files, channels = self.shared("channels").T
            is_wanted, sources = np.isin(channels, own[is_led]), []
            for number in np.union1d(files[is_wanted], [0]):
                columns = np.searchsorted(own, channels[is_wanted & (files == number)])
                sources.append((stack.enter_context(_opened(self._file(number))), is_wanted[files == number], columns))
            for name in (name for name in sources[0][0] if name.startswith("receivers_")):
                blocks = [(archive[name][:, wanted], columns) for archive, wanted, columns in sources]
                rows = np.zeros((len(blocks[0][0]), len(own)))
                for block, columns in blocks:
                    rows[:, columns] += block
                for row in rows:
                    recorder.history.append(row)

    def _file(self, number: int) -> Path:
        name = self.header["files"][number]["name"]
        return others(self.path) / Path(name).name if name else self.path

    def _parts(self, cells: Cells) -> Iterator[tuple[Callable[[str], Any], Integers]]:
        """For each part with any of this rank's cells: what reads an array's rows for those, and the cells."""
        if cells not in self._found:
            self._found[cells] = self._search(cells) if cells.count else {}
        for path, parts in self._found[cells].items():
            with _opened(path) as archive:
                yield from ((partial(_rows, path, archive, found), found.cells) for found in parts)

    def _search(self, cells: Cells) -> dict[Path, list[_Found]]:
        tree, tolerance = KDTree(cells.centroids, balanced_tree=False), 1e-6 * cells.inradius.min()
        found: dict[Path, list[_Found]] = {}
        for number, file in enumerate(self.header["files"]):
            box = np.array(file["box"] or [tree.mins, tree.maxes])
            if box.shape[1] != cells.dim or (box[0] > tree.maxes).any() or (box[1] < tree.mins).any():
                continue
            with _opened(path := self._file(number)) as archive:
                for part in range(file["parts"]):
                    if (corners := archive[f"corners_{part}"]).shape[1:] == cells.corners.shape[1:]:
                        own = tree.query(corners.mean(axis=1), distance_upper_bound=2 * tolerance)[1] % cells.count
                        if (rows := np.abs(cells.corners[own] - corners).max(axis=(1, 2)) <= tolerance).any():
                            found.setdefault(path, []).append(_Found(part, rows, own[rows]))
        return found


def _rows(path: Path, archive: Mapping[str, Any], found: _Found, name: str) -> Any:
    with _intact(path):
        is_straight = name == "moves" and f"moves_{found.part}" not in archive
        return 0 if is_straight else archive[f"{name}_{found.part}"][found.rows]


@contextmanager
def _opened(path: Path) -> Iterator[Mapping[str, Any]]:
    with _intact(path), path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        yield archive


@contextmanager
def _intact(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} is missing, and the checkpoint cannot be resumed without it") from None
    except (OSError, KeyError, EOFError, zipfile.BadZipFile, ValueError) as error:
        is_cut = path.exists() and not zipfile.is_zipfile(path)
        raise InputError(f"{path} is {'truncated or ' * is_cut}damaged ({error})") from None
