"""Refuses records that would not fit in memory, and outputs that would not fit on disk."""

import math
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.errors import InputError
from acel_fenics.planning.discretisation import Problem
from acel_fenics.problem.settings import Output, Time
from acel_fenics.problem.sources import point_sources
from acel_fenics.support.machine import format_bytes, free_disk, memory_and_limit

TIME_BYTES = 48  # in memory: the time of a sample, and its copies
WRITTEN_BYTES = {"csv": 18, "hdf5": 8, "miniseed": 8, "sac": 4, "segy": 4}  # of a sample
PICTURE_BYTES = 20_000  # of a slice, at the least
MOST_SNAPSHOTS = 10**6  # and pictures of a slice: each is a file or more


def require_recordable(problem: Problem, output: Output, comm: MPI.Comm) -> None:
    """Before anything is meshed, from the fewest steps and channels that the run can have."""
    time, steps = problem.time, 1.0
    if problem.receivers or output.snapshot_interval or output.slices:
        spectra = Spectrum.of_each(list(point_sources(problem.sources).values()), time.end, problem.solver.tolerance)
        steps = time.end / time.dt if time.dt else max([1.0, *(time.end * one.highest / math.pi for one in spectra)])
    channels = sum(len(one.record or getattr(one, "stretch", "pv")) for one in problem.receivers)
    require_memory(time, steps, len(problem.receivers), channels, comm)
    _counts(output, time, steps)


def require_memory(
    time: Time, steps: float, receivers: int, channels: int, comm: MPI.Comm, may_stream: bool = True
) -> None:
    """For the record of every step, and the samples made of it. Every rank holds those, unless they go to a folder."""
    free, limit = memory_and_limit(comm)
    samples = time.end / time.sample_interval if time.sample_interval else steps
    held = (TIME_BYTES + (0 if may_stream else 8 * channels)) * samples * comm.size
    sizes = {"steps": 8 * steps * max(channels, 1), "samples": held + may_stream * 8 * samples * channels}
    if held > free or sum(sizes.values()) > free + comm.allreduce(free_disk(Path.cwd()), MPI.MIN):
        what, count = ("samples", samples) if sizes["samples"] > sizes["steps"] else ("steps", steps)
        remedy = (
            "a longer time.sample_interval" if what == "samples" and time.sample_interval else "an earlier time.end"
        )
        raise InputError(
            f"the record is too big for memory: {count:.3g} {what} of {receivers} receivers would take at least "
            f"{format_bytes(sum(sizes.values()))}, and {format_bytes(free)} is free{limit}. "
            f"{'Use' if may_stream else 'Give the run a folder, or use'} fewer receivers or {remedy}, and check [time]"
        )


@dataclass(frozen=True)
class Written:
    """About the bytes that a run writes, by what they are."""

    parts: dict[str, float]

    @classmethod
    def of(cls, output: Output, time: Time, steps: int, channels: int, nodes: int, state_bytes: int) -> "Written":
        """`nodes` are those of all cells."""
        (snapshots, *pictures), samples = (
            _counts(output, time, steps),
            time.end / (time.sample_interval or time.end / steps),
        )
        values = sum({"pressure": 1, "velocity": 3}.get(field, 9) for field in output.snapshot_fields)
        parts = {
            "traces": channels * samples * sum(WRITTEN_BYTES[name] for name in {"csv", "hdf5", *output.formats}),
            f"{snapshots:.0f} snapshots (output.snapshot_interval)": snapshots * nodes * (32 + 4 * values) * 4 / 3,
            f"{sum(pictures):.0f} pictures (output.slices)": sum(pictures) * PICTURE_BYTES,
            "a checkpoint": state_bytes + 16 * steps * channels,
        }
        return cls({name: size for name, size in parts.items() if size})

    def __str__(self) -> str:
        return ", ".join(f"{format_bytes(size)} for {name}" for name, size in self.parts.items())

    def require_room(self, folder: Path, held: int = 0) -> None:
        """`held` are the bytes of earlier results there, which are either kept or replaced."""
        if sum(self.parts.values()) > (free := free_disk(folder) + held):
            raise InputError(
                f"the outputs are too big for the disk of {folder}, with {format_bytes(free)} free: {self}"
            )


def _counts(output: Output, time: Time, steps: float) -> list[float]:
    """Of the snapshots, and of each slice's pictures. There is at most one in a step."""
    intervals = {"snapshot_interval": output.snapshot_interval}
    intervals |= {f"slices[{index}].interval": plane.interval for index, plane in enumerate(output.slices)}
    counts = {key: min(time.end / interval, steps) + 1 if interval else 0 for key, interval in intervals.items()}
    for key, count in counts.items():
        if count > MOST_SNAPSHOTS:
            raise InputError(f"output.{key} asks for {count:.3g} or more files, and the most is {MOST_SNAPSHOTS}")
    return list(counts.values())
