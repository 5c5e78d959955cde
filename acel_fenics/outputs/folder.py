"""A run's folder: what is written there as the run goes, so that none of it is ever lost."""

import io
import json
import os
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.maps import Gatherer
from acel_fenics.discrete.recorder import Recorder, Samples
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError, RunError, on_all_ranks, within
from acel_fenics.outputs import checkpoint
from acel_fenics.outputs.files import PARTIAL, describe, write_bytes, writing
from acel_fenics.outputs.formats import FORMATS
from acel_fenics.outputs.series import Series
from acel_fenics.outputs.signals import stop_requests
from acel_fenics.outputs.trace_files import StoredTraces, write_samples
from acel_fenics.problem.settings import Output
from acel_fenics.support.logs import logger
from acel_fenics.traces import Traces

log = logger(__name__)

CHECKPOINT = "checkpoint.npz"
CHECKPOINT_PARTS = checkpoint.others(Path(CHECKPOINT)).name
FINER_TRACES = "traces.finer.h5"
SET_ASIDE = "before_refining"  # holds a finished run until a finer one has finished too
RESULTS = (
    *("run.json", CHECKPOINT, "traces.csv", "traces.h5", "traces.mseed", "traces.sac", "traces.*.segy", "traces.png"),
    *("gather.*.png", "energy.csv", "energy.png", "snapshots.pvd", "snapshots", "slices", FINER_TRACES),
    *("maps", CHECKPOINT_PARTS),
)
TRACE_SECONDS = 5.0  # between writes of the traces so far, unless they take long to write
MOST_HELD = 2**21  # samples of all channels; more are read back from their file as they are needed


def require_writable(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, and wishes for it that conflict."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written")
    if resume and overwrite:
        raise InputError("--resume keeps the earlier results and --overwrite drops them: pass one of the two")


def require_usable(folder: Path, resume: bool, overwrite: bool, can_continue: bool = False) -> None:
    """Refuse also a folder whose results would be lost. A survey `can_continue` without a checkpoint."""
    require_writable(folder, resume, overwrite)
    if overwrite or not _results(folder, SET_ASIDE) or (resume and (folder / CHECKPOINT).exists()):
        return
    if not resume:
        hint = "--resume to continue them, or " * (can_continue or (folder / CHECKPOINT).exists())
        raise InputError(f"{folder} holds earlier results; choose another folder, or pass {hint}--overwrite")
    if read_summary(folder).get("status") == "done":
        raise InputError(f"{folder} holds a run that has ended, and no checkpoint; pass --overwrite to run it again")


def bytes_held(folder: Path) -> int:
    """The size of a folder's results."""
    paths = (path for result in _results(folder) for path in (result, *result.rglob("*")))
    return sum(path.stat().st_size for path in paths if path.is_file())


def clear(folder: Path, overwrite: bool = False) -> None:
    """Remove an earlier run's results, and nothing else. Those that were set aside go only on `overwrite`."""
    _remove(_results(folder, PARTIAL + "*", *[SET_ASIDE] * overwrite))


def require_possible(output: Output, space: Space, blank: Traces) -> None:
    """Refuse, before the run, outputs that could not be written after it. `blank` has the traces' shape."""
    for name in output.formats:
        with within("output.formats"):
            FORMATS[name].require(blank)
    for index, plane in enumerate(output.slices):
        with within(f"output.slices[{index}]"):
            if len(plane._fixed) != space.dim - 2 or (plane.component, space.dim) == ("vz", 2):
                raise InputError("in 3-D give one of x, y and z; in 2-D give none, and there is no vz")
            if any(
                not space.interior[0, axis] <= level <= space.interior[1, axis] for axis, level in plane._fixed.items()
            ):
                raise InputError("the plane lies outside the domain")


class Records(NamedTuple):
    """What a run gathers: its `recorder` and `gatherers`; and what gives the `samples` so far, and the `maps`."""

    recorder: Recorder
    gatherers: Sequence[Gatherer]
    samples: Callable[[], Samples]
    maps: Callable[[], dict[str, dict[str, np.ndarray]]]


class RunFolder:
    """An observer that writes the outputs and the checkpoints, and ends the run when it is asked to stop.

    Args:
        folder: Where to write.
        space: The discretisation.
        output: What to write.
        records: Of the receivers and the maps.
        summary: Gives the figures of the run so far, with its provenance.
        choices: Gives what else a checkpoint must record.
    """

    def __init__(
        self,
        folder: Path,
        space: Space,
        output: Output,
        records: Records,
        summary: Callable[[], dict[str, Any]],
        choices: Callable[[], checkpoint.Choices],
    ) -> None:
        self._folder, self._space, self._output, self._records = folder, space, output, records
        self._summary, self._choices = summary, choices
        self._stored: Traces | None = None  # blank, and like those in the folder if they are the last
        records.recorder.start(folder)
        self._series = Series(folder, space, output, summary)
        self._stop_requested = Event()
        self._next_traces = monotonic() + TRACE_SECONDS
        self._next_checkpoint = monotonic() + output.checkpoint_seconds

    def continue_from(self, saved: checkpoint.Checkpoint, state: np.ndarray) -> None:
        """Fill the state and the records."""
        saved.fill(self._space, state)
        with on_all_ranks(self._space.comm):
            for number, one in enumerate(self._records.gatherers):
                if saved.header.get("maps", [])[number : number + 1] != [describe(one.map)]:
                    raise InputError(
                        f"output.maps[{number}] was not gathered by the run in {self._folder}, so it cannot be resumed"
                    )
                one.restore({name: saved.shared(f"map{number}.{name}") for name in one.kept})
        saved.fill_record(self._records.recorder, self._space.comm)
        self._series.restore(saved.header["series"])
        log.info("continuing from step %d", saved.header["step"])

    def traces(self, keeps: bool = True) -> Traces:
        """Those so far. Every rank must ask. Long ones that are on disk stay there, but for what it `keeps`."""
        if self._stored is None or len(self._stored) * len(self._stored.t) <= MOST_HELD:
            return self._records.samples().whole()
        with on_all_ranks(self._space.comm), writing(self._folder / "traces.h5"):
            return StoredTraces(self._folder / "traces.h5", self._stored, keeps)

    def restart(self) -> None:
        """Drop all that an abandoned attempt wrote."""
        self._series = Series(self._folder, self._space, self._output, self._summary)
        self._on_root(lambda: clear(self._folder))
        self._on_root(lambda: self._write_summary("running"))

    def add_check(self, figures: Mapping[str, Any], finer: Traces | None) -> None:
        """Add to a finished run what a check has found, with the traces that it was checked against."""
        from acel_fenics.outputs import pictures

        traces = self.traces(keeps=False)

        def write() -> None:
            if finer is not None:
                FORMATS["hdf5"].write(finer, self._folder / FINER_TRACES)
            write_bytes(
                self._folder / "run.json", json.dumps({**read_summary(self._folder), **figures}, indent=2).encode()
            )
            if finer is not None:
                pictures.plot_folder(self._folder, traces, finer, gathers=False)

        self._on_root(write)

    def set_aside(self) -> None:
        """Make room for a finer run."""

        def move() -> None:
            try:
                (self._folder / SET_ASIDE).mkdir()
                for path in _results(self._folder):
                    path.rename(self._folder / SET_ASIDE / path.name)
            except OSError as error:
                raise RunError(f"cannot write {self._folder / SET_ASIDE}: {error.strerror or error}") from None

        self._on_root(move)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Round the time loop: write all results after it, or what can be kept if it raises a `RunError`."""
        self._on_root(lambda: self._write_summary("running"))
        try:
            with stop_requests() as self._stop_requested:
                yield
        except RunError as error:
            self._keep_after(error)
            raise
        self._write_traces()
        self._on_root(partial(self._finish, self.traces(keeps=False), self._records.maps()))

    def __call__(self, wavefield: Wavefield) -> None:
        self._series(wavefield)
        now, self._stored = monotonic(), None
        wishes = np.array([self._stop_requested.is_set(), now > self._next_checkpoint, now > self._next_traces])
        self._space.comm.Allreduce(MPI.IN_PLACE, wishes, MPI.LOR)
        stop, save, _ = wishes
        if not wishes.any() or wavefield.step == self._summary()["steps"]:
            return
        self._write_traces()
        self._next_traces = monotonic() + max(TRACE_SECONDS, 50 * (monotonic() - now))
        if stop or save:
            choices = self._choices()
            choices.header.update(self._summary(), step=wavefield.step, series=self._series.saved())
            recorder, gatherers = self._records.recorder, self._records.gatherers
            maps = {f"map{k}.{name}": x for k, one in enumerate(gatherers) for name, x in one.saved().items()}
            choices.header["maps"] = [describe(one.map) for one in gatherers]
            checkpoint.write(self._folder / CHECKPOINT, self._space, choices, maps, recorder, wavefield._state)
            self._next_checkpoint = monotonic() + self._output.checkpoint_seconds
        if stop:
            raise Stopped(f"stopped at step {wavefield.step}, as asked; continue with --resume")

    def _finish(self, traces: Traces, maps: Mapping[str, Mapping[str, np.ndarray]]) -> None:
        """The checkpoint goes only once the results are safe."""
        from acel_fenics.outputs import pictures

        for export in (FORMATS[name] for name in dict.fromkeys(self._output.formats) if name not in ("csv", "hdf5")):
            with within("output.formats"):
                export.write(traces, self._folder / f"traces{export.suffixes[0]}")
        for name, arrays in maps.items():
            np.savez(image := io.BytesIO(), allow_pickle=False, **arrays)
            write_bytes(self._folder / "maps" / f"{name}.npz", image.getvalue())
        self._write_summary("done")
        _remove(self._folder / name for name in (CHECKPOINT, CHECKPOINT_PARTS, SET_ASIDE))
        self._series.animate()
        for one in self._records.gatherers:
            pictures.save(
                pictures.draw_map(one.map, maps[one.map.name]),
                self._folder / "maps" / f"{one.map.name}.png",
                traces.provenance,
            )
        pictures.plot_folder(self._folder, traces, None, gathers=False)

    def _keep_after(self, error: RunError) -> None:
        status = "stopped" if isinstance(error, Stopped) else "failed"
        try:
            self._write_traces()
            self._on_root(lambda: self._write_summary(status, error=str(error)))
            log.info("the traces so far are in %s", self._folder / "traces.csv")
            if (self._folder / SET_ASIDE).exists():
                log.info("the whole results of the coarser run are in %s", self._folder / SET_ASIDE)
        except RunError:
            log.warning("the last traces could not be written; any written before are still in %s", self._folder)

    def _write_traces(self) -> None:
        samples, self._stored = self._records.samples(), None
        with on_all_ranks(self._space.comm):
            try:
                if self._space.comm.rank == 0:
                    self._series.write_energy()
                    write_samples(samples, self._folder / "traces.csv", self._folder / "traces.h5")
            finally:
                deque(samples.blocks, maxlen=0)  # all ranks make each block together, whatever becomes of it
        self._stored = samples.blank

    def _write_summary(self, status: str, **more: Any) -> None:
        write_bytes(
            self._folder / "run.json", json.dumps({"status": status, **more, **self._summary()}, indent=2).encode()
        )

    def _on_root(self, action: Callable[[], Any]) -> None:
        with on_all_ranks(self._space.comm):
            if self._space.comm.rank == 0:
                action()


class Stopped(RunError):
    """A signal ended the run, after a checkpoint, or its check."""


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)


def _results(folder: Path, *more: str) -> list[Path]:
    return [path for pattern in (*RESULTS, *more) for path in folder.glob(pattern)]


def read_summary(folder: Path) -> dict[str, Any]:
    """What ``run.json`` holds; nothing if it cannot be read."""
    try:
        return json.loads((folder / "run.json").read_text())
    except (OSError, ValueError):
        return {}
