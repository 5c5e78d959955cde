"""The values of a material that a gradient is taken by, and the same material with others."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, is_dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from dolfinx.fem import Function

from acel_fenics.errors import InputError
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.problem.losses import Lossy
from acel_fenics.support.arrays import Reals

Index = tuple[int, ...]


@dataclass(frozen=True)
class Parameter:
    """A number, an array of numbers, a `Grid` or a scalar DOLFINx function.

    Attributes:
        key: Of the material.
        value: What it is now.
        index: Its place in the key's nested lists, if those hold more than numbers.
    """

    key: str
    value: Any
    index: Index = ()

    @property
    def name(self) -> str:
        return self.key + "".join(f"[{k}]" for k in self.index)

    @property
    def is_field(self) -> bool:
        return isinstance(self.value, Grid | Function)

    def flat(self) -> Reals:
        """Its numbers. A function gives those of all ranks, which must all ask."""
        if isinstance(self.value, Function):
            owned = self.value.x.array[: self.value.function_space.dofmap.index_map.size_local]
            return np.concatenate(self.value.function_space.mesh.comm.allgather(owned)).astype(float)
        return np.array(self.value.values if isinstance(self.value, Grid) else self.value, dtype=float).ravel()

    def numbers_of(self, other: Any, name: str) -> Reals:
        """The `flat` numbers of another value, which is of its kind or spreads over its shape."""
        own, shape = self.flat(), np.shape(self.value.values if isinstance(self.value, Grid) else self.value)
        if isinstance(other, Grid) and isinstance(self.value, Grid):
            if not all(map(np.array_equal, other.axes, self.value.axes)):
                raise InputError(f"{name}: the grid must have the same axes as the one that it has now")
            other = other.values
        elif isinstance(other, Function):
            other = Parameter(self.key, other).flat()
        try:
            shape = own.shape if isinstance(self.value, Function) else shape
            return np.broadcast_to(np.asarray(other, dtype=float), shape).flatten()
        except (TypeError, ValueError):
            raise InputError(f"{name} takes numbers of the shape {shape}") from None

    def like(self, flat: Reals) -> Any:
        """A value of its kind with other numbers."""
        if isinstance(self.value, Function):
            function = self.value.copy()
            function.x.array[:] = flat[global_dofs(function)]
            return function
        if isinstance(self.value, Grid):
            return self.value.with_values(flat.reshape(self.value.values.shape))
        return flat.reshape(np.shape(self.value)) if np.ndim(self.value) else float(flat[0])


def global_dofs(function: Function) -> np.ndarray:
    """The numbers of this rank's, ghosts included."""
    return function.function_space.dofmap.index_map.local_to_global(np.arange(len(function.x.array), dtype=np.int32))


def named_parameters(key: Any, material: Any) -> dict[str, Parameter]:
    """Those of the material of a key, as ``MATERIAL.KEY``."""
    return {f"{key}.{parameter.name}": parameter for parameter in _parameters(material)}


def _parameters(material: Any) -> Iterator[Parameter]:
    """Of a symmetric matrix that holds fields, only those of the upper triangle."""
    for key, value in _values(material).items():
        if _is_numeric(value):
            yield Parameter(key, value)
        else:
            leaves = dict(_leaves(value))
            yield from (Parameter(key, leaf, at) for at, leaf in leaves.items() if len(at) != 2 or at[0] <= at[1])


def without_derivative(material: Any) -> list[str]:
    """The keys whose values vary, but have no numbers that a derivative could be taken by."""
    varying = [key for key, value in _values(material).items() if callable(value) or isinstance(value, Function)]
    return [key for key in varying if not list(_leaves(_values(material)[key]))]


def changed(material: Any, changes: Mapping[str, Any], known: Mapping[str, Parameter]) -> Any:
    """With other values for some of the `known` parameters, by their names."""
    values, whole = _values(material), dict[str, Any]()
    for name, value in changes.items():
        key, index = known[name].key, known[name].index
        if index:
            whole[key] = _put(whole.get(key, values[key]), index, value)
            value = _put(whole[key], index[::-1], value) if len(index) == 2 else whole[key]
        whole[key] = value
    return _with_values(material, whole)


def _values(material: Any) -> dict[str, Any]:
    """The arguments of its class that it keeps under their own names."""
    if hasattr(material, "_values"):
        return material._values()
    kept = {
        name: getattr(material, name)
        for name, argument in inspect.signature(type(material)).parameters.items()
        if name[0] != "_" and hasattr(material, name) and argument.annotation not in (int, "int")
    }
    return _values(kept.pop("material")) | _given(kept) if isinstance(material, Lossy) else kept


def _with_values(material: Any, changes: Mapping[str, Any]) -> Any:
    if hasattr(material, "_with_values"):
        return material._with_values(changes)
    if isinstance(material, Lossy):
        own = {key: value for key, value in changes.items() if getattr(material, key, None) is not None}
        inner = {key: value for key, value in changes.items() if key not in own}
        return replace(material, **own, material=_with_values(material.material, inner) if inner else material.material)
    if is_dataclass(material):
        return replace(material, **changes)  # type: ignore[type-var]
    names = [name for name, one in inspect.signature(type(material)).parameters.items() if one.kind != one.VAR_KEYWORD]
    if lost := [name for name in names if not hasattr(material, name)]:
        raise InputError(f"it cannot be made anew with other values, since it does not keep {lost[0]!r} by that name")
    return type(material)(**{name: getattr(material, name) for name in names} | dict(changes))


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_is_numeric, value))
    is_array = isinstance(value, np.ndarray) and value.dtype.kind in "fi"
    return is_array or (isinstance(value, Real) and not isinstance(value, bool))


def _leaves(value: Any, at: Index = ()) -> Iterator[tuple[Index, Any]]:
    if isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _leaves(item, (*at, index))
    elif isinstance(value, Grid) or _is_numeric(value) or (isinstance(value, Function) and not value.ufl_shape):
        yield at, value


def _put(nested: Any, index: Index, value: Any) -> Any:
    return (
        [_put(item, index[1:], value) if k == index[0] else item for k, item in enumerate(nested)] if index else value
    )
