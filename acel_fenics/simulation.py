"""Sets a problem up and runs it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

from threadpoolctl import threadpool_limits

from acel_fenics.discrete.prescribed import InitialState, Wave
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError, on_all_ranks
from acel_fenics.marching.check import Check
from acel_fenics.marching.run import Observer, Run
from acel_fenics.marching.setup import Setup
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs import folder
from acel_fenics.outputs.checkpoint import Checkpoint
from acel_fenics.outputs.resume import find, restore
from acel_fenics.outputs.sizes import require_recordable
from acel_fenics.planning.discretisation import Problem, discretise
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.settings import PML, Attenuation, Output, Solver, Sponge, Time
from acel_fenics.problem.sources import Source
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger
from acel_fenics.traces import Traces

log = logger(__name__)


@dataclass(frozen=True)
class Result:
    """What a run gives.

    Attributes:
        traces: The receivers' records.
        wavefield: The field at the end.
        summary: The figures of the run, as in ``run.json``.
        maps: For each `Map`, by its name: the ``positions``, and the ``peak`` or the ``amplitude`` and the ``phase``.
    """

    traces: Traces
    wavefield: Wavefield
    summary: dict[str, Any]
    maps: dict[str, dict[str, Reals]] = field(default_factory=dict)


class Simulation:
    """A wave problem, meshed and ready to run. Under MPI, every rank makes it with the same arguments.

    Args:
        domain: A box to mesh, or a mesh.
        materials: The material of each layer or region, by name or number.
        time: The time axis.
        boundaries: The kind of each boundary: ``"default"``, a side, or a surface of the mesh.
            A wave in place of a kind lets that wave in, and absorbs what goes out.
        sources: The sources.
        receivers: The receivers.
        initial: The field at t = 0. By default the medium is at rest.
        solver: The numerical method.
        pml: Options of the boundaries of that kind.
        sponge: Likewise.
        attenuation: Options of the lossy materials.
        output: What a run writes, if it is given a folder.
        comm: The ranks that share a box. A mesh brings its own.
        resume_from: A folder whose run is to be resumed. If it has a checkpoint, no mesh is planned in vain.

    Attributes:
        mesh: The tagged mesh that the results live on. Under MPI, one from `read_mesh` may have been shared out anew.
        degree: The polynomial degree.

    Raises:
        InputError: On every rank, if the problem cannot be run as posed.
    """

    def __init__(
        self,
        domain: LayeredBox | TaggedMesh,
        materials: Mapping[Any, Any],
        *,
        time: Time,
        boundaries: Mapping[Any, Any] | None = None,
        sources: Sequence[Source] = (),
        receivers: Sequence[Receiver] = (),
        initial: InitialState | Wave | None = None,
        solver: Solver | None = None,
        pml: PML | None = None,
        sponge: Sponge | None = None,
        attenuation: Attenuation | None = None,
        output: Output | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
        resume_from: str | Path | None = None,
    ) -> None:
        options = solver or Solver(), pml or PML(), sponge or Sponge(), attenuation or Attenuation()
        self._posed = Problem(domain, materials, boundaries or {}, sources, receivers, initial, time, *options)
        self._posed, self._output = self._posed.with_plugins(), output or Output()
        self._comm = domain.mesh.comm if isinstance(domain, TaggedMesh) else comm
        self._restored_from: dict[str, Any] | None = None  # the header of a checkpoint that is yet to be continued
        self._set_up(None if resume_from is None else find(Path(resume_from), self._posed, self._comm))

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self._run.setup.schedule.steps

    @property
    def dt(self) -> float:
        """The time step."""
        return self._run.setup.dt

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the set-up, as in ``run.json``."""
        return self._run.setup.summary

    # The parts of the set-up, for the package's own commands.
    _problem = property(lambda self: self._run.setup.problem)
    _space = property(lambda self: self._run.setup.space)
    _schedule = property(lambda self: self._run.setup.schedule)
    _operator = property(lambda self: self._run.setup.schedule.operator)
    _excitation = property(lambda self: self._run.setup.excitation)
    _recorder = property(lambda self: self._run.setup.recorder)
    _spectrum = property(lambda self: self._run.setup.spectrum)

    def run(
        self,
        observers: Sequence[Observer] = (),
        *,
        out: str | Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        check: bool = False,
        refine: bool = False,
    ) -> Result:
        """Run to the end. The simulation keeps the mesh and the step that resuming, going back or refining gave it.

        Args:
            observers: Each is called, on every rank, before the first step and after each. If the run starts again
                on a shorter step or a finer mesh, any that has a method ``restart()`` is told first.
            out: A folder for the outputs and the checkpoints. SIGTERM or Ctrl-C then ends the run after one.
            resume: Continue from that folder's checkpoint, on any number of ranks, with its mesh and choices.
            overwrite: Replace the results in that folder.
            check: Measure each receiver's error by a finer run, for the summary's ``"error"``.
            refine: Check, and run ever finer until the tolerance holds or memory would not.

        Raises:
            RunError: On every rank, if the run blows up, is stopped or cannot write. It holds the traces so far.
        """
        if resume and out is None:
            raise InputError("resume needs the folder to continue from, as out")
        if out is None:
            self._run.setup.require_memory(may_stream=False)
        checking = Check(self._run.setup, refine) if check or refine else None
        out = None if out is None else Path(out)
        saved = None if out is None else self._open(out, resume, overwrite)
        while True:
            wavefield = self._run.to_end(observers, out, saved)
            result = Result(self._run.traces(), wavefield, self._run.summary(), self._run.maps())
            finer = checking.measure(self._run, result.summary) if checking else None
            if finer is None:
                return result
            del result, wavefield
            self._run.make_way(observers)
            self._adopt(finer)
            saved = None

    def _open(self, out: Path, resume: bool, overwrite: bool) -> Checkpoint | None:
        """Make a folder ready, and take on the set-up of its checkpoint if that is to be continued."""
        with on_all_ranks(self._comm):
            if self._comm.rank == 0:
                folder.require_usable(out, resume, overwrite)
        if saved := find(out, self._posed, self._comm) if resume else None:
            if saved.header != self._restored_from:
                self._set_up(saved, self._space.cells)
        elif resume:
            log.info("%s has no checkpoint, so the run starts from the beginning", out)
        with on_all_ranks(self._comm):
            if self._comm.rank == 0:
                self._written.require_room(out, folder.bytes_held(out))
                if not saved:
                    folder.clear(out, overwrite)
        self._restored_from = None
        return saved

    def _set_up(self, saved: Checkpoint | None, planned: Cells | None = None) -> None:
        started, posed, comm = perf_counter(), self._posed, self._comm
        require_recordable(posed, self._output, comm)
        with threadpool_limits(1):  # the products are small, and ranks would fight over the cores
            setup = restore(posed, saved, comm, planned) if saved else Setup.of(posed, discretise(posed, comm))
        self._written = setup.written(self._output)
        folder.require_possible(self._output, setup.space, setup.recorder.blank(setup.sample_times))
        self._adopt(replace(setup, seconds=perf_counter() - started))
        self._restored_from = saved.header if saved else None

    def _adopt(self, setup: Setup) -> None:
        self._run, self._restored_from = Run(setup, self._output), None
        self.mesh, self.degree = setup.space.cells.tagged, setup.space.element.degree
        log.info("%(cells)d cells of degree %(degree)d, %(steps)d steps of %(dt).4g s", self.summary)
