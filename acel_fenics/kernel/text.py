"""Pieces of C."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from acel_fenics.support.arrays import Reals


def table(c_type: str, name: str, values: Any) -> str:
    """The definition of a constant array."""
    values = np.asarray(values)
    body = repr(values.tolist()).replace("[", "{").replace("]", "}")
    return f"static const {c_type} {name}{''.join(f'[{n}]' for n in values.shape)} = {body};"


def weighted_sum(weights: Reals, values: Sequence[str]) -> str:
    """An expression. It starts from a term that needs no product, if there is one."""
    columns = sorted(np.flatnonzero(weights).tolist(), key=lambda column: abs(weights[column]) != 1)
    return " + ".join(f"(real){float(weights[column])!r} * {values[column]}" for column in columns) or "ZERO"
