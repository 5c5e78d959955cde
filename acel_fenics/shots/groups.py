"""Under MPI, groups of ranks take the shots in turn."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Integral

from mpi4py import MPI

from acel_fenics.errors import InputError
from acel_fenics.outputs.folder import Stopped
from acel_fenics.shots.jobs import Job, Outcome
from acel_fenics.shots.model import Model


def group_of(comm: MPI.Comm, shots: int, ranks_per_shot: int | None) -> MPI.Comm:
    """This rank's. By default the groups are as many as can have a shot, since shots need not talk to each other."""
    if ranks_per_shot is not None and not (isinstance(ranks_per_shot, Integral) and 1 <= ranks_per_shot <= comm.size):
        raise InputError(f"ranks_per_shot must be from 1 to the {comm.size} rank(s) of this run, not {ranks_per_shot}")
    count = max(1, min(shots, comm.size // (ranks_per_shot or 1)))
    return comm if count == 1 else comm.Split(comm.rank * count // comm.size, comm.rank)


def in_groups(
    model: Model, jobs: Sequence[Job], comm: MPI.Comm, is_stopped: Callable[[], bool], on_done: Callable[[], None]
) -> Iterator[Outcome]:
    """The outcomes of this rank's group, on its first rank. The first rank of all is told as any shot is done."""
    group, notices = model.space.comm, comm.Dup()
    leader = group.bcast(comm.rank)
    leaders, sent, heard = sorted(set(comm.allgather(leader))), [], 0
    for job in jobs[leaders.index(leader) :: len(leaders)]:
        if group.allreduce(is_stopped(), MPI.LOR):
            break
        outcome = job(model)
        if group.rank == 0:
            sent.append(notices.isend(None, 0))
            yield outcome
        while comm.rank == 0 and notices.iprobe():
            heard += notices.recv() is None
            on_done()
        if group.allreduce(isinstance(outcome.fault, Stopped), MPI.LOR):
            break
    for _ in range((comm.reduce(len(sent)) or 0) - heard):
        notices.recv()
        on_done()
    MPI.Request.waitall(sent)
    notices.Free()
