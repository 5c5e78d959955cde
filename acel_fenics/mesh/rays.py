"""Where vertical lines cross a set of triangles, or in two dimensions a set of segments."""

import numpy as np
from scipy.sparse import csr_array

from acel_fenics.support.arrays import Integers, Reals, spans


class VerticalRays:
    """Sorts facets, given by their corners (n, dim, dim), into buckets by their horizontal extent."""

    def __init__(self, facets: Reals) -> None:
        edges = facets[:, 1:, :-1] - facets[:, :1, :-1]
        size = np.abs(facets - facets[:, :1]).max(axis=(1, 2), initial=0)
        is_seen = np.abs(np.linalg.det(edges)) > 1e-12 * size ** edges.shape[1]  # from above
        self._seen = np.flatnonzero(is_seen)
        self._facets, self._inverses = facets[is_seen], np.linalg.inv(edges[is_seen])
        plan = self._facets[..., :-1] if is_seen.any() else np.zeros((1, 1, edges.shape[1]))
        self._low, self._extent = plan.min(axis=(0, 1)), np.ptp(plan, axis=(0, 1)) + 1e-300
        self._shape = (int(len(plan) ** (1 / edges.shape[1]) / 2) + 1,) * edges.shape[1]

        margin = 1e-9 * self._extent
        first, last = (
            self._bucket(self._facets[..., :-1].min(axis=1) - margin),
            self._bucket(self._facets[..., :-1].max(axis=1) + margin),
        )
        widths = last - first + 1
        counts = widths.prod(axis=1)
        facet = np.repeat(np.arange(len(counts)), counts)
        place = spans(0, counts)
        steps = np.column_stack([place % widths[facet, 0], place // widths[facet, 0]])[:, : len(self._shape)]
        bucket = np.ravel_multi_index(tuple((first[facet] + steps).T), self._shape)
        self._buckets = csr_array((np.ones(len(facet)), (bucket, facet)), shape=(np.prod(self._shape), len(counts)))

    def crossings(self, plan: Reals, tolerance: float = 0.0) -> tuple[Integers, Reals]:
        """For every crossing of the lines through positions (n, dim - 1): the line's index, and the height."""
        line, facet, weights = self._hits(plan, tolerance)
        corners = self._facets[facet]
        return line, corners[:, 0, -1] + (weights * (corners[:, 1:, -1] - corners[:, :1, -1])).sum(axis=1)

    def first_hits(self, plan: Reals) -> tuple[Integers, Integers, Reals]:
        """For each line that meets a facet: its index, the facet's, and the barycentric coordinates there."""
        line, facet, weights = self._hits(plan, 1e-9)
        line, first = np.unique(line, return_index=True)
        return line, self._seen[facet[first]], np.column_stack([1 - weights[first].sum(axis=1), weights[first]])

    def _hits(self, plan: Reals, tolerance: float) -> tuple[Integers, Integers, Reals]:
        line, facet = self._buckets[np.ravel_multi_index(tuple(self._bucket(plan).T), self._shape)].nonzero()
        weights = np.einsum("ni,nij->nj", plan[line] - self._facets[facet, 0, :-1], self._inverses[facet])
        inside = (weights >= -tolerance).all(axis=1) & (weights.sum(axis=1) <= 1 + tolerance)
        return line[inside], facet[inside], weights[inside]

    def _bucket(self, plan: Reals) -> Integers:
        return (np.clip((plan - self._low) / self._extent, 0, 1 - 1e-12) * self._shape).astype(int)
