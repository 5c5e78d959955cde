"""From the user's table of boundaries to a condition on each boundary face."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acel_fenics.arrays import Integers, Mask
from acel_fenics.errors import InputError, unknown, within
from acel_fenics.forms.conditions import Condition
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import numbers

KINDS = {"free": Condition.FREE, "rigid": Condition.RIGID, "absorbing": Condition.ABSORBING}


def sides(dim: int) -> dict[str, tuple[int, int]]:
    """The axis of each side of a box, and whether it is the low (0) or the high (1) one."""
    named = {f"{'xy'[axis]}{end}": (axis, high) for axis in range(dim - 1) for high, end in enumerate(("min", "max"))}
    return named | {"bottom": (dim - 1, 0), "top": (dim - 1, 1)}


class Boundaries:
    """A checked table of boundaries. A surface of the mesh goes before a side, and a side before ``default``."""

    def __init__(self, table: Mapping[Any, Any], dim: int) -> None:
        self.dim = dim
        self.table = {"default": "absorbing", **table}
        for key, kind in self.table.items():
            with within(f"boundaries.{key}"):
                if not isinstance(kind, str) or kind not in KINDS:
                    raise unknown("kind of boundary", kind, KINDS)

    def on_side(self, name: str) -> Any:
        """The kind of boundary on a side of the box."""
        return self.table.get(name, self.table["default"])

    def conditions(self, cells: Cells) -> Integers:
        """The `Condition` of each boundary face, in the order of ``np.nonzero(cells.neighbour < 0)``."""
        cell, face = np.nonzero(cells.neighbour < 0)
        surfaces = cells.tagged.surfaces
        on_side = {name: mask for name, mask in _side_masks(cells, cell, face).items() if name not in surfaces}
        chosen = np.full(len(cell), KINDS[self.table["default"]])
        for key in sorted(self.table.keys() - {"default"}, key=lambda key: (key not in on_side, str(key))):
            if key in on_side:
                mask = on_side[key]
            elif tags := numbers(key, surfaces):
                mask = np.isin(cells.surface[cell, face], tags)
            else:
                with within("boundaries"):
                    raise unknown("boundary", key, ["default", *on_side, *surfaces])
            if not cells.anywhere(mask):
                raise InputError(f"boundaries.{key}: no boundary face of the mesh lies there")
            chosen[mask] = KINDS[self.table[key]]
        return chosen


def _side_masks(cells: Cells, cell: Integers, face: Integers) -> dict[str, Mask]:
    """Upright sides are planes of the bounding box. Top and bottom are whatever else looks up or down."""
    normals = cells.normals(cell, face)
    centres = (cells.corners[cell].sum(axis=1) - cells.corners[cell, face]) / cells.dim
    tolerance = 1e-6 * np.ptp(cells.bounds, axis=0)
    masks: dict[str, Mask] = {}
    upright = np.zeros(len(cell), dtype=bool)
    for name, (axis, high) in sides(cells.dim).items():
        outward = normals[:, axis] * (1 if high else -1)
        if axis < cells.dim - 1:
            masks[name] = (outward > 0.99) & (np.abs(centres[:, axis] - cells.bounds[high, axis]) < tolerance[axis])
            upright |= masks[name]
        else:
            masks[name] = ~upright & (outward > 1e-3)
    return masks
