"""An operator split into explicit and implicit cells."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from acel_fenics.implicit.factorisation import Factorisation
from acel_fenics.implicit.matrix import ImplicitEquations
from acel_fenics.operators.base import Operator
from acel_fenics.stepping import System
from acel_fenics.support.arrays import Mask, Reals, spans
from acel_fenics.support.logs import logger
from acel_fenics.support.machine import format_bytes

log = logger(__name__)


class ExplicitPart(System):
    """The implicit cells are held at rest, so this has the explicit cells' stable step and needs no matrix."""

    def __init__(self, operator: Operator, implicit: Mask) -> None:
        super().__init__()
        self._operator, layout = operator, operator.space.layout
        self.implicit = spans(layout.offsets[implicit], layout.unknowns()[implicit])

    def zeros(self) -> Reals:
        return self._operator.zeros()

    def rate(self, state: Reals, t: float, out: Reals | None = None) -> Reals:
        return self._operator.rate(state, t, out)

    def solve(self, state: Reals, t: float, factor: float) -> None:
        state[self.implicit] = 0


class SplitSystem(ExplicitPart):
    """The whole system. Its matrix is factored once for each `factor` that the integrator asks for.

    Attributes:
        figures: The time and the memory that this has taken, for the summary.
    """

    def __init__(self, operator: Operator, implicit: Mask, petsc_options: Mapping[str, Any]) -> None:
        super().__init__(operator, implicit)
        started = perf_counter()
        self._equations, self._options = ImplicitEquations(operator.space, implicit), petsc_options
        self._on_implicit = operator.restricted(implicit)
        self._factorisations: dict[float, Factorisation] = {}
        self._rate = self.zeros()  # only the implicit cells' pages are ever touched
        self.figures = {"assembly_seconds": perf_counter() - started, "factor_seconds": 0.0, "factor_bytes": 0}

    def solve(self, state: Reals, t: float, factor: float) -> None:
        # The correction d solves (I - factor L) d = factor rate(state), which holds the neighbours and the sources.
        rate = self._on_implicit.rate(state, t, self._rate)[self.implicit]
        state[self.implicit] += self._factored(factor).solve(factor * rate.astype(np.float64))

    def _factored(self, factor: float) -> Factorisation:
        if factor not in self._factorisations:
            done = Factorisation(self._equations, factor, self._options, self._operator.space.comm)
            self._factorisations[factor] = done
            self.figures["factor_seconds"] += done.seconds
            self.figures["factor_bytes"] += done.bytes or 0
            log.info("factored in %.1f s%s", done.seconds, f" and {format_bytes(done.bytes)}" if done.bytes else "")
        return self._factorisations[factor]
