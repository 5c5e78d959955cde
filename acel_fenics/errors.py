"""The two kinds of failure, and checks that word them alike."""

import difflib
import math
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

from mpi4py import MPI

MOST_DESCRIBED, MOST_NAMED = 20, 200  # items in one message


class InputError(ValueError):
    """The problem as posed cannot be run. The message names the cause."""

    _faults: Sequence[tuple[str, str]] = ()  # as `raise_together` got them


class RunError(RuntimeError):
    """A run failed. `traces` holds the `Traces` recorded until then, if it had started.

    If some shots of a survey failed, `traces` or `gradient` holds what the others gave.
    """

    traces: Any = None
    gradient: Any = None


@contextmanager
def on_all_ranks(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises in the block, which must not itself communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    kind = InputError if isinstance(failure, InputError) else RunError
    reports = comm.allgather(None if failure is None else (kind, str(failure)))
    if failure is not None:
        raise failure
    for kind, message in filter(None, reports):
        raise kind(message)


def end_all_ranks_on_error() -> None:
    """Make an error that nothing catches end the whole job. The other ranks would wait for this one for ever."""
    report = sys.excepthook

    def hook(*error: Any) -> None:
        report(*error)
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(1)  # for the launcher to pass the message on
        MPI.COMM_WORLD.Abort(1)

    if MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
        sys.excepthook = hook


@contextmanager
def within(key: str) -> Iterator[None]:
    """Put the key of the item being handled before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__


def raise_together(faults: Sequence[tuple[str, str]], what: str) -> None:
    """Raise one `InputError` for all faults, if there are any. Each is an item's key and what is wrong with it."""
    lines = [f"{key}: {fault}" for key, fault in faults[:MOST_DESCRIBED]]
    if named := [key for key, _ in faults[MOST_DESCRIBED:MOST_NAMED]]:
        more = f", and {len(faults) - MOST_NAMED} more" if len(faults) > MOST_NAMED else ""
        lines.append(f"also {', '.join(named)}{more}")
    if faults:
        error = InputError(lines[0] if len(faults) == 1 else "\n  ".join([f"{len(faults)} {what}:", *lines]))
        error._faults = faults
        raise error


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of those."""
    names = sorted(map(str, known))
    nearest = difflib.get_close_matches(str(name).lower(), names, n=2)
    hint = f" Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}.{hint} Known: {', '.join(names) or 'none'}.")


def require_finite(**values: Any) -> None:
    """Refuse any value but a finite number. None passes, for an option left out."""
    for name, value in values.items():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{name} must be a finite number, not {value!r}")


def require_positive(**values: Any) -> None:
    """Refuse any value but a positive, finite number. None passes, for an option left out."""
    require_finite(**values)
    for name, value in values.items():
        if value is not None and value <= 0:
            raise InputError(f"{name} must be positive, not {value!r}")


def require_vector(**vectors: Any) -> None:
    """Refuse anything but two or three finite numbers."""
    for name, vector in vectors.items():
        if not hasattr(vector, "__len__") or len(vector) not in (2, 3):
            raise InputError(f"{name} must have 2 or 3 components, not {vector!r}")
        if not all(type(value) is float and math.isfinite(value) for value in vector):
            require_finite(**{f"{name}[{i}]": value for i, value in enumerate(vector)})


def format_point(point: Iterable[float]) -> str:
    """Coordinates, for a message."""
    return "(" + ", ".join(f"{x:.10g}" for x in point) + ")"
