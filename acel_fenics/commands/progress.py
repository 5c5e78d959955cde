"""Shows how far a run is, and how long it has left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from acel_fenics.discrete.wavefield import Wavefield


@contextmanager
def progress(steps: Callable[[], int], shown: bool) -> Iterator[Callable[[Wavefield], None]]:
    """An observer that draws a bar on a terminal, and prints a line now and then anywhere else.

    The number of `steps` changes if the run goes back or is refined.
    """
    console = Console(stderr=True, soft_wrap=True)
    if not shown:
        yield lambda wavefield: None
    elif console.is_terminal:
        with Progress(
            BarColumn(), MofNCompleteColumn(), "steps,", TimeRemainingColumn(), "left", console=console
        ) as bar:
            task = bar.add_task("", total=steps())
            yield lambda wavefield: (bar.update if wavefield.step else bar.reset)(
                task, total=steps(), completed=wavefield.step
            )
    else:
        yield _Lines(steps)


class _Lines:
    """For logs and ``mpiexec``: a line at every tenth of the run, and at least one a minute."""

    def __init__(self, steps: Callable[[], int]) -> None:
        self._steps, self._tenths = steps, 0
        self._first: int | None = None
        self._started = self._printed = monotonic()

    def __call__(self, wavefield: Wavefield) -> None:
        step, steps, now = wavefield.step, self._steps(), monotonic()
        tenths = 10 * step // steps
        if self._first is None or step == 0:
            self._first, self._tenths, self._started = step, tenths, now
        elif tenths > self._tenths or now > self._printed + 60:
            left = timedelta(seconds=round((now - self._started) * (steps - step) / (step - self._first)))
            print(f"[{'##' * tenths:<20}] {step}/{steps} steps, {left} left", file=sys.stderr, flush=True)
            self._tenths, self._printed = tenths, now
