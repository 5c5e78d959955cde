"""Sources from SPECFEM's ``CMTSOLUTION`` and ``FORCESOLUTION`` files."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, within
from acel_fenics.inputs.geography import Coordinates, Projection
from acel_fenics.inputs.tables import lines_of, number
from acel_fenics.problem.sources import Force, Moment, PointSource
from acel_fenics.problem.wavelets import Gaussian, Ricker, SmoothStep, Wavelet

# SPECFEM's Gaussians are exp(-(t/h)^2), with h the half duration over 1.628.
WIDTH_PER_HALF_DURATION = 1 / (1.628 * math.sqrt(2))
DYNE_CENTIMETRE = 1e-7
_TENSOR = {"xx": ("mpp", 1), "yy": ("mtt", 1), "zz": ("mrr", 1), "xy": ("mtp", -1), "xz": ("mrp", 1), "yz": ("mrt", -1)}
_ALIASES = {
    "latorutm": "latitude",
    "longorutm": "longitude",
    "hdurorf0": "halfduration",
    "f0": "halfduration",
    "hdur": "halfduration",
}


@dataclass(frozen=True)
class _Record:
    """The ``label: value`` lines of one source."""

    path: Path
    entries: dict[str, tuple[int, str]]

    @property
    def where(self) -> str:
        return f"{self.path}, line {min(line for line, _ in self.entries.values())}"

    def __getitem__(self, label: str) -> float:
        if label not in self.entries:
            raise InputError(f"{self.where}: the source that starts here has no {label!r} line; is the file truncated?")
        line, text = self.entries[label]
        return number(text, f"{self.path}, line {line}")


def read_sources(
    file: str | Path,
    *,
    coordinates: Coordinates | None = None,
    utm_zone: int | str | None = None,
    depth_is_z: bool = False,
    delay: float | None = None,
    wavelet: Wavelet | None = None,
) -> list[PointSource]:
    """Read every source in a ``CMTSOLUTION`` or ``FORCESOLUTION`` file, with x east, y north and z up.

    Args:
        file: The file. Its kind is told from its lines.
        coordinates: ``"degrees"`` or ``"metres"``; these files do not say.
        utm_zone: For degrees.
        depth_is_z: The depth line is the height z in metres, and not kilometres below the surface.
        delay: The time in the run of the file's time zero. By default it is just late enough for all sources
            to start from rest.
        wavelet: In place of the file's time functions. Each source's time shift is added to its delay.
    """
    path = Path(file)
    with within(str(path)):
        projection = Projection(coordinates, utm_zone)
    records = _records(path)
    shifts = [record["timeshift"] for record in records]
    shapes: list[tuple[Any, float]] = [(wavelet, 1.0) if wavelet else _time_function(record) for record in records]
    if delay is None:
        delay = (
            0.0 if wavelet else max(_own_delay(shape) - shift for (shape, _), shift in zip(shapes, shifts, strict=True))
        )

    sources: list[PointSource] = []
    for record, (shape, scale), shift in zip(records, shapes, shifts, strict=True):
        timed = replace(shape, delay=delay + shift + (_own_delay(shape) if wavelet else 0))
        east, north, depth = record["longitude"], record["latitude"], record["depth"]
        details = _details(record, scale)
        with within(record.where):
            plan = [float(x) for x in projection.to_metres(np.array(east), np.array(north))]
            place = (
                {"position": [*plan, depth]}
                if depth_is_z
                else {"position": plan, "on": "surface", "depth": 1000 * depth}
            )
            sources.append((Moment if "tensor" in details else Force)(wavelet=timed, **place, **details))
    return sources


def _own_delay(wavelet: Any) -> float:
    """A wavelet whose delay is left open is centred on its span."""
    return sum(wavelet.span) / 2 if wavelet.delay is None else wavelet.delay


def _records(path: Path) -> list[_Record]:
    records: list[_Record] = []
    for line, text in lines_of(path):
        label, colon, value = text.partition(":")
        label = re.sub(r"[\s_]", "", label.lower())
        label = _ALIASES.get(label, label)
        if colon and label == "timeshift":
            records.append(_Record(path, {}))
        if colon and records and label != "eventname" and not label.startswith("pde"):
            if label in records[-1].entries:
                raise InputError(f"{path}, line {line}: this line repeats an earlier one of the same source")
            records[-1].entries[label] = line, re.split(r"[#!]", value)[0].strip()
    if not records:
        raise InputError(f"{path} has no 'time shift:' line, so it is no CMTSOLUTION or FORCESOLUTION")
    return records


def _time_function(record: _Record) -> tuple[Wavelet, float]:
    """The wavelet with its default delay, and the factor on it."""
    duration, kind = (
        record["halfduration"],
        record["sourcetimefunction"] if "factorforcesource" in record.entries else 2,
    )
    if duration <= 0:
        raise InputError(f"{record.where}: no mesh resolves a half duration of {duration:g}; give a wavelet")
    width = duration * WIDTH_PER_HALF_DURATION
    known: dict[float, tuple[Wavelet, float]] = {
        0: (Gaussian(width), 1 / (width * math.sqrt(2 * math.pi))),
        1: (Ricker(duration), 1.0),
        2: (SmoothStep(width), 1.0),
    }
    if kind not in known:
        raise InputError(f"{record.where}: source time function {kind:g} is not one of 0, 1 and 2; give a wavelet")
    return known[kind]


def _details(record: _Record, scale: float) -> dict[str, Any]:
    if any(label.startswith(("factor", "component", "sourcetime")) for label in record.entries):
        direction = [record[f"componentdirvectsource{axis}"] for axis in ("e", "n", "zup")]
        return {"amplitude": scale * record["factorforcesource"], "direction": direction}
    return {"tensor": {name: sign * DYNE_CENTIMETRE * record[label] for name, (label, sign) in _TENSOR.items()}}
