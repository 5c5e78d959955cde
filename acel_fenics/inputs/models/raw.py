"""What a file holds of a grid, in its own units and directions."""

from collections.abc import Sequence
from dataclasses import dataclass

from acel_fenics.inputs.titles import Title
from acel_fenics.support.arrays import Reals


@dataclass(frozen=True)
class Labelled:
    """An array or an axis, with its unit and whether it counts downwards, as far as the file says."""

    values: Reals
    unit: str | None = None
    is_down: bool | None = None

    @classmethod
    def under(cls, title: Title, values: Reals) -> "Labelled":
        """With what a title says."""
        return cls(values, title.unit or ("degree" if title.is_angle else None), title.is_down)


@dataclass(frozen=True)
class RawGrid:
    """Arrays by name, all of one shape, with x first and the vertical last.

    Attributes:
        arrays: The values.
        axes: Their coordinates, if the file has them.
        is_scattered: Whether the arrays and the axes instead list the same points.
        stored: The order of the axes in the file, if it is another.
    """

    arrays: dict[str, Labelled]
    axes: Sequence[Labelled] | None = None
    is_scattered: bool = False
    stored: tuple[int, ...] | None = None
