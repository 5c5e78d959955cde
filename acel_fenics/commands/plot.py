"""``acel plot``."""

from pathlib import Path
from typing import Annotated

import typer

from acel_fenics.errors import InputError
from acel_fenics.outputs.folder import FINER_TRACES
from acel_fenics.outputs.trace_files import read_traces


def plot(folder: Annotated[Path, typer.Argument(help="A run's folder.")]) -> None:
    """Draw a run's traces with any measured error, gathers, and its energy. The run need not have ended."""
    from acel_fenics.outputs.pictures import plot_folder

    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    finer = read_traces(folder / FINER_TRACES) if (folder / FINER_TRACES).exists() else None
    for path in plot_folder(folder, read_traces(folder), finer, gathers=True):
        print(path)
