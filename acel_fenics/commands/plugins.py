"""``acel plugins``."""

import inspect
import tomllib
from typing import Annotated

import typer

from acel_fenics import registry
from acel_fenics.checks import check_plugin
from acel_fenics.errors import InputError, RunError
from acel_fenics.problem.losses import KEYS
from acel_fenics.support.logs import say
from acel_fenics.support.options import parameters

app = typer.Typer()


@app.callback(invoke_without_command=True)
def show(context: typer.Context) -> None:
    """List the registered plugins with their options, or check one."""
    if context.invoked_subcommand is None:
        for kind in registry.GROUPS:
            say(f"{kind}:")
            for name in registry.names(kind):
                say(f"  {name}: {_describe(kind, name)}")
            if kind == "material":
                say(f"  and for the losses of any: {', '.join(KEYS)}")


@app.command()
def check(
    name: Annotated[str, typer.Argument(help="The plugin's name.")],
    options: Annotated[list[str] | None, typer.Argument(help="Its options, as KEY=VALUE.")] = None,
) -> None:
    """Check a plugin against what its kind must do. Status 1 if any fails."""
    try:
        table = tomllib.loads("\n".join(options or ()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"options must be KEY=VALUE, with values as in a case file: {error}") from None
    report = check_plugin(name, **table)
    say(report)
    if not report.passed:
        raise RunError(f"{name} failed {sum(not finding.passed for finding in report.findings)} check(s)")


def _describe(kind: registry.Kind, name: str) -> str:
    try:
        factory = registry.load(kind, name)
        own = [
            p for p in parameters(factory).values() if kind != "material" or p.name not in KEYS or p.default is not None
        ]
        given = sorted(own, key=lambda p: p.default is not p.empty)
        options = [
            p.name if p.default is p.empty else f"{p.name}={p.default!r}".replace("<factory>", "...") for p in given
        ]
    except Exception as error:
        return f"BROKEN: {error}"
    summary = (inspect.getdoc(factory) or "").partition("\n")[0]
    return summary + (f"\n      options: {', '.join(options)}" if options else "")
