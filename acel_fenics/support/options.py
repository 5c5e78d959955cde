"""Builds an object from a table of options, checked against its constructor's annotations."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from acel_fenics.errors import InputError, unknown

_STRICT = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False, strict=True)


def parameters(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The named options of a class or function."""
    found = inspect.signature(factory, eval_str=True).parameters
    return {name: p for name, p in found.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and name[0] != "_"}


def build[T](factory: Callable[..., T], options: Mapping[str, Any], **built: Any) -> T:
    """Call `factory` with checked `options`, and with the arguments in `built` as they are."""
    known = parameters(factory)
    for name in options:
        if name not in known:
            raise unknown("key", name, known)
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in options and name not in built:
            raise InputError(f"the key {name!r} is missing")
    checked = {
        name: validate(name, value, known[name].annotation) for name, value in options.items() if name not in built
    }
    return factory(**checked, **built)


def validate(name: str, value: Any, annotation: Any) -> Any:
    """Check that the value of the key `name` has the annotated type."""
    if annotation is inspect.Parameter.empty:
        return value
    try:
        return TypeAdapter(annotation, config=_STRICT).validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f"{name} = {value!r} is not valid: {reason}") from None
