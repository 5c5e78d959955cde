"""The formats that traces can be written in."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from acel_fenics.errors import unknown
from acel_fenics.outputs import seismic, trace_files
from acel_fenics.traces import Traces


class Format(NamedTuple):
    """The suffixes of a format, its writer, and the check that it can hold some traces."""

    suffixes: tuple[str, ...]
    write: Callable[[Traces, Path], None]
    require: Callable[[Traces], None] = lambda traces: None


FORMATS = {
    "csv": Format((".csv",), trace_files.write_csv),
    "hdf5": Format((".h5", ".hdf5"), trace_files.write_hdf5),
    "miniseed": Format((".mseed",), seismic.write_miniseed, seismic.require_miniseed),
    "sac": Format((".sac",), seismic.write_sac, seismic.require_sac),
    "segy": Format((".segy", ".sgy"), seismic.write_segy, seismic.require_segy),
}


def write_traces(traces: Traces, path: str | Path) -> None:
    """Write traces in the format of the suffix: ``.csv``, ``.h5``, ``.mseed``, ``.sac`` (a folder) or ``.segy``."""
    by_suffix = {suffix: kind for kind in FORMATS.values() for suffix in kind.suffixes}
    if (suffix := Path(path).suffix.lower()) not in by_suffix:
        raise unknown("suffix for traces", suffix, by_suffix)
    by_suffix[suffix].write(traces, Path(path))
