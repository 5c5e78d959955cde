"""The folders of a survey's traces and of its gradient."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from acel_fenics.errors import InputError, unknown
from acel_fenics.outputs import folder
from acel_fenics.outputs.trace_files import read_traces
from acel_fenics.traces import Traces

SHARES = "gradient.shots"  # holds each shot's part until the gradient is whole
GRADIENT_FILES = ("gradient.npz", "gradient.json", "gradient.vtu", "gradient.png", "gradient.*.png", "gradient.*.vtk")


class StoredTraces(Mapping[str, Traces]):
    """Those of some shots in a survey's folder, which are read as they are asked for."""

    def __init__(self, out: Path, names: Sequence[str]) -> None:
        self.folder, self._names = out, dict.fromkeys(names)

    def __getitem__(self, name: str) -> Traces:
        if name not in self._names:
            raise KeyError(str(unknown("shot", name, self._names)))
        return read_traces(self.folder / name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def prepare_runs(out: Path, names: Sequence[str], resume: bool, overwrite: bool) -> None:
    """Refuse to lose any shot's results, and then remove those that are to be replaced."""
    for name in names:
        if not (resume and not overwrite and folder.read_summary(out / name)):
            folder.require_usable(out / name, resume, overwrite, can_continue=True)
    for name in names if overwrite else ():
        folder.clear(out / name, overwrite)


def require_gradient_folder(out: Path, resume: bool, overwrite: bool) -> None:
    """Refuse one that cannot be written, or whose results would be lost."""
    folder.require_writable(out, resume, overwrite)
    if not (resume or overwrite) and any(any(out.glob(pattern)) for pattern in (*GRADIENT_FILES, SHARES)):
        hint = "--resume to continue it, or " * (out / SHARES).exists()
        raise InputError(f"{out} holds an earlier gradient; choose another folder, or pass {hint}--overwrite")
    if resume and (out / "gradient.npz").exists() and not (out / SHARES).exists():
        raise InputError(f"{out} holds a gradient that is whole; pass --overwrite to take it again")


def clear_gradient(out: Path) -> None:
    """Remove an earlier one's files."""
    for path in [path for pattern in GRADIENT_FILES for path in out.glob(pattern)]:
        path.unlink(missing_ok=True)


def clear_shares(out: Path) -> None:
    shutil.rmtree(out / SHARES, ignore_errors=True)
