"""How a schedule divides the cells, from which it can be made again without choosing or measuring anything."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.implicit.system import SplitSystem
from acel_fenics.marching.schedule import Schedule
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.loads import Loads
from acel_fenics.operators.reference import ReferenceOperator
from acel_fenics.problem.settings import Solver
from acel_fenics.support.arrays import Integers, Mask

FIGURES = ("clusters", "implicit_cells", "step_gain", "held_face_terms")  # what a summary says of a division


@dataclass(frozen=True)
class Division:
    """The level of each owned cell's cluster, and whether the cell is implicit, near a point source, and smooth."""

    space: Space
    levels: Integers
    implicit: Mask
    near: Mask
    smooth: Mask

    @classmethod
    def of(cls, space: Space, excitation: Excitation, schedule: Schedule) -> "Division":
        """That of a schedule."""
        levels = getattr(schedule.operator, "levels", np.zeros(space.cells.count, dtype=int))
        implicit = np.isin(space.layout.offsets, schedule.system.implicit)
        smooth = getattr(schedule.operator, "smooth", np.zeros_like(implicit))
        return cls(space, levels[: space.cells.count], implicit, excitation.near_points, smooth)

    def schedule(self, excitation: Loads, solver: Solver, steps: int, summary: Mapping[str, Any]) -> Schedule:
        """The schedule that had this division and this summary, with any number of steps.

        The excitation takes on its near cells.
        """
        space, integrator = self.space, solver.integrator
        dtype = np.float32 if solver.precision == "single" else np.float64
        figures = {key: summary[key] for key in FIGURES if key in summary}
        if "clusters" in figures:
            excitation.near_points = self.near
            clustered = ClusteredOperator(
                space, dtype, self.levels, excitation, "held_face_terms" in figures, self.smooth
            )
            return Schedule(clustered, clustered, integrator, steps, figures)
        operator = ReferenceOperator(space) if solver.operator == "reference" else FastOperator(space, dtype)
        if figures.get("implicit_cells"):
            system = SplitSystem(operator, self.implicit, integrator.implicit_cells.petsc_options)
            system.figures |= figures
            return Schedule(operator, system, integrator, steps, system.figures)
        if "implicit_cells" in figures:
            integrator = integrator.implicit_cells.fallback or integrator
        return Schedule(operator, operator, integrator, steps, figures)
