"""The face of a transducer: a disc, a rectangle or a bowl; in 2-D, a strip or an arc."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.special import roots_legendre

from acel_fenics.errors import InputError, require_positive, require_vector
from acel_fenics.problem.sources import require_direction
from acel_fenics.support.arrays import Reals


@dataclass(frozen=True)
class Faced:
    """What has one. Its class adds ``position``, which is the centre of the face itself.

    Attributes:
        direction: The way that it faces.
        radius: Of its rim; in 2-D, half its width.
        size: In place of that, the width and the height of a rectangle. In 2-D, the width alone.
        across: The way that the width runs. By default it is along x, or along y if the face looks nearly along x.
    """

    _: KW_ONLY
    direction: Sequence[float]
    radius: float | None = None
    size: Sequence[float] | None = None
    across: Sequence[float] | None = None

    def _check_face(self, position: Sequence[float], is_on_level: bool, curvature: float | None = None) -> None:
        require_direction(self.direction, position, is_on_level)
        dim = len(self.direction)
        if (self.radius is None) == (self.size is None):
            raise InputError("give either radius or size")
        if self.size is not None and np.shape(self.size) != (dim - 1,):
            raise InputError(f"size must list {'a width and a height' if dim == 3 else 'a width alone, in 2-D'}")
        require_positive(
            radius=self.radius, focus=curvature, **{f"size[{k}]": x for k, x in enumerate(self.size or ())}
        )
        if curvature and (self.radius or math.inf) > curvature:
            raise InputError("focus is the radius of curvature of a round face, and must be at least its radius")
        if self.across is not None:
            require_vector(across=self.across)
            if len(self.across) != dim or np.linalg.matrix_rank([self.across, self.direction]) < 2:
                raise InputError("across must have as many components as direction, and not lie along it")

    @property
    def _frame(self) -> Reals:
        """Unit vectors: along its width, in 3-D along its height, and the way that it faces."""
        normal = np.divide(self.direction, np.linalg.norm(self.direction))
        usual = np.eye(len(normal))[int(abs(normal[0]) > 0.9)]
        width = np.asarray(usual if self.across is None else self.across, dtype=float)
        width = (width := width - (width @ normal) * normal) / np.linalg.norm(width)
        return np.array([width, normal] if len(normal) == 2 else [width, np.cross(normal, width), normal])

    @property
    def _reach(self) -> float:
        """From its axis to its rim, at most."""
        return self.radius or math.hypot(*self.size or ()) / 2

    def _quadrature(self, spacing: float, curvature: float | None = None) -> tuple[Reals, Reals, Reals]:
        """Points that are about so far apart, from its centre; their areas; and the normals there."""
        frame, dim = self._frame, len(self.direction)
        rim = self._reach if curvature is None else curvature * math.asin(self._reach / curvature)
        areas: Reals
        if self.size is not None or dim == 2:
            rules = [_gauss(-half, half, spacing) for half in (np.divide(self.size, 2) if self.size else [rim])]
            plan, areas = (np.stack(np.meshgrid(*own), -1).reshape(-1, dim - 1) for own in zip(*rules, strict=True))
            areas = areas.prod(axis=1)
        else:
            arcs, widths = _gauss(0, rim, spacing)
            girths = 2 * np.pi * (arcs if curvature is None else curvature * np.sin(arcs / curvature))
            counts = 4 * np.ceil(girths / spacing / 4 + 1).astype(int)
            angles = np.concatenate([2 * np.pi * (np.arange(count) + 0.5) / count for count in counts])
            plan = np.repeat(arcs, counts)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            areas = np.repeat(widths * girths / counts, counts)
        if curvature is None:
            return plan @ frame[:-1], areas, np.tile(frame[-1], (len(plan), 1))
        turn = np.linalg.norm(plan, axis=1, keepdims=True) / curvature
        normals = np.hstack([-plan * np.sinc(turn / np.pi) / curvature, np.cos(turn)]) @ frame
        return curvature * (frame[-1] - normals), areas, normals


def _gauss(start: float, end: float, spacing: float) -> tuple[Reals, Reals]:
    """An even number of points, so that none lies on a plane of symmetry."""
    x, weights = roots_legendre(2 * math.ceil((end - start) / spacing / 2 + 0.5))
    return start + (end - start) * (x + 1) / 2, (end - start) * weights / 2
