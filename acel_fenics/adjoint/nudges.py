"""A material with each of its numbers moved a little, from which the derivatives of its `coefficients` follow.

A material is a black box, so those are differences. A field moves by as much everywhere: the material at a point
depends on its value there alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dolfinx.fem import Function

from acel_fenics.adjoint.parameters import Parameter, changed
from acel_fenics.errors import InputError
from acel_fenics.support.arrays import Reals

STEP = 1e-5  # of a value
VISIBLE = 1e-9  # the least relative change of a material, for a value of zero, whose scale is unknown
TRIES = 5  # each with a step a thousand times as long


@dataclass(frozen=True)
class Nudge:
    """The `material` with some `entries` of a parameter, or all of a field, moved by a `step`."""

    material: Any
    step: float
    entries: tuple[int, ...]


def nudges(material: Any, parameter: Parameter, probe: Callable[[Any], float]) -> Iterator[Nudge]:
    """One for a field; or one for each number that can move, where those of a symmetric matrix move in pairs.

    Args:
        material: As it is.
        parameter: One of its own.
        probe: Gives the relative change at a few points from it to another, which it may refuse.
    """
    flat, shape = parameter.flat(), () if parameter.is_field else np.shape(parameter.value)
    sizes = np.abs(flat[np.isfinite(flat) & (flat != 0)])
    scale = (sizes.max() if shape else np.median(sizes)) if len(sizes) else None
    if isinstance(parameter.value, Function):  # it may be in single precision
        scale = (scale or 1) * (100 if parameter.value.x.array.itemsize == 4 else 1)
    mirror = np.arange(len(flat) if shape else 1).reshape(shape)
    if (
        mirror.ndim == 2
        and shape == shape[::-1]
        and np.allclose(flat, flat[mirror.T.ravel()], atol=1e-9 * (scale or 0))
    ):
        mirror = mirror.T
    for entries in sorted({tuple(sorted({k, int(other)})) for k, other in enumerate(mirror.ravel())}):
        direction = np.isin(np.arange(len(flat)), entries) | parameter.is_field
        if parameter.is_field and getattr(getattr(material, "phases", None), "fluid", None):
            direction = flat != 0  # zeros tell the water from the rock

        def moved(step: float, direction: Reals = direction) -> Any:
            value = parameter.like(flat + step * direction)
            return changed(material, {parameter.name: value}, {parameter.name: parameter})

        if nudge := _least_visible(moved, scale, probe):
            yield replace(nudge, entries=entries)


def _least_visible(moved: Callable[[float], Any], scale: float | None, probe: Callable[[Any], float]) -> Nudge | None:
    """One with a step of zero if the material does not depend on the value; None if it refuses a move either way."""
    for sign in (1, -1):
        found = None
        for power in range(TRIES if scale is None else 1):
            step = sign * STEP * (scale or 1e3**power)
            try:
                change = probe(other := moved(step))
            except InputError:
                break
            found = Nudge(other, step if scale or change > VISIBLE else 0.0, ())
            if found.step:
                break
        if found:
            return found
    return None
