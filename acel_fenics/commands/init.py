"""``acel init``."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from acel_fenics.errors import InputError
from acel_fenics.outputs.files import write_bytes


def init(
    case: Annotated[Path, typer.Argument(help="The file to write.")] = Path("case.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Write a commented case that runs as it is."""
    case = case / "case.toml" if case.is_dir() else case
    if case.exists() and not overwrite:
        raise InputError(f"{case} exists; choose another name, or pass --overwrite")
    write_bytes(case, (files("acel_fenics.commands") / "template.toml").read_bytes())
    print(f"wrote {case}; next: acel check {case}, then acel run {case} --out out")
