"""Many shots on one model, their misfit to data, and its gradient."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

from threadpoolctl import threadpool_limits

from acel_fenics.adjoint.misfit import Misfit
from acel_fenics.errors import InputError, on_all_ranks, require_positive, unknown
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.planning.discretisation import Problem
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.settings import PML, Attenuation, Output, Solver, Sponge, Time
from acel_fenics.problem.shots import Shot, with_receivers
from acel_fenics.shots import folders
from acel_fenics.shots.dispatch import Faults, Progress, dispatch, failure
from acel_fenics.shots.gradient import Gradient, Sum
from acel_fenics.shots.groups import group_of
from acel_fenics.shots.jobs import Adjoint, Forward
from acel_fenics.shots.model import Model
from acel_fenics.shots.objective import Objective
from acel_fenics.shots.planning import listed, plan
from acel_fenics.shots.values import Values
from acel_fenics.support.logs import logger
from acel_fenics.traces import Traces

log = logger(__name__)

Observed = Mapping[str, Traces] | str | Path


class Survey:
    """Shots on one model, which is meshed and set up once. Under MPI, every rank makes and uses it alike.

    The arguments that are not listed are those of `Simulation`.

    Args:
        shots: The shots. One that cannot be placed is named, and left out.
        receivers: Those of the shots that have none of their own.
        misfit: How traces are compared, unless a gradient is told otherwise.
        comm: The ranks that share the shots. A mesh's own ranks take a shot together.
        ranks_per_shot: For a box. By default, as few as leave no rank idle.

    Attributes:
        shots: By name, each with its receivers.
        mesh: The tagged mesh.
        degree: The polynomial degree.
    """

    def __init__(
        self,
        domain: LayeredBox | TaggedMesh,
        materials: Mapping[Any, Any],
        *,
        time: Time,
        shots: Sequence[Shot],
        receivers: Sequence[Receiver] = (),
        boundaries: Mapping[Any, Any] | None = None,
        solver: Solver | None = None,
        pml: PML | None = None,
        sponge: Sponge | None = None,
        attenuation: Attenuation | None = None,
        output: Output | None = None,
        misfit: Misfit | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
        ranks_per_shot: int | None = None,
    ) -> None:
        started, self.shots, self._comm = perf_counter(), with_receivers(shots, receivers), comm
        self._output, self._misfit = output or Output(), misfit or Misfit()
        if not all(isinstance(kind, str) for kind in (boundaries or {}).values()):
            raise InputError("boundaries: a survey cannot have a wave that drives them")
        if isinstance(domain, TaggedMesh) and ranks_per_shot not in (None, domain.mesh.comm.size):
            raise InputError("ranks_per_shot goes with a box: a mesh's own ranks take a shot together")
        group = domain.mesh.comm if isinstance(domain, TaggedMesh) else group_of(comm, len(shots), ranks_per_shot)
        options = solver or Solver(), pml or PML(), sponge or Sponge(), attenuation or Attenuation()
        posed = Problem(domain, materials, boundaries or {}, (), (), None, time, *options).with_plugins()
        with threadpool_limits(1):
            planned = plan(posed, list(self.shots.values()), group)
        self._placed, self._faults = planned.shots, {name: InputError(text) for name, text in planned.faults.items()}
        self._model, self._values = Model.of(planned.setup), Values(planned.setup.space)
        self._summary = planned.setup.summary | {"shots": len(shots), "setup_seconds": perf_counter() - started}
        self.mesh, self.degree = self._model.space.cells.tagged, self._model.space.element.degree
        log.info("%(shots)d shots on %(cells)d cells of degree %(degree)d, %(steps)d steps of %(dt).4g s", self.summary)
        if planned.faults:
            log.warning("some shots are left out:\n  %s", listed(planned.faults))

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the set-up, as in ``run.json``."""
        return self._summary | {"steps": self._model.steps, "dt": self._model.problem.time.end / self._model.steps}

    @property
    def values(self) -> dict[str, Any]:
        """The materials' numbers, arrays, grids and DOLFINx functions, by names such as ``"rock.vp"``."""
        return {name: parameter.value for name, parameter in self._values.of(self._model).items()}

    def update(self, values: Mapping[str, Any]) -> None:
        """Replace some `values`. The mesh stays, and the step is shortened if they need that.

        A grid may be given as an array of its shape.
        """
        with threadpool_limits(1):
            self._model = self._values.changed(self._model, values)

    def run(
        self,
        *,
        out: str | Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        shots: Sequence[str] | None = None,
        executor: Executor | int | None = None,
        progress: Progress | None = None,
    ) -> Mapping[str, Traces]:
        """The traces of each shot, by its name.

        Args:
            out: A folder, in which each shot writes one as a single run does. The traces are then read from there.
            resume: Do only what that folder lacks.
            overwrite: Replace the shots' results there.
            shots: The names of those to run, if not all.
            executor: Any executor, a Dask client, or a number of this machine's cores. By default, all of those.
            progress: It is told how many shots are done, and of how many.

        Raises:
            RunError: After the other shots, if some failed. It names those, and its ``traces`` are the others'.
        """
        (names, faults), out, found = self._chosen(shots), _folder(out, resume), dict[str, Any]()
        with on_all_ranks(self._comm):
            if out and self._comm.rank == 0:
                folders.prepare_runs(out, names, resume, overwrite)
        jobs = [Forward(self.shots[name], self._placed[name], self._output, out and out / name) for name in names]
        faults |= dispatch(self._model, jobs, self._comm, executor, progress, found.__setitem__, can_resume=bool(out))
        found = {name: traces for part in self._comm.allgather(found) for name, traces in part.items()}
        done = [name for name in names if name in found]
        traces = folders.StoredTraces(out, done) if out else {name: found[name] for name in done}
        _raise_for(faults, len(done), traces=traces)
        return traces

    def gradient(
        self,
        observed: Observed,
        parameters: Sequence[str] | None = None,
        *,
        misfit: Misfit | None = None,
        memory: int | None = None,
        out: str | Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        shots: Sequence[str] | None = None,
        executor: Executor | int | None = None,
        progress: Progress | None = None,
    ) -> Gradient:
        """The misfit to observed traces, and its derivatives. The other arguments are those of `run`.

        Args:
            observed: Traces by the shots' names, or a folder that is laid out as a survey's.
            parameters: The names of some of the `values`. By default, all.
            misfit: In place of the survey's.
            memory: The bytes that a shot may keep of its field. By default, half of its cores' share of what is free.
            out: A folder for ``gradient.npz``, its pictures and its files for ParaView.

        Raises:
            RunError: After the other shots, if some failed. It names those, and its ``gradient`` is the others'.
        """
        require_positive(memory=memory)
        (names, faults), out, total = self._chosen(shots), _folder(out, resume), Sum()
        with on_all_ranks(self._comm):
            data = _data(observed, names)
            if out and self._comm.rank == 0:
                folders.require_gradient_folder(out, resume, overwrite)
                if overwrite:
                    folders.clear_shares(out)
        faults |= {name: InputError("it has no observed traces") for name in names if name not in data}
        wanted = self._values.wanted(self._model, parameters)
        options = misfit or self._misfit, list(wanted), memory and int(memory)
        jobs = [
            Adjoint(self.shots[name], self._placed[name], own, *options, out and out / folders.SHARES / f"{name}.npz")
            for name, own in data.items()
        ]
        faults |= dispatch(self._model, jobs, self._comm, executor, progress, total.add)
        gradient = total.whole(self._comm, wanted, names)
        if notes := {name: "; ".join(own["notes"]) for name, own in gradient.shots.items() if own["notes"]}:
            self._values.warn_once(f"of the observed data:\n  {listed(notes)}".replace("%", "%%"))
        if out and gradient.shots:
            total.write(out, gradient, self._model, self.summary, faults, self._comm)
        _raise_for(faults, len(gradient.shots), gradient=gradient)
        return gradient

    def objective(
        self,
        observed: Observed,
        bounds: Mapping[str, tuple[Any, Any]],
        weights: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Objective:
        """The misfit as a function of some `values`, from those that they have now. It takes a first gradient.

        Args:
            observed: As for `gradient`.
            bounds: The lowest and the highest of each value that is to change: numbers, or arrays of its shape.
                Samples that start outside them stay as they are, as the water's do in a grid of ``vs``.
            weights: Likewise, how freely each is to move. A gradient step changes it by the square of this.
            options: Those of `gradient`.
        """
        wanted = self._values.wanted(self._model, list(bounds))
        gradient = partial(self.gradient, observed, list(bounds), **options)
        return Objective(wanted, bounds, weights or {}, self.update, gradient)

    def _chosen(self, shots: Sequence[str] | None) -> tuple[list[str], Faults]:
        """The good ones of some shots, and the faults of the others."""
        names = list(dict.fromkeys(self.shots if shots is None else [shots] if isinstance(shots, str) else shots))
        for name in names:
            if name not in self.shots:
                raise unknown("shot", name, self.shots)
        return [n for n in names if n in self._placed], {n: self._faults[n] for n in names if n in self._faults}


def _folder(out: str | Path | None, resume: bool) -> Path | None:
    if resume and out is None:
        raise InputError("resume needs the folder to continue from, as out")
    return None if out is None else Path(out).absolute()


def _data(observed: Observed, names: Sequence[str]) -> dict[str, Any]:
    """The traces or the folder of each shot that has any."""
    if isinstance(observed, folders.StoredTraces):
        observed = observed.folder
    if isinstance(observed, str | Path):
        if not (folder := Path(observed).absolute()).is_dir():
            raise InputError(f"observed: {observed} is not a folder")
        return {name: folder / name for name in names if (folder / name).is_dir()}
    if not isinstance(observed, Mapping) or not all(isinstance(one, Traces) for one in observed.values()):
        raise InputError("observed must be a folder, or Traces by the names of the shots")
    return {name: observed[name] for name in names if name in observed}


def _raise_for(faults: Faults, done: int, **results: Any) -> None:
    if faults:
        error = failure(faults, done + len(faults))
        vars(error).update(results)
        raise error
