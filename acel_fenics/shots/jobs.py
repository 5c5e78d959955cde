"""What a worker does with one shot. Doing it again is harmless, so a lost one can simply be repeated."""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from acel_fenics.adjoint.chain import Chain
from acel_fenics.adjoint.misfit import Comparison, Misfit
from acel_fenics.adjoint.sweep import sweep
from acel_fenics.errors import InputError, RunError, on_all_ranks, within
from acel_fenics.inputs.surveys.observed import read_observed
from acel_fenics.marching.run import SHORTENINGS, Run
from acel_fenics.marching.setup import Setup
from acel_fenics.marching.watch import Unstable
from acel_fenics.outputs import folder, resume
from acel_fenics.outputs.files import describe, write_bytes
from acel_fenics.problem.settings import Output
from acel_fenics.problem.shots import Shot
from acel_fenics.shots.model import SETTING_UP, Model
from acel_fenics.support.arrays import Reals
from acel_fenics.support.machine import available_memory, usable_cores
from acel_fenics.traces import Traces


@dataclass(frozen=True)
class Outcome:
    """The `value` of a shot's job, or its `fault`."""

    name: str
    value: Any = None
    fault: InputError | RunError | None = None


@dataclass(frozen=True)
class Job:
    """For a shot as it was `posed`, and as it was `placed` in the mesh."""

    posed: Shot
    placed: Shot

    def __call__(self, model: Model) -> Outcome:
        try:
            with threadpool_limits(1):
                return Outcome(self.posed.name, self.do(model))
        except (InputError, RunError) as error:
            return Outcome(self.posed.name, fault=type(error)(str(error)))

    def do(self, model: Model) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Forward(Job):
    """Gives the traces; or writes a run's folder `out`, going on from whatever that holds."""

    output: Output
    out: Path | None

    def do(self, model: Model) -> Traces | None:
        comm, out = model.space.comm, self.out
        setup = model.set_up(self.posed, self.placed)
        saved = None if out is None else resume.find(out, setup.posed, comm)
        if out is not None:
            if comm.bcast(folder.read_summary(out).get("status") == "done"):
                model.take_back(setup)
                return None
            folder.require_possible(self.output, setup.space, setup.recorder.blank(setup.sample_times))
            written = setup.written(self.output)
            with on_all_ranks(comm):
                if comm.rank == 0 and not saved:
                    folder.clear(out)
                    written.require_room(out)
        with SETTING_UP:
            run = Run(
                resume.restore(setup.posed, saved, comm, model.space.cells) if saved else setup, self.output, bool(out)
            )
        run.to_end((), out, saved)
        if not run.setup.went_back:
            model.take_back(setup)
        return run.traces() if out is None else None


@dataclass(frozen=True)
class Share:
    """A shot's part of a gradient.

    Attributes:
        totals: The derivatives by each parameter's numbers.
        by_cell: Those in each cell alone, in the order of `Cells.gathered`; only on the first rank of the shot's.
        figures: Its misfit, what was left out of that, and how its field was kept.
    """

    totals: dict[str, Reals]
    by_cell: dict[str, Reals]
    figures: dict[str, Any]


@dataclass(frozen=True)
class Adjoint(Job):
    """Gives a `Share`, for the parameters of some `names`.

    Attributes:
        observed: Its traces, or their folder.
        memory: The bytes that its field may take. By default, half of its cores' share of what is free.
        kept: A file that keeps the share, and that serves in place of the runs if it is of the same inputs.
    """

    observed: Traces | Path
    misfit: Misfit
    names: Sequence[str]
    memory: int | None
    kept: Path | None

    def do(self, model: Model) -> Share:
        comm, chain = model.space.comm, model.chain(self.names)
        setup = model.set_up(self.posed, self.placed, keeps_readings=True)
        blank = Run(setup, Output(), has_maps=False).blank()
        with on_all_ranks(comm), within("observed"):
            observed = self.observed if isinstance(self.observed, Traces) else read_observed(self.observed, blank)
            comparison = Comparison(self.misfit, observed, blank, setup.problem.time.end)
        fingerprint = self._fingerprint(blank, observed, chain) if self.kept else ""
        if self.kept and (earlier := comm.bcast(_read(self.kept, fingerprint) if comm.rank == 0 else None)):
            model.take_back(setup)
            return earlier
        try:
            share = self._swept(setup, comparison, chain)
            model.take_back(setup)
        except Unstable:
            with SETTING_UP:
                setup = setup.afresh(math.ceil(setup.schedule.steps / SHORTENINGS[0]))
            share = self._swept(setup, comparison, chain)
        with on_all_ranks(comm):
            if self.kept and comm.rank == 0:
                _write(self.kept, fingerprint, share)
        return share

    def _swept(self, setup: Setup, comparison: Comparison, chain: Chain) -> Share:
        comm, cells = setup.space.comm, setup.space.cells
        memory = self.memory or available_memory(comm) // 2 // max(1, min(comm.allgather(usable_cores())) // comm.size)
        misfit, derivatives, figures = sweep(setup, comparison, chain.patches, memory)
        totals, by_cell = chain(derivatives)
        figures |= {"misfit": misfit, "steps": setup.schedule.steps, "notes": comparison.notes}
        return Share(totals, cells.gathered(by_cell), figures)

    def _fingerprint(self, blank: Traces, observed: Traces, chain: Chain) -> str:
        values = {name: parameter.flat() for name, parameter in chain.parameters.items()}
        inputs = blank.provenance, self.misfit, values, np.asarray(observed.t), {**observed}
        return hashlib.sha256(json.dumps(describe(inputs), sort_keys=True).encode()).hexdigest()


def _write(path: Path, fingerprint: str, share: Share) -> None:
    header = [fingerprint, list(share.totals), list(share.by_cell), share.figures]
    np.savez(image := io.BytesIO(), *share.totals.values(), *share.by_cell.values(), header=json.dumps(header))
    write_bytes(path, image.getvalue())


def _read(path: Path, fingerprint: str) -> Share | None:
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(path) as archive:
        its_own, totals, by_cell, figures = json.loads(archive["header"].item())
        arrays = (archive[f"arr_{k}"] for k in range(len(totals) + len(by_cell)))
        if its_own == fingerprint:
            return Share({name: next(arrays) for name in totals}, {name: next(arrays) for name in by_cell}, figures)
    return None
