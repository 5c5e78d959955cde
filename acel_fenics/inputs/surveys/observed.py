"""A shot's observed traces, from a folder in any of the formats that a run writes."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.failures import reading
from acel_fenics.inputs.surveys.gathers import Gather
from acel_fenics.outputs.folder import read_summary
from acel_fenics.outputs.geometry import Geometry
from acel_fenics.outputs.seismic import import_obspy
from acel_fenics.outputs.trace_files import read_traces
from acel_fenics.support.arrays import Reals
from acel_fenics.traces import Traces

GATHERS = (".segy", ".sgy", ".su")


class _Piece(NamedTuple):
    channel: str
    start: float
    interval: float
    values: Reals


def read_observed(folder: Path, blank: Traces) -> Traces:
    """From the most exact format that is there. A gather has no names, so its traces go to the receivers of `blank`."""
    if (status := read_summary(folder).get("status", "done")) != "done":
        raise InputError(f"{folder} holds a run whose status is {status!r}, so its traces are not whole")
    if any((folder / name).exists() for name in ("traces.h5", "traces.csv")):
        return read_traces(folder)
    if paths := [*folder.glob("traces.mseed")] or sorted(folder.glob("traces.sac/*.sac")):
        return _joined(folder, (piece for path in paths for piece in _by_obspy(path)))
    if paths := sorted(path for path in folder.glob("traces.*.*") if path.suffix.lower() in GATHERS):
        return _joined(folder, (piece for path in paths for piece in _of_gather(path, blank)))
    raise InputError(f"{folder} has no traces.h5, .csv, .mseed or .sac, and no gather such as traces.p.segy")


def _by_obspy(path: Path) -> Iterator[_Piece]:
    obspy = import_obspy()
    with reading(path, "seismograms"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        stream = obspy.read(file)
    for trace in stream:
        own = trace.stats
        interval = (
            float(str(np.float32(own.sac.delta))) if "sac" in own else own.delta
        )  # which ObsPy rounds to microseconds
        yield _Piece(f"{own.station}.{own.channel.lower()}", own.starttime.timestamp, interval, trace.data)


def _of_gather(path: Path, blank: Traces) -> Iterator[_Piece]:
    """By the coordinates, with the nearest elevation where several match; or in order, if the file has none."""
    gather, component, geometry = Gather.read(path), path.suffixes[-2][1:], Geometry.of(blank)
    names = [name for name in blank if name.endswith(f".{component}")]
    places = np.array([geometry.receivers[name.rpartition(".")[0]] for name in names]).reshape(-1, 3)
    is_free, has_places = np.ones(len(names), dtype=bool), gather.receivers.any()
    if not has_places and len(names) != len(gather.values):
        raise InputError(f"{path} has {len(gather.values)} traces and no coordinates, for {len(names)} receivers")
    for number, place in enumerate(gather.receivers):
        apart = np.abs(places - place) * has_places
        matches = np.flatnonzero(is_free & (apart[:, : geometry.dim - 1] <= gather.resolution).all(axis=1))
        name = f"trace {number + 1} of {path.name}"
        if len(matches):  # some programs write depths for elevations
            best = matches[np.abs(np.abs(places[matches, 2]) - abs(place[2])).argmin() * has_places]
            name, is_free[best] = names[best], False
        if not gather.is_dead[number]:
            yield _Piece(name, gather.starts[number], gather.intervals[number], gather.values[number])


def _joined(folder: Path, found: Iterable[_Piece]) -> Traces:
    """On one time axis, with NaN in the gaps."""
    if not (pieces := list(found)):
        raise InputError(f"{folder} has no live trace")
    start, interval = min(piece.start for piece in pieces), pieces[0].interval
    if not interval > 0:
        raise InputError(f"the traces in {folder} have no sample interval in their headers")
    firsts = [round((piece.start - start) / interval) for piece in pieces]
    for piece, first in zip(pieces, firsts, strict=True):
        if abs(piece.interval / interval - 1) > 1e-6 or abs(piece.start - start - first * interval) > 0.01 * interval:
            raise InputError(f"{folder}: {piece.channel} is sampled at other times than {pieces[0].channel}")
    count = max(first + len(piece.values) for piece, first in zip(pieces, firsts, strict=True))
    if count > 100 * sum(len(piece.values) for piece in pieces):
        raise InputError(f"{folder}: the traces start far apart, so they are not of one shot")
    channels = {piece.channel: np.full(count, np.nan) for piece in pieces}
    for piece, first in zip(pieces, firsts, strict=True):
        channels[piece.channel][first:][: len(piece.values)] = piece.values
    return Traces(start + interval * np.arange(count), channels)
