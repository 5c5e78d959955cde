from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from acel_fenics import ImplicitCells, System
from acel_fenics.plugins.integrators.lserk4 import LSERK4


@dataclass(frozen=True, kw_only=True)
class AdditiveRungeKutta:
    """Any IMEX pair on shared abscissae. A subclass sets `order` and the two tableaux.

    A tableau lists the rows of its matrix, which may stop at the diagonal, and then its weights.

    Attributes:
        region: Make this region implicit, by its name or number.
        threshold: Make the cells implicit whose own stable step is below this many seconds. With neither,
            the cells are chosen for the shortest run.
        petsc_options: For the implicit solver, as ``{"mat_mumps_icntl_14": 80}``.
    """

    region: str | int | None = None
    threshold: float | None = None
    petsc_options: Mapping[str, Any] = field(default_factory=dict)

    order: ClassVar[int]
    explicit: ClassVar[Sequence[Sequence[float]]]
    implicit: ClassVar[Sequence[Sequence[float]]]

    @property
    def implicit_cells(self) -> ImplicitCells:
        return ImplicitCells(
            region=self.region, threshold=self.threshold, petsc_options=self.petsc_options, fallback=LSERK4()
        )

    def step(self, system: System, state: NDArray, t: float, dt: float) -> NDArray:
        stages, stiff = len(self.explicit) - 1, system.implicit
        terms = system.scratch_rows(stages + 1)  # the state, then each stage's rate
        terms[0] = state
        for stage, rows in enumerate(zip(self.explicit, self.implicit, strict=True)):
            explicit, implicit = (np.pad(dt * np.array(row, float), (0, stages + 1 - len(row))) for row in rows)
            if stage:
                np.dot(np.array([1, *explicit[:stage]], state.dtype), terms[: stage + 1], out=state)
                state[stiff] = [1, *implicit[:stage]] @ terms[: stage + 1, stiff]
            if stage == stages:
                break
            time, known = t + explicit.sum(), state[stiff]
            if implicit[stage]:
                system.solve(state, time, implicit[stage])
            system.rate(state, time, out=terms[stage + 1])
            if implicit[stage]:  # the same rate, but without the stiff cells' amplified round-off
                terms[stage + 1, stiff] = (state[stiff] - known) / implicit[stage]
        return state
