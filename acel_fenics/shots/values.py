"""A model's values by name, and the model with others."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acel_fenics.adjoint import parameters
from acel_fenics.adjoint.parameters import Parameter
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, format_point, unknown, within
from acel_fenics.shots.model import Model
from acel_fenics.support.logs import logger

log = logger(__name__)

SLOWER = 0.7  # at degree 4, the error then grows sixfold or more


class Values:
    """For the models that follow from the one of a `first` space, which the mesh was made for."""

    def __init__(self, first: Space) -> None:
        self._first, self._has_warned = first, set[str]()

    def of(self, model: Model) -> dict[str, Parameter]:
        """All of them."""
        found = (parameters.named_parameters(key, material) for key, material in model.posed.materials.items())
        return {name: parameter for own in found for name, parameter in own.items()}

    def wanted(self, model: Model, names: Sequence[str] | None) -> dict[str, Parameter]:
        """Some that a gradient is to be taken by; by default, all that can move. A warning names the others."""
        known = self._known(model, names := [names] if isinstance(names, str) else names)
        movable = model.chain(list(known)).parameters
        fixed = [name for name in known if name not in movable]
        if names is not None and (fixed or not names):
            raise InputError(f"{fixed[0]} cannot change alone in its material" if fixed else "no parameter is named")
        fixed = [name for name in fixed if known[name].flat().any()]  # an angle that 2-D lacks is no news
        for key, material in model.posed.materials.items() if names is None else ():
            fixed += [f"{key}.{name}" for name in parameters.without_derivative(material)]
        if fixed:
            self.warn_once("there is no derivative by %s: each is a function, or cannot change alone", ", ".join(fixed))
        return {name: known[name] for name in movable}

    def changed(self, model: Model, values: Mapping[str, Any]) -> Model:
        """With others for some."""
        known, materials = self._known(model, list(values)), dict(model.posed.materials)
        for key, material in model.posed.materials.items():
            own = {name: known[name] for name in parameters.named_parameters(key, material) if name in values}
            changes = {one.name: one.like(one.numbers_of(values[name], name)) for name, one in own.items()}
            if changes:
                with within(f"materials.{key}"):
                    materials[key] = parameters.changed(material, changes, {one.name: one for one in own.values()})
        model = model.with_materials(materials)
        self._warn_if_unresolved(model.space)
        return model

    def _known(self, model: Model, names: Sequence[str] | None) -> dict[str, Parameter]:
        known = self.of(model)
        for name in names or ():
            if name not in known:
                raise unknown("parameter", name, known)
        return known if names is None else {name: known[name] for name in names}

    def _warn_if_unresolved(self, space: Space) -> None:
        """By the least of a cell's moduli along the axes, which is quick to find."""

        def squares(of: Space) -> np.ndarray:
            cells = np.arange(of.cells.count)
            moduli = np.diagonal(of.media.stiffness(cells), axis1=1, axis2=2)
            return np.where(moduli > 0, moduli, np.inf).min(axis=1) / of.media.density(cells)

        ratios = np.sqrt(squares(space) / squares(self._first))
        own = [(ratios[k], space.cells.centroids[k].tolist()) for k in np.argsort(ratios)[:1]]
        ratio, where = min(one for found in space.comm.allgather(own) for one in found)
        if ratio < SLOWER:
            message = "waves at %s are now %.0f%% slower than the mesh was made for: a new Survey would mesh for them"
            self.warn_once(message, format_point(where), 100 * (1 - ratio))

    def warn_once(self, message: str, *values: Any) -> None:
        """An inversion would repeat it at every step."""
        if message not in self._has_warned:
            self._has_warned.add(message)
            log.warning(message, *values)
