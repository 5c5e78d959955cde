"""Sources and receivers that are placed by a level, the surface or the seabed, and not by a height."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from acel_fenics.errors import InputError, format_point, raise_together, require_finite, require_vector, unknown, within
from acel_fenics.support.arrays import Reals

Level = Literal["surface", "seabed"]
MediumName = Literal["fluid", "solid"]
Heights = Callable[[Level, Reals], Reals]


@dataclass(frozen=True)
class Placed:
    """Where a source or a receiver is. Its class adds ``position``: in metres, and with `on` horizontal only.

    Attributes:
        on: The top of the domain, or the highest face with a fluid above and a solid below.
        depth: In metres below that level.
        side: The medium to take on a fluid-solid face.
    """

    _: KW_ONLY
    on: Level | None = None
    depth: float = 0.0
    side: MediumName | None = None

    def _check_place(self, position: Sequence[float]) -> None:
        require_vector(position=[*position, 0][:3] if self.on and hasattr(position, "__len__") else position)
        require_finite(depth=self.depth)
        if self.side not in (None, "fluid", "solid"):
            raise unknown("side", self.side, ("fluid", "solid"))
        if self.on not in (None, "surface", "seabed"):
            raise unknown("level", self.on, ("surface", "seabed"))
        if self.depth and self.on is None:
            raise InputError("depth needs a level to be measured from: set on to 'surface' or 'seabed'")


def place[T](key: str, items: Sequence[T], dim: int, height: Heights) -> list[T]:
    """The items with whole positions.

    Args:
        key: What errors are to call them.
        items: Sources or receivers.
        dim: The space dimension.
        height: Of a level, at horizontal positions (n, dim - 1); NaN where there is none.
    """
    placed: list[Any] = list(items)
    for index, item in enumerate(placed if dim == 2 else ()):
        if position := getattr(item, "_in_section", None):
            placed[index] = replace(item, position=position, on=None, _in_section=None)
    faults = {
        index: f"position must have {dim} components, as the domain has"
        for index, item in enumerate(placed)
        if isinstance(item, Placed) and len(placed[index].position) not in (dim, dim - bool(item.on))
    }
    for level in ("surface", "seabed"):
        if chosen := [i for i, item in enumerate(placed) if getattr(item, "on", None) == level and i not in faults]:
            plan = np.array([placed[index].position[: dim - 1] for index in chosen], dtype=float)
            for index, x, z in zip(chosen, plan, height(level, plan), strict=True):
                if np.isnan(z):
                    faults[index] = f"the mesh has no {level} at {format_point(x)}"
                    continue
                with within(f"{key}[{index}]"):
                    placed[index] = replace(
                        placed[index], position=(*x.tolist(), float(z) - placed[index].depth), on=None, depth=0.0
                    )
    raise_together([(f"{key}[{index}]", faults[index]) for index in sorted(faults)], "points cannot be placed")
    return placed
