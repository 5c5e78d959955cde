"""Traces as an ObsPy stream, miniSEED, SAC and SEG-Y. What a header cannot hold is refused, never rounded."""

import hashlib
import io
import json
import math
import warnings
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.outputs.files import FORMAT_VERSION, atomically, versions, write_bytes
from acel_fenics.outputs.geometry import UNITS, Geometry
from acel_fenics.traces import Traces


def import_obspy() -> Any:
    """The package, which is an extra."""
    try:
        with warnings.catch_warnings(action="ignore"):
            import obspy
    except ImportError:
        raise InputError("this needs ObsPy: pip install obspy") from None
    return obspy


def to_obspy(traces: Traces) -> Any:
    """An ``obspy.Stream`` that starts at the epoch. The station is the receiver; the channel is P, VX, UZ and so on."""
    stream = (obspy := import_obspy()).Stream()
    for name, values in traces.items():
        station, _, component = name.rpartition(".")
        header = {
            "station": station,
            "channel": component.upper(),
            "delta": _interval(traces),
            "position": traces.positions.get(station),
        }
        stream.append(obspy.Trace(np.array(values), header))
    return stream


def require_miniseed(traces: Traces) -> None:
    """Refuse traces that miniSEED cannot hold."""
    _require_names(traces, "miniSEED", 5)
    _whole_microseconds(traces, "miniSEED")
    probe, image = to_obspy(Traces(np.arange(2) * _interval(traces), {"A.p": np.zeros(2)})), io.BytesIO()
    probe.write(image, format="MSEED")
    from obspy import read

    if not math.isclose(read(io.BytesIO(image.getvalue()))[0].stats.delta, _interval(traces), rel_tol=1e-9):
        raise InputError(f"miniSEED cannot hold a sample interval of {_interval(traces):.12g} s exactly")


def write_miniseed(traces: Traces, path: Path) -> None:
    """All channels in one file, as 64-bit floats."""
    require_miniseed(traces)
    image = io.BytesIO()
    to_obspy(traces).write(image, format="MSEED", encoding="FLOAT64")
    write_bytes(path, image.getvalue())


def require_sac(traces: Traces) -> None:
    """Refuse traces that SAC cannot hold."""
    to_obspy(Traces(traces.t, {}))
    _require_names(traces, "SAC", 8)
    _require_single_range(traces, "SAC")


def write_sac(traces: Traces, path: Path) -> None:
    """A file for each channel, in the folder `path`. The position is from user0 on, and the source's from user3."""
    require_sac(traces)
    geometry = Geometry.of(traces)
    for index, (name, trace) in enumerate(zip(traces, to_obspy(traces), strict=True)):
        trace.stats.sac = {f"user{axis}": x for axis, x in enumerate(trace.stats.position or ())}
        trace.stats.sac.update(_sac_header(geometry, *name.rpartition(".")[::2]))
        image = io.BytesIO()
        trace.write(image, format="SAC")
        write_bytes(path / f"{index:04d}_{quote(name, safe='')}.sac", image.getvalue())


def _sac_header(geometry: Geometry, receiver: str, component: str) -> dict[str, Any]:
    """``idep`` stays unknown, since its kinds are in nanometres."""
    header: dict[str, Any] = {"kuser0": UNITS.get(component[:1], ""), "lcalda": 0, "lpspol": 1}
    if (axis := geometry.axis(component)) is not None:
        header |= {"cmpaz": [90.0, 0.0, 0.0][axis], "cmpinc": [90.0, 90.0, 0.0][axis]}
    if receiver in geometry.receivers:
        header["stel"] = geometry.receivers[receiver][2]
    if geometry.source and (offset := geometry.offset(receiver)):
        header |= {"dist": offset[0] / 1000, "az": offset[1], "baz": (offset[1] + 180) % 360}
        source = geometry.source[:: 4 - geometry.dim]
        header |= {"evdp": -source[-1] / 1000} | {f"user{3 + axis}": x for axis, x in enumerate(source)}
    return header


def require_segy(traces: Traces) -> None:
    """Refuse traces that SEG-Y cannot hold."""
    if _whole_microseconds(traces, "SEG-Y") > 32767:
        raise InputError(f"SEG-Y cannot hold a sample interval above 32.767 ms, such as {_interval(traces):g} s")
    if len(traces.t) > 32767:
        raise InputError(f"SEG-Y cannot hold more than 32767 samples a trace, and there are {len(traces.t)}")
    _require_single_range(traces, "SEG-Y")
    _coordinate_scale(Geometry.of(traces))


def write_segy(traces: Traces, path: Path) -> None:
    """A file for each component, as ``traces.p.segy``, with a trace for each receiver in their order."""
    import segyio

    require_segy(traces)
    interval, geometry, field = _whole_microseconds(traces, "SEG-Y"), Geometry.of(traces), segyio.TraceField
    sampling = {field.TRACE_SAMPLE_COUNT: len(traces.t), field.TRACE_SAMPLE_INTERVAL: interval}
    scale = _coordinate_scale(geometry)
    for component in dict.fromkeys(name.rpartition(".")[2] for name in traces):
        names = [name for name in traces if name.endswith(f".{component}")]
        spec = segyio.spec()
        spec.format, spec.samples, spec.tracecount = 5, 1000 * traces.t, len(names)
        with (
            atomically(path.with_suffix(f".{component}{path.suffix}")) as partial,
            segyio.create(partial, spec) as file,
        ):
            file.text[0] = segyio.tools.create_text_header(_text_header(traces, component))
            file.bin.update(hdt=interval, dto=interval, mfeet=1, rev=1, trflag=1, nart=0, tsort=1)
            file.bin.update(ntrpr=len(names) * (len(names) <= 32767))
            for index, name in enumerate(names):
                counts = (field.TRACE_SEQUENCE_LINE, field.TRACE_SEQUENCE_FILE, field.TraceNumber)
                own = _trace_header(geometry, scale, name.rpartition(".")[0], component)
                file.header[index] = dict.fromkeys(counts, index + 1) | sampling | own
                file.trace[index] = traces[name].astype(np.float32)


def _trace_header(geometry: Geometry, scale: int, receiver: str, component: str) -> dict[int, int]:
    """By the fields of revision 1. Heights count from z = 0, which a source's depth is below."""
    from segyio import TraceField as field

    axis, (x, y, z) = geometry.axis(component), geometry.receivers.get(receiver, (0, 0, 0))
    east, north, up = geometry.source or (0, 0, 0)
    lengths = {field.GroupX: x, field.GroupY: y, field.ReceiverGroupElevation: z}
    lengths |= {field.SourceX: east, field.SourceY: north, field.SourceDepth: max(-up, 0)}
    lengths[field.SourceSurfaceElevation] = max(up, 0)
    distance, _ = geometry.offset(receiver) or (0, 0)
    return {key: round(scale * length) for key, length in lengths.items()} | {
        field.FieldRecord: 1,
        field.TraceIdentificationCode: 11 if component == "p" else 1 if axis is None else 14 - axis,
        field.TraceValueMeasurementUnit: {"p": 1, "u": 5, "v": 6}.get(component[:1], 0),
        field.offset: round(-distance if geometry.dim == 2 and x < east else distance),
        field.SourceGroupScalar: -scale,
        field.ElevationScalar: -scale,
        field.CoordinateUnits: 1,
    }


def _text_header(traces: Traces, component: str) -> dict[int, str]:
    digest = hashlib.sha256(json.dumps(traces.provenance.get("case"), sort_keys=True).encode()).hexdigest()[:16]
    lines = [f"component {component}, SI units, format version {FORMAT_VERSION}", f"case in run.json, sha256 {digest}"]
    lines.append("x is in-line and y cross-line; the vertical is positive up")
    return dict(enumerate([*lines, *(f"{name} {number}" for name, number in versions().items())], start=1))


def _interval(traces: Traces) -> float:
    return float(traces.t[-1] / (len(traces.t) - 1)) if len(traces.t) > 1 else 1.0


def _whole_microseconds(traces: Traces, format_name: str) -> int:
    microseconds = 1e6 * _interval(traces)
    if not math.isclose(microseconds, round(microseconds), rel_tol=1e-9):
        raise InputError(
            f"{format_name} keeps time in whole microseconds, so it cannot hold a sample interval of "
            f"{_interval(traces):.12g} s: set another time.sample_interval, or use HDF5"
        )
    return round(microseconds)


def _require_names(traces: Traces, format_name: str, length: int) -> None:
    for name in (name.rpartition(".")[0] for name in traces):
        if len(name) > length or not name.isascii() or " " in name or "." in name:
            raise InputError(
                f"{format_name} cannot hold the name {name!r}: at most {length} ASCII characters, no dot or space"
            )


def _require_single_range(traces: Traces, format_name: str) -> None:
    peak = max((np.abs(values).max(initial=0) for values in traces.values()), default=0)
    if peak and not 1e-30 < peak < 3e38:
        raise InputError(f"{format_name} keeps 32-bit samples, which cannot hold values of about {peak:.0e}")


def _coordinate_scale(geometry: Geometry) -> int:
    """The finest power of ten at which the positions fit in 32-bit integers."""
    largest = np.abs([geometry.source or (0, 0, 0), *geometry.receivers.values()]).max()
    for scale in (10000, 1000, 100, 10, 1):
        if scale * largest < 2**31:
            return scale
    raise InputError(f"SEG-Y cannot hold a coordinate of {largest:g} m")
