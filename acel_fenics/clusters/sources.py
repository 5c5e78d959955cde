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
    source, which keeps its value from the start of the step.

    Args:
        operator: Gives the drive, and arrays to work in.
        excitation: Where the sources are.
        members: The cells of the cluster.
        slots: Every cell's slots in the halo.
    """

    def __init__(self, operator: Operator, excitation: Excitation, members: Mask, slots: Integers) -> None:
        self._operator, space, layout = operator, operator.space, operator.space.layout
        near, loaded = members & excitation.near_points, members & excitation.loaded
        self._entries = np.sort(spans(layout.offsets[loaded], layout.unknowns()[loaded]))
        self._places = [_shared(self._entries, load.indices) for load in excitation.loads]
        self._on_near = FastOperator(space, operator.dtype, near) if space.cells.anywhere(near) else None
        batcher = Batcher(space, operator.dtype)
        with batcher.compiling():
            self._loaded, self._near = batcher.predictors(loaded, slots), batcher.predictors(near, slots)
            self._near_alone = batcher.predictors(near, 0 * slots)
        self._responses, self._less_rate = [Series.mean(power) for power in range(len(SAMPLE_TIMES))], Series([0, -1])
        self._gain = np.zeros(len(self._entries))

    def predict(self, state: Reals, mean: Reals, halo: Reals, t: float, dt: float, second: bool) -> None:
        """Add their effect to the means over a step."""
        forcing, work = self._operator.forcing, self._operator.scratch(1)
        if self._on_near:
            self._on_near.forcing.incoming = forcing.incoming
            self._on_near.stage(state, work, t, dt, 0, 0, None)
            self._less_rate.apply(self._near_alone, dt, state, work, halo, True, False)
            self._responses[0].apply(self._near, dt, work, mean, halo, True, second)
        if not (forcing.loads and len(self._entries)):
            return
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
        if self._operator.forcing.loads:
            state[self._entries] += self._gain


def _shared(entries: Integers, loaded: Integers | slice) -> tuple[Integers | slice, Integers]:
    """Where the entries of the state that are in both lists are in each."""
    if isinstance(loaded, slice):
        return slice(None), entries
    return np.intersect1d(entries, loaded, assume_unique=True, return_indices=True)[1:]
