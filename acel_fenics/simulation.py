"""Sets a problem up and runs it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from acel_fenics import registry, schedule
from acel_fenics.arrays import Reals
from acel_fenics.discretisation import discretise
from acel_fenics.driver import integrate
from acel_fenics.errors import RunError, on_all_ranks, within
from acel_fenics.excitation import Excitation
from acel_fenics.logs import logger
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.operators.base import Operator
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.reference import ReferenceOperator
from acel_fenics.prescribed import Incoming, InitialState, Wave, fill_state
from acel_fenics.receivers import Receiver
from acel_fenics.recorder import Recorder
from acel_fenics.settings import PML, Solver, Sponge, Time
from acel_fenics.sources import Source
from acel_fenics.traces import Traces
from acel_fenics.watch import EnergyWatch
from acel_fenics.wavefield import Wavefield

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
        comm: The ranks that share a box. A mesh brings its own.

    Attributes:
        mesh: The tagged mesh.
        degree: The polynomial degree.
        dt: The time step.
        steps: The number of steps.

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
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        started = perf_counter()
        self._time, self._solver, self._initial = time, solver or Solver(), initial
        with within("solver.integrator"):
            self._integrator = registry.create("integrator", self._solver.integrator)
        with threadpool_limits(1):  # the products are small, and ranks would fight over the cores
            self._space = discretise(
                domain, materials, boundaries or {}, sources, receivers, time, self._solver, pml, sponge, comm
            )
            self._excitation = Excitation(self._space, sources)
            self._recorder = Recorder(self._space, receivers)
            self._operator = self._make_operator()
            self._schedule = schedule.plan(self._operator, self._integrator, time)
        self._operator.forcing.loads = self._excitation.loads
        if self._space.incoming is not None:
            with on_all_ranks(self._space.comm), within("boundaries"):
                self._operator.forcing.incoming = Incoming(self._space, self._space.incoming)
        self.mesh, self.degree = self._space.cells.tagged, self._space.element.degree
        self.steps = self._schedule.steps
        self.dt = time.end / self.steps
        self._figures = {
            "cells": self._space.cells.global_count,
            "degree": int(self.degree),
            "steps": self.steps,
            "dt": self.dt,
            "precision": self._solver.precision,
            "ranks": self._space.comm.size,
            "setup_seconds": perf_counter() - started,
        }
        log.info(
            "%d cells of degree %d, %d steps of %.4g s",
            self._space.cells.global_count,
            self.degree,
            self.steps,
            self.dt,
        )

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the set-up, as in ``run.json``."""
        return self._figures | self._schedule.figures

    def run(self, observers: Sequence[Observer] = ()) -> Result:
        """Run from the start. Each observer is called, on every rank, before the first step and after each.

        Raises:
            RunError: On every rank, if the run blows up. It holds the traces so far.
        """
        started = perf_counter()
        watch = EnergyWatch(self._space, self._excitation, self.steps, self._advice())
        try:
            with threadpool_limits(1):
                wavefield = integrate(
                    self._schedule.system,
                    self._schedule.integrator,
                    self._initial_state(),
                    self.dt,
                    range(self.steps),
                    partial(Wavefield, self._space),
                    [self._recorder, watch, *observers],
                )
        except RunError as error:
            error.traces = self._traces()
            raise
        return Result(self._traces(), wavefield, self.summary | {"solve_seconds": perf_counter() - started})

    def _make_operator(self) -> Operator:
        if self._solver.operator == "reference":
            return ReferenceOperator(self._space)
        return FastOperator(self._space, np.float32 if self._solver.precision == "single" else np.float64)

    def _initial_state(self) -> Reals:
        state = self._operator.zeros()
        if self._initial is not None:
            with on_all_ranks(self._space.comm), within("initial"):
                fill_state(self._space, state, self._initial)
        return state

    def _advice(self) -> str:
        causes = []
        if self._time.dt is not None:
            causes.append("time.dt may be too long: leave it out, and a stable one is chosen.")
        if any(isinstance(slab.options, PML) for slab in self._space.absorber.slabs):
            causes.append(
                "The PML may be amplifying waves whose phase and energy run opposite ways, as in plates and strongly "
                f"anisotropic solids: set pml.multiaxial above {self._space.absorber.multiaxial:.2f}, "
                "or use the boundary 'sponge', which cannot grow."
            )
        return " ".join(causes) or "Check the flux with 'acel plugins check', or set a shorter time.dt."

    def _traces(self) -> Traces:
        interval = self._time.sample_interval or self.dt
        return self._recorder.traces(self.dt, interval * np.arange(math.floor(self._time.end / interval + 1e-6) + 1))
