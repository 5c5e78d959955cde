"""Finds plugins by name, through entry points or the `register` decorator."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial, wraps
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from acel_fenics.errors import InputError, unknown
from acel_fenics.problem.losses import KEYS, Lossy
from acel_fenics.support.options import build, parameters

Kind = Literal["flux", "material", "integrator", "misfit"]
Factory = Callable[..., Any]

GROUPS: dict[Kind, str] = {
    "flux": "acel_fenics.fluxes",
    "material": "acel_fenics.materials",
    "integrator": "acel_fenics.integrators",
    "misfit": "acel_fenics.misfits",
}
METHODS: dict[Kind, str] = {"flux": "__call__", "material": "sample", "integrator": "step", "misfit": "__call__"}
ARGUMENTS = {"flux": 1, "misfit": 3}  # of the kinds that may be functions
_decorated: dict[Kind, dict[str, Factory]] = {kind: {} for kind in GROUPS}


def register[F: Factory](kind: Kind, name: str) -> Callable[[F], F]:
    """Decorate a class to make it the plugin of that kind and name. A flux or a misfit may be a function instead."""
    if kind not in GROUPS:
        raise unknown("kind of plugin", kind, GROUPS)

    def decorate(factory: F) -> F:
        identity = f"{factory.__module__}:{factory.__qualname__}"
        taken = [point.value for point in _installed(kind, name)]
        if earlier := _decorated[kind].get(name):
            taken.append(f"{earlier.__module__}:{earlier.__qualname__}")
        if others := set(taken) - {identity}:
            raise InputError(f"the {kind} name {name!r} is taken by {others.pop()}")
        _decorated[kind][name] = _as_factory(kind, factory)
        return factory

    return decorate


def names(kind: Kind) -> list[str]:
    """The names registered for a kind of plugin. Nothing is imported."""
    return sorted({*entry_points(group=GROUPS[kind]).names, *_decorated[kind]})


def load(kind: Kind, name: str) -> Factory:
    """Import one plugin, and no other: a broken one fails only those who ask for it."""
    if name in _decorated[kind]:
        return _decorated[kind][name]
    points = _installed(kind, name)
    if not points:
        raise unknown(kind, name, names(kind))
    # A stranger's package cannot take over the name of a built-in plugin.
    points = [point for point in points if point.module.startswith("acel_fenics.plugins.")] or points
    if len({point.value for point in points}) > 1:
        claims = " and ".join(point.value for point in points)
        raise InputError(f"the {kind} name {name!r} is claimed by {claims}; uninstall one of them")
    try:
        return _as_factory(kind, points[0].load())
    except (Exception, SystemExit) as error:
        raise InputError(f"the {kind} {name!r} ({points[0].value}) failed to load: {error!r}") from error


def create(kind: Kind, choice: Any) -> Any:
    """A plugin object from its name, from a table of ``kind`` (its name) and options, or as it is given."""
    if isinstance(choice, str):
        choice = {"kind": choice}
    if isinstance(choice, Mapping):
        options = dict(choice)
        if not isinstance(name := options.pop("kind", None), str):
            raise InputError(f"the key 'kind' must name the {kind}: one of {', '.join(names(kind))}")
        factory = load(kind, name)
        foreign = [key for key in KEYS if kind == "material" and key in options and key not in parameters(factory)]
        losses = {key: options.pop(key) for key in foreign}
        choice = build(Lossy, losses, material=build(factory, options)) if losses else build(factory, options)
    if isinstance(choice, type):
        raise InputError(f"pass an instance of the {kind}, {choice.__name__}(), and not its class")
    if not hasattr(choice, METHODS[kind]):
        raise InputError(f"{choice!r} is no {kind}: it has no method {METHODS[kind]}")
    return choice


def _as_factory(kind: Kind, plugin: Factory) -> Factory:
    """The further parameters of a plain function are its options."""
    if kind not in ARGUMENTS or not inspect.isfunction(plugin):
        return plugin

    @wraps(plugin)
    def factory(**options: Any) -> Factory:
        return partial(plugin, **options)

    signature = inspect.signature(plugin, eval_str=True)
    vars(factory)["__signature__"] = signature.replace(
        parameters=list(signature.parameters.values())[ARGUMENTS[kind] :]
    )
    return factory


def _installed(kind: Kind, name: str) -> list[EntryPoint]:
    return list(entry_points(group=GROUPS[kind], name=name))
