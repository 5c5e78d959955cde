"""The predictor round point sources that checkpoints of format 1 were made with, so that they keep their traces."""

from acel_fenics.arrays import Reals
from acel_fenics.clusters.operator import CellCluster, ClusteredOperator
from acel_fenics.clusters.sources import ClusterSources


def hold_face_terms(operator: ClusteredOperator) -> None:
    """Make the face terms keep their value from the start of a step."""
    for cluster in operator.clusters:
        if isinstance(cluster, CellCluster) and cluster._sources:
            cluster._sources = _Held(cluster._sources)


class _Held(ClusterSources):
    def __init__(self, sources: ClusterSources) -> None:
        vars(self).update(vars(sources))

    def predict(self, state: Reals, mean: Reals, halo: Reals, t: float, dt: float, second: bool) -> None:
        forcing, work = self._operator.forcing, self._operator.scratch(1)
        if self._on_near:
            self._on_near.forcing.incoming = forcing.incoming
            self._on_near.stage(state, work, t, dt, 0, 0, None)
            self._less_rate.apply(self._near_alone, dt, state, work, halo, True, False)
            self._responses[0].apply(self._near, dt, work, mean, halo, True, second)
        if forcing.loads and len(self._entries):
            self._add_loads(work, mean, halo, t, dt, second)
