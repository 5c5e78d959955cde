"""A wavelet from a table of samples."""

from pathlib import Path
from typing import Literal

from acel_fenics.errors import InputError, within
from acel_fenics.inputs.tables import read_table
from acel_fenics.inputs.titles import understand
from acel_fenics.inputs.units import kind_of
from acel_fenics.problem.wavelets import Sampled


def read_wavelet(file: str | Path, delay: float = 0.0, decimal: Literal[".", ","] | None = None) -> Sampled:
    """From two columns, or those titled with the time and the value. Each is taken from its title's unit to SI."""
    table = read_table(Path(file), decimal)
    titles = table.titles or [understand("")] * table.width
    timed = (k for k, title in enumerate(titles) if title.role == "time" or kind_of(title.unit or "1") == "time")
    time = next(timed, 0) if (plain := table.find("time")) is None else plain
    others = [k for k in range(table.width) if k != time]
    if len(values := [k for k in others if titles[k].role == "value"] or others) != 1:
        raise InputError(f"{file} must have two columns, or ones titled t and value")
    with within(str(file)):
        if titles[time].role == "time" and not titles[time].is_plain:
            raise InputError(f"cannot tell the unit of {titles[time].text!r}: title it 'time (s)' or 'time (ms)'")
        if not titles[time].unit and kind_of(bare := titles[time].name) == "time" and titles[time].role is None:
            titles[time] = understand(f"t ({bare})")
        factors = titles[time].factor("time"), titles[values[0]].factor(None)
    times, samples = (factor * table.numbers(column) for factor, column in zip(factors, (time, values[0]), strict=True))
    with within(str(file)):
        return Sampled(times.tolist(), samples.tolist(), delay)
