"""Evaluates algebraic UFL expressions on NumPy arrays, with nothing to compile.

A value's axes are the expression's shape, then its free indices, then two batch axes that broadcast.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.special
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

BATCH = (1, 1)

_ELEMENTWISE: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: operator.truediv,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.Conj: np.positive,
    classes.Real: np.positive,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Cos: np.cos,
    classes.Sin: np.sin,
    classes.Tan: np.tan,
    classes.Cosh: np.cosh,
    classes.Sinh: np.sinh,
    classes.Tanh: np.tanh,
    classes.Acos: np.arccos,
    classes.Asin: np.arcsin,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: scipy.special.erf,
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.EQ: operator.eq,
    classes.NE: operator.ne,
    classes.LT: operator.lt,
    classes.LE: operator.le,
    classes.GT: operator.gt,
    classes.GE: operator.ge,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Conditional: np.where,
}
_STRUCTURAL = (
    classes.RealValue,
    classes.Zero,
    classes.Identity,
    classes.MultiIndex,
    classes.Label,
    classes.Variable,
    classes.ListTensor,
    classes.Indexed,
    classes.IndexSum,
    classes.ComponentTensor,
)


def unsupported(expression: Expr, symbols: set[Expr]) -> list[Expr]:
    """The parts of a lowered expression that `evaluate` cannot handle, given values for `symbols`."""
    known = (*_ELEMENTWISE, *_STRUCTURAL)
    return [node for node in unique_post_traversal(expression) if not (isinstance(node, known) or node in symbols)]


def evaluate(expression: Expr, symbols: Mapping[Expr, np.ndarray]) -> np.ndarray:
    """The value of an expression whose compound algebra has been lowered to index notation."""
    values = dict(symbols)
    for node in unique_post_traversal(expression):
        if node not in values and not isinstance(node, classes.MultiIndex | classes.Label):
            values[node] = _value(node, values)
    return values[expression]


def _value(node: Expr, values: Mapping[Expr, np.ndarray]) -> np.ndarray:
    match node:
        case classes.Zero():
            return np.zeros(node.ufl_shape + node.ufl_index_dimensions + BATCH)
        case classes.RealValue():
            return np.full(BATCH, float(node))
        case classes.Identity():
            return np.eye(node.ufl_shape[0]).reshape(node.ufl_shape + BATCH)
        case classes.Variable():
            return values[node.ufl_operands[0]]
        case classes.ListTensor():
            return np.stack(np.broadcast_arrays(*(values[row] for row in node.ufl_operands)))
        case classes.Indexed():
            tensor, indices = node.ufl_operands
            fixed = tuple(int(i) if isinstance(i, classes.FixedIndex) else slice(None) for i in indices)
            free = [i.count() for i in indices if isinstance(i, classes.Index)]
            return _reorder(values[tensor][fixed], [*free, *tensor.ufl_free_indices], node.ufl_free_indices)
        case classes.IndexSum():
            summand, (index,) = node.ufl_operands
            return values[summand].sum(axis=len(node.ufl_shape) + summand.ufl_free_indices.index(index.count()))
        case classes.ComponentTensor():
            entry, indices = node.ufl_operands
            wanted = [*(i.count() for i in indices), *node.ufl_free_indices]
            return _reorder(values[entry], entry.ufl_free_indices, wanted)
        case classes.Condition():
            return _ELEMENTWISE[type(node)](*(values[operand] for operand in node.ufl_operands))
    return _ELEMENTWISE[type(node)](*(_spread(operand, values[operand], node) for operand in node.ufl_operands))


def _reorder(value: np.ndarray, indices: Any, wanted: Any) -> np.ndarray:
    label = {index: number for number, index in enumerate(wanted)}
    return np.einsum(value, [*(label[i] for i in indices), ...], [*(label[i] for i in wanted), ...])


def _spread(operand: Expr, value: np.ndarray, node: Expr) -> np.ndarray:
    """Give an operand a unit axis for each free index that only its siblings have."""
    if isinstance(operand, classes.Condition):
        return value
    rank, own = len(operand.ufl_shape), operand.ufl_free_indices
    return np.expand_dims(value, tuple(rank + k for k, index in enumerate(node.ufl_free_indices) if index not in own))
