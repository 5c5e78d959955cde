"""From the user's table of boundaries to a condition on each boundary face."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acel_fenics.errors import InputError, unknown, within
from acel_fenics.forms.conditions import Condition
from acel_fenics.mesh.cells import Cells
from acel_fenics.support.arrays import Integers, Mask

UNJOINED = -1  # a periodic face that is still on the boundary
KINDS = {"free": Condition.FREE, "rigid": Condition.RIGID, "absorbing": Condition.ABSORBING, "periodic": UNJOINED}
LAYERED = ("pml", "sponge")  # these end in an absorbing face
KINDS |= dict.fromkeys(LAYERED, Condition.ABSORBING)


def sides(dim: int) -> dict[str, tuple[int, int]]:
    """The axis of each side of a box, and whether it is the low (0) or the high (1) one."""
    named = {f"{'xy'[axis]}{end}": (axis, high) for axis in range(dim - 1) for high, end in enumerate(("min", "max"))}
    return named | {"bottom": (dim - 1, 0), "top": (dim - 1, 1)}


class Boundaries:
    """A checked table of boundaries. A surface of the mesh goes before a side, and a side before ``default``.

    The surfaces that a mesh's file marks as free come between the last two.

    Attributes:
        periodic: The axes along which the mesh repeats.
        incoming: The wave that drives some boundaries, if any does.
    """

    def __init__(self, table: Mapping[Any, Any], dim: int, free_surfaces: Sequence[int] = ()) -> None:
        self.table, self._sides = {"default": "absorbing", **table}, sides(dim)
        self._free_surfaces = free_surfaces
        self.incoming: Any = next(filter(callable, self.table.values()), None)
        for key, kind in self.table.items():
            with within(f"boundaries.{key}"):
                if callable(kind):
                    if kind is not self.incoming:
                        raise InputError("one and the same wave must drive all driven boundaries")
                elif not isinstance(kind, str) or kind not in KINDS:
                    raise unknown("kind of boundary", kind, KINDS)
                elif kind == "periodic" and key not in ("default", *self._sides):
                    raise InputError(f"only the sides of a box can be periodic: {', '.join(self._sides)}")
        joined = {name: place for name, place in self._sides.items() if self.on_side(name) == "periodic"}
        self.periodic = sorted({axis for axis, _ in joined.values()})
        for name, (axis, _) in self._sides.items():
            if axis in self.periodic and name not in joined:
                raise InputError(f"boundaries.{name}: it must be periodic, as the side opposite is")

    def on_side(self, name: str) -> Any:
        """The kind of boundary on a side of the box."""
        return self.table.get(name, self.table["default"])

    def conditions(self, cells: Cells) -> Integers:
        """The `Condition` of each boundary face, in the order of ``np.nonzero(cells.neighbour < 0)``."""
        known = [Condition.DRIVEN if callable(kind) else KINDS[kind] for kind in self.table.values()]
        conditions = np.array([*known, Condition.FREE])[self._entries(cells)]
        if cells.anywhere(conditions == UNJOINED):
            raise InputError("boundaries: the mesh is not periodic: the faces on opposite sides do not match")
        return conditions

    def is_unnamed(self, cells: Cells) -> np.ndarray:
        """For each boundary face, "" if the table names it as a surface of the mesh, or else what it gets, in words."""
        gets = [
            "" if cells.tagged.surface_tags(key) else f"{'a wave' if callable(kind) else repr(kind)} from {key}"
            for key, kind in self.table.items()
        ]
        return np.array([*gets, ""], dtype=object)[self._entries(cells)]

    def layered_sides(self, cells: Cells) -> dict[tuple[int, int], str]:
        """The kind of absorbing layer on each side of a mesh's bounding box that has one."""
        entries, planes = self._entries(cells), _plane_masks(cells, *np.nonzero(cells.neighbour < 0))
        found: dict[tuple[int, int], str] = {}
        for entry, (key, kind) in enumerate(self.table.items()):
            if kind in LAYERED:
                faces = entries == entry
                if cells.anywhere(faces & ~np.any(list(planes.values()), axis=0)):
                    raise InputError(f"boundaries.{key}: a {kind} needs flat sides along the axes, and this is not one")
                found |= {self._sides[name]: kind for name, mask in planes.items() if cells.anywhere(faces & mask)}
        return found

    def _entries(self, cells: Cells) -> Integers:
        """The place in the table of the entry that holds on each boundary face; -1 for a file's free surface."""
        cell, face = np.nonzero(cells.neighbour < 0)
        surfaces, keys = cells.tagged.surfaces, list(self.table)
        on_side = {name: mask for name, mask in _side_masks(cells, cell, face).items() if name not in surfaces}
        chosen = np.where(np.isin(cells.surface[cell, face], self._free_surfaces), -1, 0)  # the default comes first
        for key in sorted(keys[1:], key=lambda key: key not in on_side):
            if key in on_side:
                mask = on_side[key]
            elif tags := cells.tagged.surface_tags(key):
                mask = np.isin(cells.surface[cell, face], tags)
            else:
                with within("boundaries"):
                    raise unknown("boundary", key, ["default", *on_side, *surfaces])
            if self.table[key] != "periodic" and not cells.anywhere(mask):
                raise InputError(f"boundaries.{key}: no boundary face of the mesh lies there")
            chosen[mask] = keys.index(key)
        return chosen


def _plane_masks(cells: Cells, cell: Integers, face: Integers) -> dict[str, Mask]:
    """Which faces lie in each plane of the bounding box."""
    normals = cells.normals(cell, face)
    centres = cells.face_corners(cell, face).mean(axis=1)
    near = np.abs(centres[:, None] - cells.bounds) < 1e-6 * np.ptp(cells.bounds, axis=0)
    return {
        name: near[:, high, axis] & (np.abs(normals[:, axis]) > 0.99) for name, (axis, high) in sides(cells.dim).items()
    }


def _side_masks(cells: Cells, cell: Integers, face: Integers) -> dict[str, Mask]:
    """Upright sides are planes of the bounding box. Top and bottom are whatever else looks up or down."""
    masks = {name: mask for name, mask in _plane_masks(cells, cell, face).items() if name not in ("top", "bottom")}
    upward = np.where(np.any(list(masks.values()), axis=0), 0, cells.normals(cell, face)[:, -1])
    return masks | {"top": upward > 1e-3, "bottom": upward < -1e-3}
