"""Shows how far a run is, and how long it has left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

REDRAW_SECONDS = 0.1


@contextmanager
def progress(unit: str, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """A function to tell how many are done, and of how many; both change if a run goes back or is refined.

    It draws a bar on a terminal, and prints a line now and then anywhere else. It has no thread, as workers are forked.
    """
    console, drawn = Console(stderr=True, soft_wrap=True), 0.0
    if not (shown and console.is_terminal):
        yield _Lines(unit) if shown else lambda done, count: None
        return
    columns = BarColumn(), MofNCompleteColumn(), f"{unit},", TimeRemainingColumn(), "left"
    with Progress(*columns, console=console, auto_refresh=False, speed_estimate_period=3600) as bar:
        task = bar.add_task("")

        def show(done: int, count: int) -> None:
            nonlocal drawn
            if monotonic() > drawn + REDRAW_SECONDS or done in (0, count):
                (bar.update if done else bar.reset)(task, total=count, completed=done)
                bar.refresh()
                drawn = monotonic()

        yield show


class _Lines:
    """For logs and ``mpiexec``: a line at every tenth of the run, and at least one a minute."""

    def __init__(self, unit: str) -> None:
        self._unit, self._tenths = unit, 0
        self._first: int | None = None
        self._started = self._printed = monotonic()

    def __call__(self, done: int, count: int) -> None:
        now, tenths = monotonic(), 10 * done // max(count, 1)
        if self._first is None or done == 0:
            self._first, self._tenths, self._started = done, tenths, now
        elif tenths > self._tenths or now > self._printed + 60:
            left = timedelta(seconds=round((now - self._started) * (count - done) / (done - self._first)))
            print(f"[{'##' * tenths:<20}] {done}/{count} {self._unit}, {left} left", file=sys.stderr, flush=True)
            self._tenths, self._printed = tenths, now
