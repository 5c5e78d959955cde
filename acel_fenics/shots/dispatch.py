"""Decides who does a survey's jobs, and collects what they give."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, nullcontext
from numbers import Integral
from threading import Event
from typing import Any

from mpi4py import MPI

from acel_fenics.errors import InputError, RunError
from acel_fenics.outputs.folder import Stopped
from acel_fenics.outputs.signals import stop_requests
from acel_fenics.shots.executors import on_cores, on_executor
from acel_fenics.shots.groups import in_groups
from acel_fenics.shots.jobs import Job, Outcome
from acel_fenics.shots.model import Model
from acel_fenics.shots.planning import listed
from acel_fenics.support.machine import available_memory, usable_cores

Progress = Callable[[int, int], None]
Faults = dict[str, InputError | RunError]

STATES = 8  # as much as a worker takes, beside what it shares with the others


def dispatch(
    model: Model,
    jobs: Sequence[Job],
    comm: MPI.Comm,
    executor: Any,
    progress: Progress | None,
    take: Callable[[str, Any], None],
    can_resume: bool = False,
) -> Faults:
    """Give `take` each job's value, on one rank; and the faults of the others to all.

    If the jobs `can_resume`, SIGTERM and Ctrl-C stop them after a checkpoint.
    """
    faults: Faults = {}
    finished, count = set[str](), 0

    def on_done(more: int = 1) -> None:
        nonlocal count
        count += more
        if progress and comm.rank == 0:
            progress(count, len(jobs))

    on_done(0)
    with (
        stop_requests() if can_resume else nullcontext(Event()) as stop,
        closing(_outcomes(model, jobs, comm, executor, stop.is_set, on_done)) as outcomes,
    ):
        for outcome in outcomes:
            if isinstance(outcome.fault, Stopped):
                stop.set()
                continue
            finished.add(outcome.name)
            if outcome.fault:
                faults[outcome.name] = outcome.fault
            else:
                take(outcome.name, outcome.value)
    if (done := comm.allreduce(len(finished))) < len(jobs):
        raise Stopped(f"stopped after {done} of {len(jobs)} shots, as asked; continue with --resume")
    faults = {name: fault for found in comm.allgather(faults) for name, fault in found.items()}
    return {job.posed.name: faults[job.posed.name] for job in jobs if job.posed.name in faults}


def failure(faults: Mapping[str, Exception], count: int) -> InputError | RunError:
    """For the faults of some of so many shots. If the input of every one is bad, so is the survey's."""
    causes = listed({name: str(fault) for name, fault in faults.items()})
    if len(faults) < count:
        return RunError(f"{len(faults)} of {count} shots failed, and the others are done:\n  {causes}")
    is_input = all(isinstance(fault, InputError) for fault in faults.values())
    return (InputError if is_input else RunError)(f"every shot failed:\n  {causes}")


def default_workers(model: Model) -> int:
    """As many as this machine has cores and memory for."""
    state = model.space.layout.size * (4 if model.problem.solver.precision == "single" else 8)
    return max(1, min(usable_cores(), available_memory(model.space.comm) // (2 * STATES * state)))


def _outcomes(
    model: Model, jobs: Sequence[Job], comm: MPI.Comm, executor: Any, is_stopped: Callable[[], bool], on_done: Any
) -> Generator[Outcome]:
    if comm.size > 1 and executor is not None:
        raise InputError("under mpiexec the ranks take the shots, so there can be no other workers or scheduler")
    if isinstance(executor, Integral) and executor < 1:
        raise InputError(f"the number of workers must be 1 or more, not {executor}")
    if executor is not None and not isinstance(executor, Integral):
        outcomes = on_executor(model, jobs, executor, is_stopped)
    elif comm.size == 1 and (workers := min(len(jobs), int(executor or default_workers(model)))) > 1:
        outcomes = on_cores(model, jobs, workers, is_stopped)
    else:
        yield from in_groups(model, jobs, comm, is_stopped, on_done)
        return
    with closing(outcomes):
        for outcome in outcomes:
            on_done()
            yield outcome
