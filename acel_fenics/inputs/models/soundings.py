"""Heights at scattered points, as a function of position."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, QhullError

from acel_fenics.errors import InputError, format_point
from acel_fenics.inputs.models.grids import ENORMOUS, fill_values
from acel_fenics.support.arrays import Reals, chunks

REACH = 3  # beyond the outermost points, in mean spacings


@dataclass(frozen=True, eq=False)
class Soundings:
    """Linear over the Delaunay triangles of some `points` (n, 2). Just beyond them, the heights at their edge hold."""

    points: Reals
    heights: Reals

    def __post_init__(self) -> None:
        for k in np.flatnonzero(np.isin(self.heights, fill_values(self.heights)) | (np.abs(self.heights) >= ENORMOUS))[
            :1
        ]:
            raise InputError(f"{self.heights[k]:g} at {format_point(self.points[k])} marks missing data: remove it")
        _, first, which = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        for k in np.flatnonzero(self.heights != self.heights[first][which.ravel()])[:1]:
            raise InputError(f"it has two heights at {format_point(self.points[k])}")
        try:
            vars(self)["_hull"] = ConvexHull(self.points - self.points[0])
        except (QhullError, ValueError):
            raise InputError("its points neither fill a grid nor spread over an area") from None

    def __call__(self, x: Reals) -> Reals:
        if len(x) != 2:
            raise InputError("heights at scattered points need a domain of three dimensions")
        own = x.T - self.points[0]
        heights = self._interpolator(own)
        outside = np.flatnonzero(np.isnan(heights))
        for part in chunks(len(outside), 4096):
            heights[outside[part]] = self._interpolator(self._on_edge(own[outside[part]]))
        return heights

    @cached_property
    def _interpolator(self) -> LinearNDInterpolator:
        return LinearNDInterpolator(self.points - self.points[0], self.heights)

    def _on_edge(self, own: Reals) -> Reals:
        """The nearest points of the outline, moved a hair's breadth inside it."""
        hull = vars(self)["_hull"]
        start, along = hull.points[hull.simplices[:, 0]], np.diff(hull.points[hull.simplices], axis=1)[:, 0]
        shares = (((own[:, None] - start) * along).sum(axis=-1) / (along**2).sum(axis=-1)).clip(0, 1)
        feet = start + shares[..., None] * along
        gaps = np.linalg.norm(feet - own[:, None], axis=-1)
        if gaps.min(axis=1).max() > REACH * np.sqrt(hull.volume / len(self.points)):
            raise InputError(f"its points do not cover {format_point(own[gaps.min(axis=1).argmax()] + self.points[0])}")
        nearest = feet[np.arange(len(own)), gaps.argmin(axis=1)]
        return nearest + 1e-9 * (hull.points[hull.vertices].mean(axis=0) - nearest)
