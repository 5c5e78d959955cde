"""A problem with every choice made, ready to be run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.discrete.excitation import Excitation, near_field
from acel_fenics.discrete.prescribed import Incoming
from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, on_all_ranks, within
from acel_fenics.marching import balance, choice, schedule
from acel_fenics.marching.division import Division
from acel_fenics.marching.schedule import Schedule
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs.sizes import Written, require_memory
from acel_fenics.planning.discretisation import Discretised, Problem
from acel_fenics.problem.settings import Output
from acel_fenics.support.arrays import Integers, Reals
from acel_fenics.support.logs import logger, quiet

log = logger(__name__)


@dataclass(frozen=True)
class Setup:
    """All that a run needs. Making one connects the sources to the schedule's operator.

    Attributes:
        posed: The problem as the user gave it, with its plugins as objects.
        problem: The one that is solved, with its degree, integrator, precision and positions resolved.
        spectrum: Of the point sources, if there are any and the choices were made from it.
        changes: What refining has changed in the posed problem, by the keys of a case file.
        went_back: When each earlier attempt was found to grow, and on what step.
        seconds: That it took to make.
    """

    posed: Problem
    problem: Problem
    space: Space
    excitation: Excitation
    recorder: Recorder
    schedule: Schedule
    spectrum: Spectrum | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    went_back: tuple[Mapping[str, float], ...] = ()
    seconds: float = 0.0

    def __post_init__(self) -> None:
        space, forcing = self.space, self.schedule.operator.forcing
        self.schedule.operator.drive(self.excitation)
        if space.incoming is not None and forcing.incoming is None:
            with on_all_ranks(space.comm), within("boundaries"):
                forcing.incoming = Incoming(space, space.incoming)
        self.require_memory(may_stream=True)

    def require_memory(self, may_stream: bool) -> None:
        """For the record, which `may_stream` to a folder."""
        sizes = self.schedule.steps, len(self.problem.receivers), self.recorder.channels
        require_memory(self.problem.time, *sizes, self.space.comm, may_stream)

    @classmethod
    def of(cls, posed: Problem, discretised: Discretised, others: Reals | None = None) -> "Setup":
        """Make the choices that are still open, and share the cells by what they then cost.

        The clusters are to suit point sources at the `others` positions too.
        """
        problem, space, spectrum = discretised.problem, discretised.space, discretised.spectrum
        excitation, recorder = locate(space, problem)
        _allow_for(space, excitation, others)
        _warn_of_aliasing(problem, spectrum)
        problem = replace(problem, solver=choice.complete(discretised, excitation))
        if balance.may_move(problem, space):
            levels = balance.planned_levels(problem, space, excitation, spectrum)
            space, excitation, recorder = shared_out(problem, space, excitation, recorder, levels)
            _allow_for(space, excitation, others)
        is_users_mesh = isinstance(problem.domain, TaggedMesh)
        planned = schedule.plan(space, excitation, problem.solver, problem.time, spectrum, is_users_mesh)
        return cls(posed, problem, space, excitation, recorder, planned, spectrum)

    @property
    def dt(self) -> float:
        """The time step."""
        return self.problem.time.end / self.schedule.steps

    @property
    def sample_times(self) -> Reals:
        """Those of the traces."""
        interval = self.problem.time.sample_interval or self.dt
        return interval * np.arange(math.floor(self.problem.time.end / interval + 1e-6) + 1)

    @property
    def summary(self) -> dict[str, Any]:
        """Its figures, as in ``run.json``."""
        counts = {str(key): len(one.rates) for key, one in self.space.mechanisms.items()}
        optional = {
            "curved_cells": self.space.curved_count,
            "mechanisms": counts,
            "refined": dict(self.changes),
            "went_back": list(self.went_back),
        }
        return {
            "cells": self.space.cells.global_count,
            "degree": int(self.space.element.degree),
            "steps": self.schedule.steps,
            "dt": self.dt,
            "integrator": type(self.schedule.integrator).__name__.lower(),
            "precision": self.problem.solver.precision,
            "ranks": self.space.comm.size,
            "setup_seconds": self.seconds,
            **self.schedule.figures,
            **{key: value for key, value in optional.items() if value},
        }

    def written(self, output: Output) -> Written:
        """What a run would write."""
        space, itemsize = self.space, 4 if self.problem.solver.precision == "single" else 8
        sizes = space.cells.global_count * space.element.size, itemsize * space.comm.allreduce(space.layout.size)
        return Written.of(output, self.problem.time, self.schedule.steps, self.recorder.channels, *sizes)

    def afresh(self, steps: int) -> "Setup":
        """With other steps, on a new operator: the work arrays of one that blew up may hold anything."""
        division, figures = Division.of(self.space, self.excitation, self.schedule), self.schedule.figures
        return replace(self, schedule=division.schedule(self.excitation, self.problem.solver, steps, figures))


def locate(space: Space, problem: Problem, keeps_readings: bool = False) -> tuple[Excitation, Recorder]:
    """Put the sources and the receivers in the mesh. One error names all that are misplaced."""
    located: list[Any] = []
    faults = []
    box = problem.domain if isinstance(problem.domain, LayeredBox) else None
    for make, items in (
        (partial(Excitation, box=box, end=problem.time.end, tolerance=problem.solver.tolerance), problem.sources),
        (partial(Recorder, keeps_readings=keeps_readings), problem.receivers),
    ):
        try:
            located.append(make(space, items))  # type: ignore[arg-type]
        except InputError as error:
            faults.append(error)
    if faults:
        joined = InputError("\n".join(map(str, faults)))
        joined._faults = [fault for error in faults for fault in error._faults]
        raise joined
    return located[0], located[1]


def shared_out(
    problem: Problem, space: Space, excitation: Excitation, recorder: Recorder, levels: Integers | None
) -> tuple[Space, Excitation, Recorder]:
    """The space and its stations on a better partition, if there is one. `levels` are None without clusters."""
    with quiet(warnings=False):
        better = balance.rebalanced(space, levels, excitation.near_points)
        return (space, excitation, recorder) if better is space else (better, *locate(better, problem))


def _allow_for(space: Space, excitation: Excitation, points: Reals | None) -> None:
    if points is not None and len(points):
        holding = np.isin(np.arange(space.cells.count), space.cells.locate(points)[1])
        excitation.near_points = excitation.near_points | near_field(space, holding, points)


def _warn_of_aliasing(problem: Problem, spectrum: Spectrum | None) -> None:
    interval, tolerance = problem.time.sample_interval, problem.solver.tolerance
    if spectrum is None or interval is None or not problem.receivers:
        return
    from_here_up = np.sqrt(np.cumsum(spectrum.share[::-1])[::-1])
    if (folded := from_here_up[spectrum.omega > np.pi / interval].max(initial=0)) > tolerance:
        longest = np.pi / spectrum.omega[from_here_up > tolerance].max()
        unit = 10.0 ** (math.floor(math.log10(longest)) - 1)
        log.warning(
            "time.sample_interval aliases the traces: %.2g%% of what the sources radiate is above its Nyquist "
            "frequency of %.3g Hz. An interval of %.2g s or less would do",
            *(min(100 * folded, 99), 0.5 / interval, unit * math.floor(longest / unit)),
        )
