"""What the machine has to give."""

from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import psutil


def available_memory(comm: MPI.Comm) -> int:
    """The bytes that all ranks' hosts have free together, within any limit on their control groups."""
    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()))
    return sum(dict(comm.allgather((MPI.Get_processor_name(), free))).values())


def format_bytes(count: float) -> str:
    """A size, for a message."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
