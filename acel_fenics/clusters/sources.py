"""The sources' part in a cluster's step."""

import numpy as np

from acel_fenics.arrays import Integers, Mask, Reals, spans
from acel_fenics.clusters.series import SAMPLE_TIMES, SAMPLE_WEIGHTS, TO_POWERS, Series
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.operators.base import Operator
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.fast import FastOperator


class ClusterSources:
    """Adds the sources to the predictor, and then to the state. Every rank must make and use it.

    The predictor leaves out the face terms, since the jumps of a smooth field are small. Round a point source they
    are not, and leaving them out would shift the source by a share of the step. So there they enter as one more
    source, which is linear in time: it goes through their values at the start and at the mean as first predicted.

    Args:
        operator: Gives the drive, and arrays to work in.
        excitation: Where the sources are.
        members: The cells of the cluster.
        slots: Every cell's slots in the halo.
    """

    def __init__(self, operator: Operator, excitation: Excitation, members: Mask, slots: Integers) -> None:
        self._operator, space, layout = operator, operator.space, operator.space.layout
        loaded = members & excitation.loaded
        near = excitation.near_points & ~space.cells.with_neighbours(~members)  # others stand at other times
        self._entries = np.sort(spans(layout.offsets[loaded], layout.unknowns()[loaded]))
        self._places = [_shared(self._entries, load.indices) for load in excitation.loads]
        self._on_near = FastOperator(space, operator.dtype, near) if space.cells.anywhere(near) else None
        batcher = Batcher(space, operator.dtype)
        with batcher.compiling():
            self._loaded, self._near = batcher.predictors(loaded, slots), batcher.predictors(near, slots)
            self._near_alone = batcher.predictors(near, 0 * slots)
        self._responses, self._less_rate = [Series.mean(power) for power in range(len(SAMPLE_TIMES))], Series([0, -1])
        self._quiet_from = excitation.quiet_from
        self._gain: Reals | None = None

    def predict(self, state: Reals, mean: Reals, halo: Reals, t: float, dt: float, second: bool) -> None:
        """Add their effect to the means over a step."""
        forcing, work = self._operator.forcing, self._operator.scratch(1)
        self._gain = None
        if forcing.loads and len(self._entries) and t <= self._quiet_from:
            self._add_loads(work, mean, halo, t, dt, second)
        if self._on_near:
            self._on_near.forcing.incoming = forcing.incoming
            # The value at the start; then the slope, which is twice the rise from there to the value of the mean.
            for power, (field, time, scale, keep) in enumerate([(state, t, dt, 0), (mean, t + dt / 2, 2 * dt, -2)]):
                self._on_near.stage(field, work, time, scale, keep, 0, None)
                self._less_rate.apply(self._near_alone, scale, field, work, halo, True, False)
                self._responses[power].apply(self._near, dt, work, mean, halo, True, second)

    def _add_loads(self, work: Reals, mean: Reals, halo: Reals, t: float, dt: float, second: bool) -> None:
        forcing = self._operator.forcing
        samples = np.zeros((len(SAMPLE_TIMES), len(self._entries)))
        for load, (entries, own) in zip(forcing.loads, self._places, strict=True):
            for sample, share in zip(samples, SAMPLE_TIMES, strict=True):
                sample[entries] += dt * load.rates(t + share * dt)[own]
        self._gain = SAMPLE_WEIGHTS @ samples
        for response, values in zip(self._responses, TO_POWERS @ samples, strict=True):
            work[self._entries] = values
            response.apply(self._loaded, dt, work, mean, halo, True, second)

    def correct(self, state: Reals) -> None:
        """Add what they gave during the step that was last predicted."""
        if self._gain is not None:
            state[self._entries] += self._gain


def _shared(entries: Integers, loaded: Integers | slice) -> tuple[Integers | slice, Integers]:
    """Where the entries of the state that are in both lists are in each."""
    if isinstance(loaded, slice):
        return slice(None), entries
    return np.intersect1d(entries, loaded, assume_unique=True, return_indices=True)[1:]
