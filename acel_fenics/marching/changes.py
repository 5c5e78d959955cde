"""Changes to a problem's numerical settings, as plain data under the keys of a case file."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from acel_fenics.planning.discretisation import Problem


def changed(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """The problem with values such as ``{"solver.degree": 5}``. None leaves an option out."""
    for key, value in changes.items():
        table, _, name = key.partition(".")
        box: Any = problem.domain
        if table == "mesh":
            problem = replace(problem, domain=replace(box, size=value))
        elif table.startswith("bodies"):
            bodies = [replace(b, size=value) if table == f"bodies[{k}]" else b for k, b in enumerate(box.bodies)]
            problem = replace(problem, domain=replace(box, bodies=bodies))
        elif table == "boundaries":
            problem = replace(problem, boundaries={**problem.boundaries, name: value})
        else:
            problem = replace(problem, **{table: replace(getattr(problem, table), **{name: value})})
    return problem


def in_words(changes: Mapping[str, Any]) -> str:
    """What a user would do to the case."""
    settings = ", ".join(f"{key} = {json.dumps(value)}" for key, value in changes.items() if value is not None)
    dropped = ", ".join(key for key, value in changes.items() if value is None)
    return f"set {settings}" + f", and leave out {dropped}" * bool(dropped)
