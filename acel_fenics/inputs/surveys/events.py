"""Sources from a file: SPECFEM's ``CMTSOLUTION`` and ``FORCESOLUTION``, QuakeML, or a finite fault."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, require_positive, within
from acel_fenics.inputs.geography import Coordinates, Projection
from acel_fenics.inputs.markup import is_markup
from acel_fenics.inputs.surveys.quakeml import Event, read_quakeml
from acel_fenics.inputs.surveys.ruptures import Rupture, read_rupture
from acel_fenics.inputs.surveys.solutions import Record, read_records
from acel_fenics.problem.faults import Fault
from acel_fenics.problem.histories import TAILS, WIDTH
from acel_fenics.problem.sources import DoubleCouple, Force, Moment, PointSource
from acel_fenics.problem.wavelets import Gaussian, Ricker, SmoothStep, Wavelet

# SPECFEM's Gaussians are exp(-(t/h)^2), with h the half duration over 1.628.
WIDTH_PER_HALF_DURATION = 1 / (1.628 * math.sqrt(2))


def read_sources(
    file: str | Path,
    *,
    coordinates: Coordinates | None = None,
    utm_zone: int | str | None = None,
    depth_is_z: bool = False,
    delay: float | None = None,
    wavelet: Wavelet | None = None,
    event: str | None = None,
    frequency: float | None = None,
) -> list[Any]:
    """Read every source in a ``CMTSOLUTION``, ``FORCESOLUTION`` or QuakeML file, with x east, y north and z up.

    An SRF, ``.fsp`` or ``.param`` file gives one `Fault`, whose depths are below z = 0.

    Args:
        file: The file. Its kind is told from its lines.
        coordinates: ``"degrees"`` or ``"metres"``; SPECFEM's files do not say.
        utm_zone: For degrees.
        depth_is_z: SPECFEM's depth line is the height z in metres, and not kilometres below the surface.
        delay: The time in the run of the file's time zero. By default it is just late enough for all sources
            to start from rest.
        wavelet: In place of the file's time functions. Each source's time shift is added to its delay.
        event: Part of the identifier of the one event to take from QuakeML.
        frequency: What the rates of a fault are low-passed to, as for `Fault`.
    """
    path = Path(file)
    is_quakeml = is_markup(path)
    if not is_quakeml and (rupture := read_rupture(path)):
        with within(str(path)):
            if depth_is_z or event:
                raise InputError("depth_is_z and event do not go with a finite fault")
            return [_fault(rupture, Projection(coordinates or "degrees", utm_zone), delay, wavelet, frequency)]
    with within(str(path)):
        if frequency is not None:
            raise InputError("frequency goes with a finite fault")
        if (depth_is_z or coordinates not in (None, "degrees")) if is_quakeml else event is not None:
            raise InputError("event goes with QuakeML alone, which is in degrees and has no use for depth_is_z")
        projection = Projection("degrees" if is_quakeml else coordinates, utm_zone)
    if is_quakeml:
        found = [_of_event(one) for one in read_quakeml(path, event)]
    else:
        found = [_of_record(record, depth_is_z) for record in read_records(path)]
    shapes: list[tuple[Any, float]] = [(wavelet, 1.0) if wavelet else one.time_function() for one in found]
    if delay is None:
        delay = 0.0 if wavelet else max(_own_delay(s) - one.shift for (s, _), one in zip(shapes, found, strict=True))

    sources: list[PointSource] = []
    for one, (shape, scale) in zip(found, shapes, strict=True):
        timed = replace(shape, delay=delay + one.shift + (_own_delay(shape) if wavelet else 0))
        kind: Any = Moment if "tensor" in one.mechanism else Force if "direction" in one.mechanism else DoubleCouple
        arguments = one.mechanism | {"amplitude": scale * one.mechanism.get("amplitude", 1.0)}
        with within(one.where):
            plan = [float(x) for x in projection.to_metres(*map(np.array, one.plan))]
            place = {"on": "surface", "depth": -one.height} if one.is_buried else {}
            sources.append(kind(plan if place else [*plan, one.height], timed, **place, **arguments))
    return sources


def _fault(
    rupture: Rupture, projection: Projection, delay: float | None, wavelet: Wavelet | None, frequency: float | None
) -> Fault:
    columns: dict[str, Any] = dict(rupture.columns)
    plan = projection.to_metres(columns.pop("lon"), columns.pop("lat"))
    positions = np.column_stack([*plan, -columns.pop("depth")]) + rupture.shifts
    require_positive(frequency=frequency)
    if delay is None:
        delay = max(0.0, (TAILS * WIDTH / frequency if frequency else 0.0) - columns["onset"].min())
    columns["onset"] = columns["onset"] + delay
    if wavelet is not None:
        columns.pop("interval", None)
        return Fault(positions, **columns, wavelet=wavelet, frequency=frequency)
    if rupture.rates is None:
        raise InputError("it gives no rise time; give a wavelet")
    return Fault(positions, **columns, rates=rupture.rates, frequency=frequency)


@dataclass(frozen=True)
class _Found:
    """A source as its file has it. The height of one that `is_buried` counts from the surface."""

    where: str
    shift: float
    plan: tuple[float, float]
    height: float
    is_buried: bool
    mechanism: dict[str, Any]
    time_function: Callable[[], tuple[Wavelet, float]]


def _of_event(event: Event) -> _Found:
    timing = partial(_time_function, event.name, event.half_duration, 2)
    return _Found(event.name, event.shift, event.place[:2], event.place[2], False, event.mechanism, timing)


def _of_record(record: Record, depth_is_z: bool) -> _Found:
    def timing() -> tuple[Wavelet, float]:
        if record.is_force and "sourcetimefunction" not in record.entries:
            raise InputError(f"{record.where}: this layout leaves the time function to the Par_file; give a wavelet")
        kind = record["sourcetimefunction"] if record.is_force else 2
        return _time_function(record.where, record["halfduration"], kind)

    plan, height = (record["longitude"], record["latitude"]), record["depth"] * (1 if depth_is_z else -1000)
    return _Found(record.where, record["timeshift"], plan, height, not depth_is_z, record.mechanism(), timing)


def _own_delay(wavelet: Any) -> float:
    """A wavelet whose delay is left open is centred on its span."""
    return sum(wavelet.span) / 2 if wavelet.delay is None else wavelet.delay


def _time_function(where: str, duration: float | None, kind: float) -> tuple[Wavelet, float]:
    """The wavelet with its default delay, and the factor on it. The `kind` is SPECFEM's number for it."""
    if duration is None:
        raise InputError(f"{where}: its time function is neither a triangle nor a box car; give a wavelet")
    if duration <= 0:
        raise InputError(f"{where}: no mesh resolves a half duration of {duration:g}; give a wavelet")
    width = duration * WIDTH_PER_HALF_DURATION
    known: dict[float, tuple[Wavelet, float]] = {
        0: (Gaussian(width), 1 / (width * math.sqrt(2 * math.pi))),
        1: (Ricker(duration), 1.0),
        2: (SmoothStep(width), 1.0),
    }
    if kind not in known:
        raise InputError(f"{where}: source time function {kind:g} is not one of 0, 1 and 2; give a wavelet")
    return known[kind]
