"""Fields that the user prescribes: initial states, and the waves that drive boundaries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.media import points_in
from acel_fenics.discrete.space import Space
from acel_fenics.forms.conditions import Condition
from acel_fenics.forms.fields import VOIGT
from acel_fenics.problem.medium import Points
from acel_fenics.support.arrays import Integers, Reals

# From positions (dim, n) and a time to the velocity (dim, n) and the stress (dim, dim, n), which is -p I in a fluid.
type Wave = Callable[[Reals, float], tuple[Any, Any]]


@dataclass(frozen=True, kw_only=True)
class InitialState:
    """The field at t = 0. Each part is a constant, a function of positions (dim, n) or a DOLFINx function.

    Pressure, stress and the stress of the strain add up.
    """

    velocity: Any = None
    pressure: Any = None
    stress: Any = None
    strain: Any = None


def wave_values(wave: Wave, points: Points, t: float, is_fluid: bool) -> Reals:
    """A wave as the fields of one medium, shape (n, fields)."""
    velocity, stress = wave(points.x, t)
    return _fields(points, is_fluid, velocity, stress)


def fill_state(space: Space, state: Reals, initial: InitialState | Wave) -> None:
    """Set a state to the L2 projection of a field at t = 0."""
    dim = space.dim
    for group in space.layout.parts():
        points = points_in(space.cells, group.cells, space.element.points)
        if not isinstance(initial, InitialState):
            group.waves(state)[:] = _project(space, wave_values(initial, points, 0.0, group.is_fluid))
            continue
        values = _fields(points, group.is_fluid, initial.velocity, initial.stress)
        if initial.pressure is not None:
            values[:, dim : 2 * dim] -= points.evaluate(initial.pressure)[..., None]
        group.waves(state)[:] = _project(space, values)
        if initial.strain is not None:
            strain = _fields(points, group.is_fluid, None, initial.strain)
            strain[:, dim:] *= dim if group.is_fluid else [1 if i == j else 2 for i, j in VOIGT[dim]]
            strain = strain * np.broadcast_to(
                space.volumes(group), (len(group.cells), len(space.element.points))
            ).reshape(-1, 1)
            group.waves(state)[:] += space.response(group, _project(space, strain))


def driven_cells(space: Space) -> list[tuple[Integers, bool]]:
    """The solid and then the fluid cells that have a driven face, each with whether they are fluid."""
    cells = np.flatnonzero((space.conditions == Condition.DRIVEN).any(axis=1))
    media = [(cells[space.media.is_fluid[cells] == is_fluid], is_fluid) for is_fluid in (False, True)]
    return [(chosen, is_fluid) for chosen, is_fluid in media if len(chosen)]


class Incoming:
    """The projection of a wave on the `driven_cells`, one after the other, at any time.

    A wave that has an ``angular_frequency`` is projected only twice.
    """

    def __init__(self, space: Space, wave: Wave) -> None:
        self._space, self._wave = space, wave
        self._points = [(points_in(space.cells, c, space.element.points), fluid) for c, fluid in driven_cells(space)]
        self._omega = getattr(wave, "angular_frequency", None)
        self._cosine = self._projection(0.0)
        self._sine = self._projection(np.pi / 2 / self._omega) if self._omega else self._cosine

    def __call__(self, t: float) -> Reals:
        if self._omega:
            return np.cos(self._omega * t) * self._cosine + np.sin(self._omega * t) * self._sine
        return self._projection(t)

    def _projection(self, t: float) -> Reals:
        parts = [_project(self._space, wave_values(self._wave, points, t, fluid)) for points, fluid in self._points]
        return np.concatenate([np.empty(0), *parts], axis=None)


def _fields(points: Points, is_fluid: bool, vector: Any, tensor: Any) -> Reals:
    dim, count = points.x.shape
    values = np.zeros((count, field_count(dim, is_fluid)))
    if vector is not None:
        values[:, :dim] = points.evaluate(vector, (dim,))
    if tensor is not None:
        full = points.evaluate(tensor, (dim, dim))
        components = np.stack([(full[..., i, j] + full[..., j, i]) / 2 for i, j in VOIGT[dim]], axis=-1)
        values[:, dim:] = components[..., :dim].mean(axis=-1, keepdims=True) if is_fluid else components
    points.require(np.isfinite(values).all(axis=1), "the field is not finite")
    return values


def _project(space: Space, values: Reals) -> Reals:
    return space.element.projection @ values.reshape(-1, len(space.element.points), values.shape[1])
