"""Hands jobs to this machine's cores, or to any executor."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from acel_fenics.errors import InputError, RunError
from acel_fenics.shots.jobs import Job, Outcome
from acel_fenics.shots.model import Model
from acel_fenics.shots.parcel import Parcel
from acel_fenics.support.logs import logger

log = logger(__name__)

POLL_SECONDS = 0.2  # between looks for a request to stop

_inherited: dict[int, Sequence[Job]] = {}  # by forked workers, so that nothing of a job need be pickled


def on_cores(model: Model, jobs: Sequence[Job], workers: int, is_stopped: Callable[[], bool]) -> Generator[Outcome]:
    """In forked processes, which start with the model set up. The shots that a lost one ends are repeated alone."""
    parcel, waiting = Parcel.of(model, travels=False), deque(range(len(jobs)))
    _inherited[id(jobs)] = jobs
    try:
        while waiting and not is_stopped():
            lost = yield from _in_one_pool(parcel, id(jobs), waiting, workers, is_stopped)
            for number in lost:
                if not is_stopped():
                    log.warning("a worker was lost, so the shot %s is repeated", name := jobs[number].posed.name)
                    if (yield from _in_one_pool(parcel, id(jobs), deque([number]), 1, is_stopped)):
                        yield Outcome(name, fault=RunError("its worker was lost twice; it may be out of memory"))
    finally:
        del _inherited[id(jobs)]


def on_executor(model: Model, jobs: Sequence[Job], executor: Any, is_stopped: Callable[[], bool]) -> Generator[Outcome]:
    """On an `Executor`, or a Dask client. A Dask cluster holds the model once, and repeats lost shots itself."""
    is_here = isinstance(executor, ThreadPoolExecutor)
    parcel: Any = Parcel.of(model, travels=not is_here)
    if hasattr(client := getattr(executor, "_client", executor), "get_executor"):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a large graph
            parcel = client.submit(Parcel, parcel.token, parcel.contents, pure=False)
        executor = client.get_executor(pure=False) if executor is client else executor
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor or a number of workers, not {executor!r}")
    names: dict[Future, str] = {}
    try:
        for job in jobs:
            names[executor.submit(_work, parcel, job if is_here else cloudpickle.dumps(job))] = job.posed.name
        while names and not is_stopped():
            for future in wait(names, POLL_SECONDS, FIRST_COMPLETED).done:
                yield _outcome(names.pop(future), future)
    finally:
        for future in names:
            future.cancel()


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The executor of a running scheduler, by its address or its scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("this needs Dask: pip install 'acel-fenics[dask]'") from None
    try:
        client = Client(scheduler_file=address) if Path(address).is_file() else Client(address, timeout=20)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        if not client.nthreads():
            log.info("waiting for a worker to join %s", address)
        yield client.get_executor(pure=False)


def _outcome(name: str, future: Future) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(name, fault=RunError(f"its worker failed: {error!r}"))


def _work(parcel: Parcel, job: Job | bytes) -> Outcome:
    return (job if isinstance(job, Job) else cloudpickle.loads(job))(parcel.opened())


def _work_inherited(parcel: Parcel, key: int, number: int) -> Outcome:
    return _inherited[key][number](parcel.opened())


def _in_one_pool(
    parcel: Parcel, key: int, waiting: deque[int], workers: int, is_stopped: Callable[[], bool]
) -> Generator[Outcome, None, list[int]]:
    """Take jobs until none waits or a worker is lost, and give the numbers of those that were then under way.

    None is queued, so that none starts after a request to stop. That goes on to the workers, who write checkpoints.
    """
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker)
    running, lost, is_told = dict[Future, int](), list[int](), False
    try:
        while running or (waiting and not lost and not is_stopped()):
            try:
                while waiting and len(running) < workers and not lost and not is_stopped():
                    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # BLAS has threads
                        running[pool.submit(_work_inherited, parcel, key, waiting[0])] = waiting[0]
                    waiting.popleft()
            except BrokenProcessPool:
                lost.append(waiting.popleft())
            if is_stopped() and not is_told:
                is_told = _terminate(pool)
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                number = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(number)
                else:
                    yield future.result()
    finally:
        if running:
            _terminate(pool)
        pool.shutdown()
    return lost


def _terminate(pool: ProcessPoolExecutor) -> bool:
    for process in list(pool._processes.values()):
        process.terminate()
    return True


def _start_worker() -> None:
    """It stops when its parent tells it to, and ends at once if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = os.getppid()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
