"""The cost of a box that may be far too big to mesh on this machine."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from acel_fenics.discrete.costs import SINGLE_SECONDS
from acel_fenics.errors import InputError
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.planning.discretisation import BoxPlan, Problem
from acel_fenics.planning.memory import CELL_BYTES, Budget
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.settings import PML, Attenuation, Solver, Sponge, Time
from acel_fenics.problem.sources import Source
from acel_fenics.support.logs import quiet
from acel_fenics.support.machine import format_bytes


@dataclass(frozen=True)
class Estimate:
    """A rough cost: good to a factor of two or so, and without the cells that bodies add.

    Attributes:
        cells: Their number.
        degree: Of the polynomials.
        core_hours: On cores that multiply matrices at about 30 GFLOP/s.
        bytes: The memory of all ranks together.
    """

    cells: int
    degree: int
    core_hours: float
    bytes: int

    def __str__(self) -> str:
        hours = f"{self.core_hours:,.0f}" if self.core_hours >= 10 else f"{self.core_hours:.2g}"
        return f"about {self.cells:,} cells of degree {self.degree}, {hours} core-hours and {format_bytes(self.bytes)}"


def estimate(
    domain: LayeredBox,
    materials: Mapping[Any, Any],
    *,
    time: Time,
    boundaries: Mapping[Any, Any] | None = None,
    sources: Sequence[Source] = (),
    receivers: Sequence[Receiver] = (),
    solver: Solver | None = None,
    pml: PML | None = None,
    sponge: Sponge | None = None,
    attenuation: Attenuation | None = None,
) -> Estimate:
    """What a `Simulation` of a box with these arguments would take. It makes no mesh, so it suits any size."""
    if not isinstance(domain, LayeredBox):
        raise InputError("only a LayeredBox can be estimated without setting it up; for a mesh, use 'acel check'")
    options = solver or Solver(), pml or PML(), sponge or Sponge(), attenuation or Attenuation()
    problem = Problem(domain, materials, boundaries or {}, sources, receivers, None, time, *options).with_plugins()
    itemsize = 8 if problem.solver.precision == "double" else 4
    with quiet(warnings=False):
        plan = BoxPlan(problem, domain, Budget(sys.maxsize, itemsize)).plan
    effort = plan.effort
    seconds = effort.seconds * time.end * (1 if itemsize == 8 else SINGLE_SECONDS)
    memory = effort.cells * (CELL_BYTES + 3 * itemsize * effort.unknowns_per_cell)
    return Estimate(round(effort.cells), plan.degree, float(seconds) / 3600, round(memory))
