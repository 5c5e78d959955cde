"""Checks for plugin authors."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from acel_fenics import registry
from acel_fenics.checks.flux import check_flux
from acel_fenics.checks.integrator import check_integrator
from acel_fenics.checks.material import check_material
from acel_fenics.checks.misfit import check_misfit
from acel_fenics.checks.report import Finding, Report
from acel_fenics.errors import InputError, unknown
from acel_fenics.support.options import build

_CHECKS: dict[registry.Kind, Callable[[Any], Iterator[Finding]]] = {
    "material": check_material,
    "integrator": check_integrator,
    "flux": check_flux,
    "misfit": check_misfit,
}


def check_plugin(plugin: Any, /, **options: Any) -> Report:
    """Check a plugin of any kind. In a test: ``assert check_plugin("mine").passed``.

    Args:
        plugin: A registered name, a class, or an object.
        options: For a name or a class. They go over those in its ``example`` table, if it has one.
    """
    if isinstance(plugin, str):
        kinds = [kind for kind in registry.GROUPS if plugin in registry.names(kind)]
        if not kinds:
            raise unknown("plugin", plugin, [name for kind in registry.GROUPS for name in registry.names(kind)])
        made = [(kind, _make(registry.load(kind, plugin), options)) for kind in kinds]
    else:
        plugin = _make(plugin, options) if isinstance(plugin, type) else plugin
        is_misfit = callable(plugin) and "observed" in inspect.signature(plugin).parameters
        kinds = ["misfit"] if is_misfit else [kind for kind in _CHECKS if hasattr(plugin, registry.METHODS[kind])]
        made = [(kind, plugin) for kind in kinds[:1]]
        if not made:
            raise InputError(f"{plugin!r} is no flux, material, integrator or misfit")
    return Report([finding for kind, item in made for finding in _guarded(_CHECKS[kind](item))])


def _make(factory: registry.Factory, options: dict[str, Any]) -> Any:
    return build(factory, {**getattr(factory, "example", {}), **options})


def _guarded(findings: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except Exception as error:
        yield Finding("runs", False, str(error) if isinstance(error, InputError) else repr(error))
