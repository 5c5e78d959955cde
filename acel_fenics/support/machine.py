"""What the machine has to give."""

import os
import resource
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import psutil

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_memory(comm: MPI.Comm) -> int:
    """The bytes that all ranks may still take together."""
    return memory_and_limit(comm)[0]


def memory_and_limit(comm: MPI.Comm) -> tuple[int, str]:
    """Those bytes, and words for a message on the limit that sets them, if it is not the hosts' own memory."""
    used = psutil.Process().memory_info()
    limits = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
    own = [limit - taken for kind, taken in limits.items() if (limit := resource.getrlimit(kind)[0]) >= 0]
    shared = [(limit, "the control group's") for limit in _group_limits()] + [(limit, "Slurm's") for limit in _slurm()]
    hosts: dict[str, list] = {}
    figures = psutil.virtual_memory().available, used.rss, min(own, default=2**62), shared
    for host, found in comm.allgather((MPI.Get_processor_name(), figures)):
        hosts.setdefault(host, []).append(found)
    least = []
    for free, taken, each, common in (zip(*ranks, strict=True) for ranks in hosts.values()):
        options = [(min(free), ""), (sum(each), "ulimit's"), *((limit - sum(taken), name) for limit, name in common[0])]
        least.append(min(options))
    return sum(max(free, 0) for free, _ in least), next((f" under {name} limit" for _, name in least if name), "")


def usable_cores() -> int:
    """Those that this process may run on, within its control group's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, (GROUPS / "cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def free_disk(folder: Path) -> int:
    """The bytes that can be written in a folder, which need not exist yet."""
    return shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free


def format_bytes(count: float) -> str:
    """A size, for a message."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _group_limits() -> Iterator[int]:
    """Of this process's control group and all above it, in either version."""
    groups = ["/"]
    with suppress(OSError):
        entries = (line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines())
        groups += [group for _, controllers, group in entries if not controllers or "memory" in controllers]
    for folder in {folder for group in groups for folder in (Path(group[1:]), *Path(group[1:]).parents)}:
        for file in (GROUPS / folder / "memory.max", GROUPS / "memory" / folder / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int(file.read_text())


def _slurm() -> list[int]:
    """The job's memory on this node. Zero stands for all of it."""
    names = ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    node, cpu, cpus = (int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0 for name in names)
    return [2**20 * (node or cpu * cpus)] if node or cpu * cpus else []
