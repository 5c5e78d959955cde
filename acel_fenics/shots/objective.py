"""A survey's misfit as a function for an optimiser."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from acel_fenics.adjoint.parameters import Parameter
from acel_fenics.errors import InputError, unknown
from acel_fenics.shots.gradient import Gradient
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

FIRST_MOVE = 0.02  # of its range: the most that a unit step down the first gradient changes any value
REFUSED = 10.0  # the misfit of values that a material refuses, so that a line search backs away from them


class Objective:
    """For ``scipy.optimize.minimize(f, f.x0, jac=True, bounds=f.bounds)``. `Survey.objective` makes one.

    A call gives the survey those values, and returns the misfit over the first one, with its gradient. The unknowns
    are the changes of the values, scaled so that an optimiser's first step is a modest one.

    Attributes:
        x0: The start.
        bounds: Of the unknowns.
        misfits: That of every call so far, unscaled, after that of the start.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        bounds: Mapping[str, tuple[Any, Any]],
        weights: Mapping[str, Any],
        update: Callable[[Mapping[str, Any]], None],
        gradient: Callable[[], Gradient],
    ) -> None:
        for name in weights.keys() - bounds.keys():
            raise unknown("parameter with bounds", name, bounds)
        self._parameters, self._update, self._gradient = {name: parameters[name] for name in bounds}, update, gradient
        columns = [_columns(name, parameters[name], bounds[name], weights.get(name, 1.0)) for name in bounds]
        self._ends = np.cumsum([own.shape[1] for own in columns])[:-1]
        self._start, low, high, weight = np.hstack(columns)
        self._is_free = (low <= self._start) & (self._start <= high) & (low < high) & (weight > 0)

        first = gradient()
        self.misfits, self._unit = [first.misfit], first.misfit or 1.0
        weight, self._scale = weight[self._is_free], (weight * (high - low))[self._is_free]
        if (slopes := self._slopes(first)).any():
            self._scale *= min(FIRST_MOVE / np.abs(weight * slopes).max(), 0.5 / (slopes @ slopes)) ** 0.5
        self.x0 = np.zeros(len(self._scale))
        self.bounds = Bounds(*((limit - self._start)[self._is_free] / self._scale for limit in (low, high)))
        self._last = self.x0.copy(), first

    def __call__(self, x: Reals) -> tuple[float, Reals]:
        if not np.array_equal(x, self._last[0]):
            try:
                self._update(self.values(x))
            except InputError as error:
                log.warning("the optimiser is turned back from values that are refused: %s", error)
                return REFUSED, np.zeros(len(x))
            self._last = np.array(x), self._gradient()
            self.misfits.append(self._last[1].misfit)
        return self._last[1].misfit / self._unit, self._slopes(self._last[1])

    def values(self, x: Reals) -> dict[str, Any]:
        """Those that some unknowns stand for, as `Survey.update` takes them."""
        flat = self._start.copy()
        flat[self._is_free] += self._scale * x
        parts = zip(self._parameters.items(), np.split(flat, self._ends), strict=True)
        return {name: parameter.like(part) for (name, parameter), part in parts}

    def _slopes(self, gradient: Gradient) -> Reals:
        flat = np.concatenate([gradient._totals[name] for name in self._parameters])
        return flat[self._is_free] * self._scale / self._unit


def _columns(name: str, parameter: Parameter, bounds: tuple[Any, Any], weight: Any) -> Reals:
    """The start, the two bounds and the weight of each of its numbers."""
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"the bounds of {name} must be a lowest and a highest value, not {bounds!r}")
    start, (low, high, weight) = parameter.flat(), (parameter.numbers_of(one, name) for one in (*bounds, weight))
    if not (np.isfinite([low, high, weight]).all() and (low <= high).all() and (weight >= 0).all()):
        raise InputError(f"the bounds of {name} must be finite and rise, and its weights must not be negative")
    if not (is_within := (low <= start) & (start <= high)).any():
        raise InputError(f"{name} starts outside its bounds")
    if not is_within.all():
        log.info("%d values of %s are outside its bounds, and stay as they are", (~is_within).sum(), name)
    return np.array([start, low, high, weight])
