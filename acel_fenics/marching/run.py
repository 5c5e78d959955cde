"""One run of a set-up to its end, which goes back to the start if a step of our choosing proves too long."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from acel_fenics.discrete.maps import Gatherer, gatherers
from acel_fenics.discrete.prescribed import fill_state
from acel_fenics.discrete.recorder import Samples
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import RunError, on_all_ranks, within
from acel_fenics.marching.driver import integrate
from acel_fenics.marching.setup import Setup
from acel_fenics.marching.watch import EnergyWatch, Unstable
from acel_fenics.outputs import resume
from acel_fenics.outputs.checkpoint import Checkpoint
from acel_fenics.outputs.files import describe, provenance
from acel_fenics.outputs.folder import Records, RunFolder
from acel_fenics.problem.settings import PML, Output
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger
from acel_fenics.traces import Traces

log = logger(__name__)

Observer = Callable[[Wavefield], None]

SHORTENINGS = (0.8, 0.7, 0.5)  # of the step, at each going back
LATER = 1.5  # growth that a shorter step puts off by less than this factor has another cause


class Run:
    """Runs a set-up.

    Attributes:
        setup: It is replaced on going back.
        folder: That of the last run, if it had one.
    """

    def __init__(self, setup: Setup, output: Output, has_maps: bool = True) -> None:
        self.setup, self.output, self.has_maps = setup, output, has_maps
        self._maps: dict[str, dict[str, Reals]] | None = None
        self.folder: RunFolder | None = None
        self._provenance = provenance(describe({**vars(setup.problem), "output": output}))
        self._started = perf_counter()
        self._gatherers = self._new_gatherers()

    def to_end(
        self, observers: Sequence[Observer], out: Path | None = None, saved: Checkpoint | None = None
    ) -> Wavefield:
        """Run from the start, or from the checkpoint that the set-up was restored from. The folder must be ready."""
        self._started, state, first = (
            perf_counter(),
            self.setup.schedule.operator.zeros() if saved else self.initial_state(),
            0,
        )
        self._maps = None
        self.folder = folder = None if out is None else self._folder_at(out)
        if folder and saved:
            first, self._started = saved.header["step"], self._started - saved.header["solve_seconds"]
            folder.continue_from(saved, state)
        try:
            with threadpool_limits(1), folder.recording() if folder else nullcontext():
                while True:
                    try:
                        return self._attempt(state, first, [*self._gatherers, *observers, *filter(None, [folder])])
                    except Unstable:
                        if not self._go_back():
                            raise
                    state, first, self._gatherers[:] = self.initial_state(), 0, self._new_gatherers()
                    _restart([*observers, folder])
        except RunError as error:
            error.traces = self.traces()
            raise

    def make_way(self, observers: Sequence[Observer]) -> None:
        """Let a finer run follow this finished one, with the same observers and in the same folder."""
        if self.folder:
            self.folder.set_aside()
        _restart(observers)

    def traces(self, times: Reals | None = None) -> Traces:
        """Those so far."""
        return self.folder.traces() if self.folder and times is None else self._samples(times).whole()

    def maps(self) -> dict[str, dict[str, Reals]]:
        """Those of a run that has ended, by their names. Every rank must ask."""
        if self._maps is None:
            self._maps = {one.map.name: one.result(self.setup.problem.solver.tolerance) for one in self._gatherers}
        return self._maps

    def blank(self) -> Traces:
        """Without samples."""
        return self.setup.recorder.blank(np.empty(0), self._provenance)

    def summary(self) -> dict[str, Any]:
        """The figures so far."""
        return self.setup.summary | {"solve_seconds": perf_counter() - self._started}

    def initial_state(self) -> Reals:
        """A new state at t = 0."""
        space, initial, state = self.setup.space, self.setup.problem.initial, self.setup.schedule.operator.zeros()
        if initial is not None:
            with on_all_ranks(space.comm), within("initial"):
                fill_state(space, state, initial)
        for inflow in self.setup.excitation.incident:
            inflow.add_start(state)
        return state

    def _samples(self, times: Reals | None = None) -> Samples:
        times = self.setup.sample_times if times is None else times
        return self.setup.recorder.samples(self.setup.dt, times, self._provenance)

    def _new_gatherers(self) -> list[Gatherer]:
        setup, self._maps = self.setup, None
        return gatherers(
            setup.space,
            self.output.maps if self.has_maps else (),
            setup.problem.sources if self.has_maps else (),
            setup.dt,
            setup.problem.time.end,
        )

    def _folder_at(self, out: Path) -> RunFolder:
        def summary() -> dict[str, Any]:
            return self.summary() | self._provenance

        space, recorder = self.setup.space, self.setup.recorder
        records = Records(recorder, self._gatherers, self._samples, self.maps)
        return RunFolder(out, space, self.output, records, summary, lambda: resume.choices(self.setup))

    def _attempt(self, state: Reals, first: int, observers: Sequence[Observer]) -> Wavefield:
        setup, schedule = self.setup, self.setup.schedule
        watch = EnergyWatch(setup.space, setup.excitation, setup.dt, schedule.steps, self._advice())
        steps, view = range(first, schedule.steps), partial(Wavefield, setup.space)
        everyone: list[Observer] = [setup.recorder, watch, *observers]
        return integrate(schedule.system, schedule.integrator, state, setup.dt, steps, view, everyone)

    def _go_back(self) -> bool:
        """Shorten the step after growth, unless it is the user's or shortening has not helped.

        Nothing tells when the growth began, so only the start is known to be clean.
        """
        setup, time = self.setup, self.setup.problem.time
        reached, earlier = (len(setup.recorder.history) - 1) * setup.dt, [at["time"] for at in setup.went_back]
        is_hopeless = bool(earlier) and reached < LATER * earlier[-1] and sum(earlier[1:]) + reached > time.end / 2
        if self._has_users_step() or len(earlier) >= len(SHORTENINGS) or is_hopeless:
            return False
        went_back = (*setup.went_back, {"time": reached, "dt": setup.dt})
        steps = math.ceil(setup.schedule.steps / SHORTENINGS[len(earlier)])
        self.setup = replace(setup.afresh(steps), went_back=went_back)
        message = "the run was growing by t = %.4g s on a step of %.4g s, so it goes back to the start with %.4g s"
        log.warning(message, reached, setup.dt, self.setup.dt)
        return True

    def _has_users_step(self) -> bool:
        """For local steps ``time.dt`` is only a cap, which may not have been reached."""
        time = self.setup.problem.time
        is_given = time.dt is not None and "time.dt" not in self.setup.changes
        return is_given and self.setup.schedule.steps <= math.ceil(time.end / (time.dt or math.inf))

    def _advice(self) -> str:
        causes, absorber = [], self.setup.space.absorber
        if self.setup.went_back:
            causes.append(f"Shortening the step from {self.setup.went_back[0]['dt']:.4g} s did not cure it.")
        if is_users := self._has_users_step():
            causes.append("time.dt may be too long: leave it out, and a stable one is chosen.")
        if any(isinstance(slab.options, PML) for slab in absorber.slabs):
            causes.append(
                "The PML may be amplifying waves whose phase and energy run opposite ways, as in plates and strongly "
                f"anisotropic solids: set pml.multiaxial above {absorber.multiaxial:.2f}, "
                "or use the boundary 'sponge', which cannot grow."
            )
        elif not is_users:
            causes.append("Check the flux with 'acel plugins check', or set a shorter time.dt.")
        return " ".join(causes)


def _restart(observers: Sequence[object]) -> None:
    for observer in observers:
        if hasattr(observer, "restart"):
            observer.restart()
