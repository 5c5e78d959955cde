"""Sets a problem up and runs it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from acel_fenics.arrays import Reals
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.prescribed import Incoming, InitialState, Wave, fill_state
from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError, RunError, on_all_ranks, within
from acel_fenics.logs import logger, quiet
from acel_fenics.machine import available_memory
from acel_fenics.marching import choice, schedule
from acel_fenics.marching.balance import rebalanced
from acel_fenics.marching.driver import integrate
from acel_fenics.marching.watch import EnergyWatch
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs.files import describe, provenance
from acel_fenics.outputs.folder import RunFolder, require_possible
from acel_fenics.planning.discretisation import Discretised, Problem, discretise
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.settings import PML, Output, Solver, Sponge, Time
from acel_fenics.problem.sources import Source
from acel_fenics.traces import Traces

log = logger(__name__)

Observer = Callable[[Wavefield], None]


@dataclass(frozen=True)
class Result:
    """What a run gives.

    Attributes:
        traces: The receivers' records.
        wavefield: The field at the end.
        summary: The figures of the run, as in ``run.json``.
    """

    traces: Traces
    wavefield: Wavefield
    summary: dict[str, Any]


class Simulation:
    """A wave problem, meshed and ready to run. Under MPI, every rank makes it with the same arguments.

    Args:
        domain: A box to mesh, or a mesh.
        materials: The material of each layer or region, by name or number.
        time: The time axis.
        boundaries: The kind of each boundary: ``"default"``, a side, or a surface of the mesh.
            A wave in place of a kind lets that wave in, and absorbs what goes out.
        sources: The sources.
        receivers: The receivers.
        initial: The field at t = 0. By default the medium is at rest.
        solver: The numerical method.
        pml: Options of the boundaries of that kind.
        sponge: Likewise.
        output: What a run writes, if it is given a folder.
        comm: The ranks that share a box. A mesh brings its own.

    Attributes:
        mesh: The tagged mesh that the results live on. Under MPI, one from `read_mesh` may have been shared out anew.
        degree: The polynomial degree.

    Raises:
        InputError: On every rank, if the problem cannot be run as posed.
    """

    def __init__(
        self,
        domain: LayeredBox | TaggedMesh,
        materials: Mapping[Any, Any],
        *,
        time: Time,
        boundaries: Mapping[Any, Any] | None = None,
        sources: Sequence[Source] = (),
        receivers: Sequence[Receiver] = (),
        initial: InitialState | Wave | None = None,
        solver: Solver | None = None,
        pml: PML | None = None,
        sponge: Sponge | None = None,
        output: Output | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        started = perf_counter()
        options = solver or Solver(), pml or PML(), sponge or Sponge()
        posed = Problem(domain, materials, boundaries or {}, sources, receivers, initial, time, *options)
        with threadpool_limits(1):  # the products are small, and ranks would fight over the cores
            discretised, self._excitation = _prepare(posed, comm)
            space, spectrum, problem = discretised.space, discretised.spectrum, discretised.problem
            self._recorder = Recorder(space, problem.receivers)
            self._schedule = schedule.plan(space, self._excitation, problem.solver, time, spectrum)
        self._problem, self._space, self._spectrum, self._operator = problem, space, spectrum, self._schedule.operator
        self._operator.forcing.loads = self._excitation.loads
        if space.incoming is not None:
            with on_all_ranks(space.comm), within("boundaries"):
                self._operator.forcing.incoming = Incoming(space, space.incoming)
        self.mesh, self.degree, self._output = space.cells.tagged, space.element.degree, output or Output()
        if self._recorder.bytes_for(self.steps) > available_memory(space.comm):
            raise InputError(
                f"the record of {self.steps:.3g} steps of {self.dt:.3g} s is too big for memory: check [time]"
            )
        require_possible(self._output, space, self._recorder.blank(self._sample_times()))
        self._provenance = provenance(describe({**vars(problem), "output": self._output}))
        self._setup_seconds = perf_counter() - started
        log.info("%(cells)d cells of degree %(degree)d, %(steps)d steps of %(dt).4g s", self.summary)

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self._schedule.steps

    @property
    def dt(self) -> float:
        """The time step."""
        return self._problem.time.end / self.steps

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the set-up, as in ``run.json``."""
        return {
            "cells": self._space.cells.global_count,
            "degree": int(self.degree),
            "steps": self.steps,
            "dt": self.dt,
            "integrator": type(self._schedule.integrator).__name__.lower(),
            "precision": self._problem.solver.precision,
            "ranks": self._space.comm.size,
            "setup_seconds": self._setup_seconds,
            **self._schedule.figures,
        }

    def run(
        self,
        observers: Sequence[Observer] = (),
        *,
        out: str | Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
    ) -> Result:
        """Run to the end.

        Args:
            observers: Each is called, on every rank, before the first step and after each.
            out: A folder for the outputs and the checkpoints. SIGTERM or Ctrl-C then ends the run after one.
            resume: Continue from that folder's checkpoint, on any number of ranks.
            overwrite: Replace the results in that folder.

        Raises:
            RunError: On every rank, if the run blows up, is stopped or cannot write. It holds the traces so far.
        """
        started, state, first = perf_counter(), self._initial_state(), 0

        def summary() -> dict[str, Any]:
            return self.summary | {"solve_seconds": perf_counter() - started}

        folder = None
        if out is not None:
            folder = RunFolder(
                Path(out), self._space, self._output, self._recorder, self._traces, lambda: summary() | self._provenance
            )
            if saved := folder.open(state, resume, overwrite):
                first, started = saved["step"], started - saved["solve_seconds"]
                self._schedule = replace(self._schedule, steps=saved["steps"])
        elif resume:
            raise InputError("resume needs the folder to continue from, as out")

        watch = EnergyWatch(self._space, self._excitation, self.steps, self._advice())
        system, integrator, view = self._schedule.system, self._schedule.integrator, partial(Wavefield, self._space)
        everyone: list[Observer] = [self._recorder, watch, *observers, *([folder] if folder else [])]
        with threadpool_limits(1), folder.recording() if folder else nullcontext():
            try:
                wavefield = integrate(system, integrator, state, self.dt, range(first, self.steps), view, everyone)
            except RunError as error:
                error.traces = self._traces()
                raise
        return Result(self._traces(), wavefield, summary())

    def _initial_state(self) -> Reals:
        state = self._operator.zeros()
        if self._problem.initial is not None:
            with on_all_ranks(self._space.comm), within("initial"):
                fill_state(self._space, state, self._problem.initial)
        return state

    def _advice(self) -> str:
        causes = []
        if self._problem.time.dt is not None:
            causes.append("time.dt may be too long: leave it out, and a stable one is chosen.")
        if any(isinstance(slab.options, PML) for slab in self._space.absorber.slabs):
            causes.append(
                "The PML may be amplifying waves whose phase and energy run opposite ways, as in plates and strongly "
                f"anisotropic solids: set pml.multiaxial above {self._space.absorber.multiaxial:.2f}, "
                "or use the boundary 'sponge', which cannot grow."
            )
        return " ".join(causes) or "Check the flux with 'acel plugins check', or set a shorter time.dt."

    def _traces(self) -> Traces:
        return self._recorder.traces(self.dt, self._sample_times(), self._provenance)

    def _sample_times(self) -> Reals:
        interval = self._problem.time.sample_interval or self.dt
        return interval * np.arange(math.floor(self._problem.time.end / interval + 1e-6) + 1)


def _prepare(problem: Problem, comm: MPI.Comm) -> tuple[Discretised, Excitation]:
    """Make every choice that was left open, and share the cells by what they then cost."""
    first = discretise(problem, comm)
    excitation = Excitation(first.space, first.problem.sources)
    first = replace(first, problem=replace(first.problem, solver=choice.complete(first, excitation)))
    if (final := rebalanced(first, excitation)) is not first:
        with quiet(warnings=False):
            excitation = Excitation(final.space, final.problem.sources)
    return final, excitation
