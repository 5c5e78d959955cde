"""What a run will take, from its set-up and a few trial steps."""

import math
import resource
import sys
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from acel_fenics.marching.setup import Setup
from acel_fenics.support.routing import quantile
from acel_fenics.support.spool import HELD_BYTES


@dataclass(frozen=True, order=True)
class LimitingCell:
    """A cell with a short stable step, as a share of the median cell's."""

    share: float
    centre: list[float]
    region: int
    inradius: float


@dataclass(frozen=True)
class Forecast:
    """The time and memory of the whole run, its least and median resolution, and the cells that limit its step."""

    seconds: float
    bytes: int
    points_per_wavelength: tuple[float, float] | None
    limiting: list[LimitingCell]


def forecast(setup: Setup) -> Forecast:
    """Every rank must call it."""
    space, schedule, spectrum = setup.space, setup.schedule, setup.spectrum
    cells, comm = space.cells, space.comm

    state, times = schedule.system.zeros(), list[float]()
    with threadpool_limits(1):
        while len(times) < 3 or (sum(times[1:]) < 1 and len(times) < 200):  # the first step also allocates and factors
            started = perf_counter()
            state = schedule.integrator.step(schedule.system, state, 0.0, setup.dt)
            times.append(max(comm.allgather(perf_counter() - started)))
    seconds = setup.seconds + times[0] + (schedule.steps - 1) * float(np.median(times[1:]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

    resolution = None
    if spectrum is not None:
        owned = np.arange(cells.count)
        spacing = cells.longest_edges(owned) / math.sqrt(2) / space.element.degree
        points = 2 * np.pi * space.media.slowest_speeds(owned) / spectrum.highest / spacing
        resolution = quantile(comm, points, 0), quantile(comm, points, 0.5)

    steps = space.time_scales
    shares, worst = steps / quantile(comm, steps, 0.5), np.argsort(steps)[:5]
    own = [
        LimitingCell(shares[k], cells.corners[k].mean(axis=0).tolist(), cells.region[k], cells.inradius[k])
        for k in worst
    ]
    limiting = sorted(cell for found in comm.allgather(own) for cell in found)[:5]
    record = min(8 * schedule.steps * setup.recorder.channels, HELD_BYTES)
    return Forecast(seconds, comm.allreduce(peak + record), resolution, limiting)
