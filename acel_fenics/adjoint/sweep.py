"""The forward and the adjoint run of one shot."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

from acel_fenics.adjoint.correlation import Correlation, Patch, Snapshot, strained
from acel_fenics.adjoint.misfit import Comparison
from acel_fenics.adjoint.reversal import Reversal
from acel_fenics.adjoint.sources import AdjointSources, Sampling
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError
from acel_fenics.marching.driver import integrate
from acel_fenics.marching.setup import Setup
from acel_fenics.marching.watch import EnergyWatch
from acel_fenics.operators.loads import Loads
from acel_fenics.support.arrays import Reals
from acel_fenics.support.machine import format_bytes

ADVICE = "Check the materials, and the PML in a run of this shot alone."


def sweep(
    setup: Setup, comparison: Comparison, patches: Sequence[Patch], memory: int
) -> tuple[float, Iterator[Reals], dict[str, Any]]:
    """The misfit, its `Correlation.derivatives`, and figures on how the forward field was kept in `memory` bytes."""
    space, excitation = setup.space, setup.excitation
    assert setup.spectrum is not None
    sampling = Sampling.of(setup.spectrum, setup.dt, setup.problem.time.end)
    size = excitation.peak_rate * sampling.interval or 1.0
    correlation = Correlation(space, patches, sampling, size, excitation.loaded | setup.recorder.holding())
    snapshots, figures = _reversed(setup, sampling, correlation, memory)
    last = next(snapshots)

    traces = setup.recorder.samples(setup.dt, comparison.t, {}).whole()
    misfit, derivatives = comparison(traces)
    sources = AdjointSources(space, setup.recorder, traces, derivatives, sampling)
    state = setup.schedule.operator.zeros()
    for number, snapshot in enumerate(chain([last], snapshots)):
        state = _advanced(setup, sources, sampling, state, number - 1, ()) if number else state
        with strained(state, sources, number * sampling.interval):
            correlation.add(snapshot, state)
    return misfit, correlation.derivatives(sources.scale), figures


def _reversed(
    setup: Setup, sampling: Sampling, correlation: Correlation, memory: int
) -> tuple[Iterator[Snapshot], dict[str, Any]]:
    """The forward snapshots from the last to the first. Its first pass is recorded and watched."""
    space, operator, seen = setup.space, setup.schedule.operator, -1
    watch = EnergyWatch(space, setup.excitation, setup.dt, sampling.count * sampling.every, ADVICE)

    def observe(wavefield: Wavefield) -> None:
        nonlocal seen
        if wavefield.step > seen:
            seen = wavefield.step
            setup.recorder(wavefield)
            watch(wavefield)

    def advance(state: Reals | None, number: int) -> Reals:
        return _advanced(
            setup, setup.excitation, sampling, operator.zeros() if state is None else state, number, [observe]
        )

    def take(state: Reals, number: int) -> Snapshot:
        with strained(state, setup.excitation, number * sampling.interval):
            return correlation.snapshot(state, compressed)

    whole = sampling.count * space.comm.allreduce(correlation.snapshot_bytes(compressed=False))
    compressed = whole > memory
    sizes = correlation.snapshot_bytes(compressed), space.layout.size * operator.dtype.itemsize
    reversal = Reversal(advance, take, *(max(space.comm.allreduce(size), 1) for size in sizes))
    if (passes := reversal.passes(sampling.count, memory)) is None:
        raise InputError(f"memory: {format_bytes(memory)} is too little for a forward field of {format_bytes(whole)}")
    figures = {"snapshots": sampling.count, "field_bytes": whole, "compressed": compressed, "passes": passes}
    return reversal(sampling.count, memory), figures


def _advanced(
    setup: Setup, loads: Loads, sampling: Sampling, state: Reals, number: int, observers: Sequence[Any]
) -> Reals:
    """From one snapshot to the next."""
    (schedule := setup.schedule).operator.drive(loads)
    steps, view = range(number * sampling.every, (number + 1) * sampling.every), partial(Wavefield, setup.space)
    return integrate(schedule.system, schedule.integrator, state, setup.dt, steps, view, observers)._state
