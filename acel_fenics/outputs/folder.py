"""A run's folder: what is written there as the run goes, so that none of it is ever lost."""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError, RunError, on_all_ranks, within
from acel_fenics.logs import logger
from acel_fenics.outputs import checkpoint
from acel_fenics.outputs.files import PARTIAL, write_bytes
from acel_fenics.outputs.formats import FORMATS
from acel_fenics.outputs.series import Series
from acel_fenics.outputs.signals import stop_requests
from acel_fenics.problem.settings import Output
from acel_fenics.traces import Traces

log = logger(__name__)

CHECKPOINT = "checkpoint.npz"
RESULTS = (
    *("run.json", CHECKPOINT, "traces.csv", "traces.h5", "traces.mseed", "traces.sac", "traces.*.segy", "traces.png"),
    *("gather.*.png", "energy.csv", "energy.png", "snapshots.pvd", "snapshots", "slices"),
)
TRACE_SECONDS = 5.0  # between writes of the traces so far, unless they take long to write


def require_usable(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or whose results would be lost."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written")
    if resume and overwrite:
        raise InputError("--resume keeps the earlier results and --overwrite drops them: pass one of the two")
    if overwrite or not _results(folder) or (resume and (folder / CHECKPOINT).exists()):
        return
    if not resume:
        hint = "--resume to continue them, or " * (folder / CHECKPOINT).exists()
        raise InputError(f"{folder} holds earlier results; choose another folder, or pass {hint}--overwrite")
    if _summary(folder).get("status") == "done":
        raise InputError(f"{folder} holds a run that has ended, and no checkpoint; pass --overwrite to run it again")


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


class RunFolder:
    """An observer that writes the outputs and the checkpoints, and ends the run when it is asked to stop.

    Args:
        folder: Where to write.
        space: The discretisation.
        output: What to write.
        recorder: The receivers' record.
        traces: Gives the traces so far.
        summary: Gives the figures of the run so far, with its provenance.
    """

    def __init__(
        self,
        folder: Path,
        space: Space,
        output: Output,
        recorder: Recorder,
        traces: Callable[[], Traces],
        summary: Callable[[], dict[str, Any]],
    ) -> None:
        self._folder, self._space, self._output, self._recorder = folder, space, output, recorder
        self._traces, self._summary = traces, summary
        self._series = Series(folder, space, output, summary)
        self._stop_requested = Event()
        self._next_traces = monotonic() + TRACE_SECONDS
        self._next_checkpoint = monotonic() + output.checkpoint_seconds

    def open(self, state: np.ndarray, resume: bool, overwrite: bool) -> Mapping[str, Any] | None:
        """Make the folder ready. On resuming, fill the state and the records, and return the checkpoint's header."""
        self._on_root(lambda: require_usable(self._folder, resume, overwrite))
        if not (resume and self._space.comm.bcast((self._folder / CHECKPOINT).exists())):
            if resume:
                self._on_root(lambda: self._require_same_case(_summary(self._folder)))
                log.info("%s has no checkpoint, so the run starts from the beginning", self._folder)
            self._on_root(self._clear)
            return None
        with on_all_ranks(self._space.comm):
            saved = checkpoint.read(self._folder / CHECKPOINT, self._space, state)
            self._require_same_case(saved.header)
            if not saved.header["fits"]:
                raise InputError(f"{self._folder / CHECKPOINT} was made on another mesh than this case gives")
        self._recorder.history = list(saved.records["receivers"])
        self._series.restore(saved.header["series"])
        log.info("continuing from step %d", saved.header["step"])
        return saved.header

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
        self._on_root(self._finish)

    def __call__(self, wavefield: Wavefield) -> None:
        self._series(wavefield)
        now = monotonic()
        wishes = np.array([self._stop_requested.is_set(), now > self._next_checkpoint, now > self._next_traces])
        self._space.comm.Allreduce(MPI.IN_PLACE, wishes, MPI.LOR)
        stop, save, _ = wishes
        if wavefield.step == self._summary()["steps"] or not wishes.any():
            return
        self._on_root(lambda: self._write_traces(self._traces()))
        self._next_traces = monotonic() + max(TRACE_SECONDS, 50 * (monotonic() - now))
        if stop or save:
            header = {**self._summary(), "step": wavefield.step, "series": self._series.saved()}
            saved = checkpoint.Checkpoint(header, {"receivers": np.array(self._recorder.history)}, wavefield._state)
            checkpoint.write(self._folder / CHECKPOINT, self._space, saved)
            self._next_checkpoint = monotonic() + self._output.checkpoint_seconds
        if stop:
            raise Stopped(f"stopped at step {wavefield.step}, as asked; continue with --resume")

    def _clear(self) -> None:
        """Remove an earlier run's results, and nothing else."""
        for path in _results(self._folder, PARTIAL + "*"):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()

    def _finish(self) -> None:
        """The checkpoint goes only once the results are safe."""
        from acel_fenics.outputs import pictures

        traces = self._traces()
        self._write_traces(traces, self._output.formats)
        self._write_summary("done")
        (self._folder / CHECKPOINT).unlink(missing_ok=True)
        self._series.animate()
        pictures.plot_folder(self._folder, traces, gathers=False)

    def _keep_after(self, error: RunError) -> None:
        status = "stopped" if isinstance(error, Stopped) else "failed"
        try:
            self._on_root(lambda: self._write_traces(self._traces()))
            self._on_root(lambda: self._write_summary(status, error=str(error)))
            log.info("the traces so far are in %s", self._folder / "traces.csv")
        except RunError:
            log.warning("the last traces could not be written; any written before are still in %s", self._folder)

    def _write_traces(self, traces: Traces, formats: Sequence[str] = ()) -> None:
        self._series.write_energy()
        for name in dict.fromkeys(["csv", "hdf5", *formats]):
            with within("output.formats"):
                FORMATS[name].write(traces, self._folder / f"traces{FORMATS[name].suffixes[0]}")

    def _write_summary(self, status: str, **more: Any) -> None:
        write_bytes(
            self._folder / "run.json", json.dumps({"status": status, **more, **self._summary()}, indent=2).encode()
        )

    def _require_same_case(self, earlier: Mapping[str, Any]) -> None:
        case = json.loads(json.dumps(self._summary()["case"]))
        for key, value in earlier.get("case", {}).items():
            if key != "output" and not _holds(case.get(key), value):
                raise InputError(f"{key} differs from the run in {self._folder}, so it cannot be resumed")

    def _on_root(self, action: Callable[[], Any]) -> None:
        with on_all_ranks(self._space.comm):
            if self._space.comm.rank == 0:
                action()


class Stopped(RunError):
    """A signal ended the run, after a checkpoint."""


def _holds(now: Any, earlier: Any) -> bool:
    """Whether a description says all that an earlier one did. A later release may add options."""
    if isinstance(now, dict) and isinstance(earlier, dict):
        return all(key in now and _holds(now[key], value) for key, value in earlier.items())
    if isinstance(now, list) and isinstance(earlier, list):
        return len(now) == len(earlier) and all(map(_holds, now, earlier))
    return bool(now == earlier)


def _results(folder: Path, *more: str) -> list[Path]:
    return [path for pattern in (*RESULTS, *more) for path in folder.glob(pattern)]


def _summary(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / "run.json").read_text())
    except (OSError, ValueError):
        return {}
