from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs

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
        rates, start = system.scratch_rows(stages), state[stiff].astype(float)
        stiff_rates, added, add = np.zeros((stages, len(stiff))), np.zeros(stages + 1), get_blas_funcs("gemv", [rates])
        for stage, rows in enumerate(zip(self.explicit, self.implicit, strict=True)):
            explicit, implicit = (np.pad(dt * np.array(row, float), (0, stages + 1 - len(row))) for row in rows)
            if stage:  # from the last stage's state to this one's, in place
                state = add(1, rates[:stage].T, (explicit - added)[:stage], beta=1, y=state, overwrite_y=True)
                state[stiff], added = start + implicit[:stage] @ stiff_rates[:stage], explicit
            if stage == stages:
                break
            time, known = t + explicit.sum(), state[stiff]
            if implicit[stage]:
                system.solve(state, time, implicit[stage])
            system.rate(state, time, out=rates[stage])
            # After a solve, the change gives the same rate without the stiff cells' amplified round-off.
            stiff_rates[stage] = (state[stiff] - known) / implicit[stage] if implicit[stage] else rates[stage, stiff]
        return state
