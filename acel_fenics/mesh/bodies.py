"""Bodies embedded in a layered box."""

import hashlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from acel_fenics.errors import InputError, require_positive
from acel_fenics.inputs.failures import quiet_meshio, reading
from acel_fenics.mesh.rays import VerticalRays
from acel_fenics.support.arrays import Mask, Reals


@dataclass(frozen=True)
class Body:
    """A region of any shape that takes the place of the layers, and of earlier bodies. Faces follow its surface.

    A `Sphere`, a `Cylinder` and a `Box` keep their edges. Those of any other are rounded at the scale of the cells.

    Attributes:
        material: The name of its material.
        contains: Whether each of some positions (dim, n) is inside it: one of those three, a `ClosedSurface`,
            an `Isosurface` or any function.
        size: The spacing of vertices along its surface. By default it is fine enough to follow its shape.
    """

    material: str
    contains: Callable[..., Any]
    size: float | None = None

    def __post_init__(self) -> None:
        require_positive(size=self.size)
        if not callable(self.contains):
            raise InputError(f"contains must be a function of position, not {self.contains!r}")


@dataclass(frozen=True)
class Isosurface:
    """Where a function of position, such as a model's `Grid` of vp, is `above` one level and `below` another."""

    field: Callable[..., Any]
    _: KW_ONLY
    above: float | None = None
    below: float | None = None

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise InputError("give the level as above or below")

    def __call__(self, x: Reals) -> Mask:
        values = self.field(x)
        return (values > (-np.inf if self.above is None else self.above)) & (
            values < (np.inf if self.below is None else self.below)
        )


class ClosedSurface:
    """The inside of a closed surface of triangles, from a file that meshio reads, such as STL, OBJ or PLY.

    Args:
        file: The surface.
        scale: Metres in one of its units.
    """

    def __init__(self, file: str | Path, scale: float = 1.0) -> None:
        require_positive(scale=scale)
        with reading(Path(file), "a surface"), quiet_meshio(), np.errstate(all="ignore"):
            surface = meshio.read(file)
        if "triangle" not in surface.cells_dict:
            raise InputError(f"{file} holds no triangles")
        corners = scale * surface.points[surface.cells_dict["triangle"]].astype(float)
        points, vertices = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        ends = np.sort(vertices.reshape(-1, 3)[:, [(0, 1), (1, 2), (0, 2)]].reshape(-1, 2), axis=1)
        edges, counts = np.unique(ends, axis=0, return_counts=True)
        if (counts % 2).any():
            raise InputError(
                f"{file} is not closed: it has a hole at {points[edges[(counts % 2).argmax(), 0]].tolist()}"
            )
        self._rays, self.digest = VerticalRays(corners), hashlib.sha256(corners.tobytes()).hexdigest()[:16]
        self._bounds = np.array([points.min(axis=0), points.max(axis=0)])
        # A line through an edge would count it twice, so the lines are moved off any that a grid could hit.
        self._nudge = 1e-8 * np.ptp(points, axis=0)[:2] * [np.e, np.pi]

    def __call__(self, x: Reals) -> Mask:
        if len(x) != 3:
            raise InputError("a closed surface needs a domain of three dimensions")
        line, heights = self._rays.crossings(x[:2].T + self._nudge)
        return np.bincount(line[heights > x[2, line]], minlength=x.shape[1]) % 2 == 1
