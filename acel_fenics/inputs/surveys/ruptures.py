"""Finite faults from SRF, SRCMOD's ``.fsp`` and the USGS's ``.param``."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.inputs.text import is_number, lines_of, number
from acel_fenics.problem.sources import normal_and_slip
from acel_fenics.support.arrays import Reals

UNKNOWN = (999, -999, -99, 9999)  # in an .fsp header
SAMPLES = 24  # in the briefest rise that a file gives by a formula
MOST_SAMPLES = 2000
Lines = list[tuple[int, str]]


@dataclass
class Rupture:
    """Its points, in SI units and degrees.

    Attributes:
        columns: ``lon``, ``lat``, ``depth``, and the arrays of a `Fault`.
        shifts: East, north and up: from each point as the file has it to the centre of its subfault.
        rates: A row for each, or None if the file does not tell how they rise.
    """

    columns: dict[str, Reals]
    rates: Reals | None
    shifts: Reals | float = 0.0


def read_rupture(path: Path) -> Rupture | None:
    """None if its first lines are not those of one."""
    lines = [(n, line.strip()) for n, line in lines_of(path, comments=True)]
    start = "\n".join(line for _, line in lines[:60])
    if re.search(r"(?im)^#.*fault_segment", start):
        return _param(path, lines)
    if re.search(r"(?im)^%.*(finite-source|eventtag|^% *loc *:)", start):
        return _fsp(path, lines)
    is_srf = path.suffix.lower() == ".srf" or re.search(r"(?im)^(plane|points)\s+\d+$", start)
    return _srf(path, [(n, line) for n, line in lines if not line.startswith(("#", "```"))]) if is_srf else None


def _row(path: Path, line: tuple[int, str], *counts: int) -> list[float]:
    values = [number(word, path, line[0]) for word in line[1].split()]
    if counts and len(values) not in counts:
        raise InputError(
            f"{path}, line {line[0]}: expected {' or '.join(map(str, counts))} numbers, and found {len(values)}"
        )
    return values


def _srf(path: Path, lines: Lines) -> Rupture:
    """Each direction of slip that a point has becomes a point of its own, since it has its own history."""
    if not lines or not re.fullmatch(r"[12]([.,]0*)?", lines[0][1]):
        raise InputError(f"{path} does not start with the version of SRF, 1.0 or 2.0")
    rows, rates, rest = [], [], iter(lines[1:])

    def take() -> tuple[int, str]:
        if (line := next(rest, None)) is None:
            raise InputError(f"{path} is truncated: it has fewer points or samples than it announces")
        return line

    has_points = False
    for n, line in rest:
        if not (found := re.fullmatch(r"(?i)points\s+(\d+)", line)):
            if has_points:
                raise InputError(f"{path}, line {n}: it has more than the points that it announces")
            continue
        has_points = True
        for _ in range(int(found[1])):
            lon, lat, depth, strike, dip, area, onset, interval, *medium = _row(path, take(), 8, 10)
            rake, *slips = _row(path, heading := take(), 7)
            samples: list[float] = []
            while len(samples) < sum(slips[1::2]):
                samples += _row(path, take())
            if len(samples) != sum(slips[1::2]):
                raise InputError(f"{path}, line {heading[0]}: the samples that follow are not as many as it announces")
            rigidity = 0.1 * medium[1] * medium[0] ** 2 if medium and min(medium) > 0 else np.nan
            parts = np.split(np.array(samples), np.cumsum(slips[1:-1:2]).astype(int))
            for way, (slip, own) in enumerate(zip(slips[::2], parts, strict=True)):
                if slip:
                    moved = (0, slip / 100) if way == 2 else (slip / 100, 0)
                    angles = strike, dip, rake + 90 * (way == 1)
                    rows.append((lon, lat, 1e3 * depth, *angles, area / 1e4, *moved, onset, interval, rigidity))
                    rates.append(own / own.sum() if own.sum() else np.array([0.0, 1.0]))
    if not rows:
        raise InputError(f"{path} has no point that slips")
    names = "lon", "lat", "depth", "strike", "dip", "rake", "area", "slip", "opening", "onset", "interval", "rigidity"
    longest = max(map(len, rates))
    return Rupture(
        dict(zip(names, np.transpose(rows), strict=True)),
        np.array([np.pad(one, (0, longest - len(one))) for one in rates]),
    )


def _param(path: Path, lines: Lines) -> Rupture:
    rows, area, announced = [], None, 0
    pattern = r"(?i)nx.*?=\s*(\d+)\s*dx\s*=\s*([\d.,]+).*?ny.*?=\s*(\d+)\s*dy\s*=\s*([\d.,]+)"
    for n, line in lines:
        if found := re.search(pattern, line):
            area, announced = (
                1e6 * number(found[2], path, n) * number(found[4], path, n),
                announced + int(found[1]) * int(found[3]),
            )
        elif not line.startswith(("#", "```")) and len(row := _row(path, (n, line), 3, 11)) == 11:
            if area is None:
                raise InputError(f"{path}, line {n}: no line before it gives the size of the subfaults")
            rows.append([*row, area])
    _require_count(path, len(rows), announced)
    lat, lon, depth, slip, rake, strike, dip, onset, rise, fall, moment, areas = np.transpose(
        [row for row in rows if row[3]]
    )
    columns = {"lon": lon, "lat": lat, "depth": 1e3 * depth, "strike": strike, "dip": dip, "rake": rake, "area": areas}
    rigidity = np.where(moment > 0, 1e-5 * moment / (areas * slip), np.nan)
    interval, rates = _sampled(rise, fall, _cosine)
    return Rupture(columns | {"slip": slip / 100, "onset": onset, "interval": interval, "rigidity": rigidity}, rates)


def _fsp(path: Path, lines: Lines) -> Rupture:
    text = "\n".join(line for _, line in lines if line.startswith("%"))
    table, known = _subfaults(path, lines), {}
    for name, value in reversed(re.findall(r"(\w+)\s*=\s*([-+.,\deE]*\d)", text)):  # the first of each name holds
        known[name.lower()] = np.nan if (x := number(value, path, 1)) in UNKNOWN else x
    _require_count(
        path, len(table["slip"]), sum(map(int, re.findall(r"(?i)nsbfs\s*=\s*(\d+)", text))) or len(table["slip"])
    )
    for name in ("strike", "dip", "rake", "dx", "dz"):
        table[name] = np.where(
            np.isnan(own := table.get(name, np.nan * table["slip"])),
            known.get({"strike": "strk"}.get(name, name), np.nan),
            own,
        )
        if np.isnan(table[name]).any():
            raise InputError(f"{path} does not give the {name} of its subfaults")
    shifts = np.zeros((len(table["slip"]), 3))
    if re.search(r"(?i)given for top", text):
        shifts = 500 * table["dz"][:, None] * normal_and_slip(table["strike"], table["dip"], -90)[1]
    area, depth = 1e6 * table["dx"] * table["dz"], 1e3 * table["z"]
    columns = {
        "lon": table["lon"],
        "lat": table["lat"],
        "depth": depth,
        "area": area,
        "rigidity": _rigidity(path, lines, depth - shifts[:, 2]),
    }
    columns |= {name: table[name] for name in ("strike", "dip", "rake", "slip")} | {
        "onset": _onsets(path, table, known, shifts)
    }
    if "sf_moment" in table:  # it is rounded, so the header's moment scales it
        moments = table["sf_moment"] * (
            known["mo"] / table["sf_moment"].sum() if np.isfinite(known.get("mo", np.nan)) else 1
        )
        columns["rigidity"] = np.divide(
            moments, area * table["slip"], out=columns["rigidity"], where=moments * table["slip"] > 0
        )

    slips = table["slip"] != 0
    columns, table = ({name: values[slips] for name, values in one.items()} for one in (columns, table))
    shape = re.search(r"(?i)svf\s*:\s*(\S*)", text)
    form = next((form for key, form in _FORMS.items() if shape and key in shape[1].lower()), _triangle)
    windows = [table[name] for name in table if re.fullmatch(r"tw\d+", name)]
    timing = re.search(r"(?i)len\s*=\s*([\d.,]+)\s*s\s*shf\s*=\s*([\d.,]+)", text)
    if len(windows) > 1 and timing:
        length, shift = (number(timing[k], path, 1) for k in (1, 2))
        t = length / SAMPLES * np.arange(1 + np.ceil(SAMPLES * (1 + shift * len(windows) / length)))
        forms = [form(t - k * shift, length / 2, length / 2) for k in range(len(windows))]
        rates = np.abs(np.transpose(windows)) @ forms
        rates = np.where(rates.any(axis=1, keepdims=True), rates, form(t, length / 2, length / 2))
        return Rupture(columns | {"interval": np.full(len(rates), t[1])}, rates, shifts[slips])
    rise = np.where((own := table.get("rise", 0 * table["slip"])) > 0, own, known.get("avtr", np.nan))
    if not (rise > 0).all():
        return Rupture(columns, None, shifts[slips])
    half = rise if form is _cosine else rise / 2  # the USGS gives the rise alone, and no fall
    interval, rates = _sampled(half, half, form)
    return Rupture(columns | {"interval": interval}, rates, shifts[slips])


def _subfaults(path: Path, lines: Lines) -> dict[str, Reals]:
    """The columns by their titles, with what the header of each one's segment says."""
    titles, rows = list[str](), list[dict[str, float]]()
    segment = dict.fromkeys(("strike", "dip", "dx", "dz"), np.nan)
    for n, line in lines:
        words = line.lstrip("%").lower().split()
        if line.startswith("%") and words[:2] == ["lat", "lon"]:
            titles = [re.sub("==.*", "", word) for word in words]
        elif line.startswith("%"):
            if rows or "segment #" in line.lower() or np.isfinite(segment["strike"]):
                segment |= {
                    name.lower(): number(x, path, n)
                    for name, x in re.findall(r"(?i)\b(strike|dip|dx|dz)\s*=\s*([-\d.,]*\d)", line)
                }
        elif not line.startswith(("#", "```")):
            if not {"z", "slip"} <= {*titles}:
                raise InputError(f"{path}, line {n}: no line before it names the columns LAT, LON, Z and SLIP")
            rows.append(segment | dict(zip(titles, _row(path, (n, line), len(titles)), strict=True)))
    if not rows or len({tuple(row) for row in rows}) > 1:
        raise InputError(f"{path} has no subfaults, or its segments differ in their columns")
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _rigidity(path: Path, lines: Lines, depths: Reals) -> Reals:
    """From the layers in the header, or its one value; NaN if it has neither."""
    texts = [line.lstrip("%").split() for _, line in lines if line.startswith("%")]
    start = next((k for k, words in enumerate(texts) if "VELOCITY-DENSITY" in map(str.upper, words)), len(texts))
    block = list(takewhile(lambda words: "SOURCE" not in map(str.upper, words), texts[start:]))
    rows = [[number(word, path, 1) for word in words] for words in block if words and all(map(is_number, words))]
    if layers := np.array([row[:4] for row in rows if len(row) >= 4]).reshape(-1, 4).tolist():
        top, _, vs, density = np.transpose(layers)
        return (1e9 * density * vs**2)[(np.searchsorted(1e3 * top, depths, "right") - 1).clip(0)]
    scale = re.search(r"10\*\*(\d+)\s*N/m", " ".join(word for words in block for word in words))
    return np.full(len(depths), rows[0][0] * 10 ** int(scale[1]) if scale and rows and len(rows[0]) == 1 else np.nan)


def _onsets(path: Path, table: dict[str, Reals], known: dict[str, float], shifts: Reals) -> Reals:
    """The file's, or else by its mean speed of rupture from the hypocentre."""
    if "trup" in table and (table["trup"] < 999).all() and table["trup"].any():
        return table["trup"]
    if not (
        known.get("avvr", np.nan) > 0 and np.isfinite([known.get(key, np.nan) for key in ("lon", "lat", "dep")]).all()
    ):
        raise InputError(f"{path} gives neither the times of rupture, nor a hypocentre and a speed")
    east, north = (table["lon"] - known["lon"] + 180) % 360 - 180, table["lat"] - known["lat"]
    offsets = np.column_stack(
        [111.2 * east * np.cos(np.radians(known["lat"])), 111.2 * north, known["dep"] - table["z"]]
    )
    return np.linalg.norm(offsets + shifts / 1e3, axis=1) / known["avvr"]


def _require_count(path: Path, found: int, announced: int) -> None:
    if found != announced or not found:
        raise InputError(
            f"{path} has {found} subfaults, and announces {announced}{': it is truncated' * (found < announced)}"
        )


def _sampled(rise: Reals, fall: Reals, form: Callable[..., Reals]) -> tuple[Reals, Reals]:
    """The interval and the rates of points that each have these times."""
    least = np.concatenate([rise, fall])[np.concatenate([rise, fall]) > 0].min(initial=1.0)
    rise, fall = np.maximum(rise, least)[:, None], np.maximum(fall, least)[:, None]
    interval = max(2 * least / SAMPLES, (rise + fall).max() / MOST_SAMPLES)
    return np.full(len(rise), interval), form(np.arange(0, (rise + fall).max() + interval, interval), rise, fall)


def _triangle(t: Reals, rise: Any, fall: Any) -> Reals:
    return np.minimum(t / rise, 1 - (t - rise) / fall).clip(0)


def _cosine(t: Reals, rise: Any, fall: Any) -> Reals:
    return 1 - np.cos(np.pi * _triangle(t, rise, fall))


def _boxcar(t: Reals, rise: Any, fall: Any) -> Reals:
    return (SAMPLES * _triangle(t, rise, fall)).clip(max=1)


_FORMS = {"cos": _cosine, "box": _boxcar}
