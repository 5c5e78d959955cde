"""Chooses the integrator and the precision, where the user has not."""

from dataclasses import replace

import numpy as np

from acel_fenics import registry
from acel_fenics.accuracy.budget import ErrorBudget
from acel_fenics.discrete import costs
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.space import Space
from acel_fenics.marching import schedule, stability
from acel_fenics.planning.discretisation import Discretised
from acel_fenics.problem.settings import Solver
from acel_fenics.problem.sources import Moment
from acel_fenics.problem.wavelets import telling_span
from acel_fenics.support.logs import logger

log = logger(__name__)

ROUNDING = 1e-7  # that of single precision
SINGLE_RANGE = (1e-15, 1e25)  # of the rates that a source gives: its waves then neither underflow nor overflow


def complete(posed: Discretised, excitation: Excitation) -> Solver:
    """The solver, with whichever integrator and precision are the fastest at its accuracy. The log names them."""
    solver, chosen = posed.problem.solver, []
    if solver.integrator is None:
        name = "ader" if favours_clusters(posed, excitation) else "lserk4"
        solver = replace(solver, integrator=registry.create("integrator", name))
        chosen.append(f"the integrator {name}")
    if solver.precision is None:
        solver = replace(solver, precision="single" if _single_will_do(posed, solver, excitation) else "double")
        chosen.append(f"{solver.precision} precision")
    if chosen:
        log.info("chose %s", " and ".join(chosen))
    return solver


def favours_clusters(posed: Discretised, excitation: Excitation) -> bool:
    """Whether ADER will be quicker than LSERK4. A given step, and drives that are sampled in Python, go to LSERK4."""
    problem, space = posed.problem, posed.space
    is_driven = space.incoming is not None or excitation.is_spread_out
    if problem.solver.operator != "fast" or problem.time.dt is not None or is_driven:
        return False
    if not (share := min(stability.predictor_share(space), 1)):
        return False
    most = registry.create("integrator", "ader").most_clusters
    local = schedule.cluster(
        space, excitation.near_points, problem.time, posed.spectrum, most, problem.solver.tolerance
    )
    return 1.1 * local.cost / (share * costs.ADER_STEP[space.dim]) < _cost_of_lserk(space)


def _cost_of_lserk(space: Space) -> float:
    shortest = min(space.comm.allgather(space.time_scales.min(initial=np.inf)))
    stage = space.comm.allreduce(costs.cell_costs(space).sum())
    return costs.LSERK_STAGES * stage / (costs.LSERK_STEP[space.dim] * shortest)


def _single_will_do(posed: Discretised, solver: Solver, excitation: Excitation) -> bool:
    """Only waves from point sources have a known error. Stiff cells would amplify the round-off."""
    if solver.operator != "fast" or hasattr(solver.integrator, "implicit_cells") or posed.spectrum is None:
        return False
    allowed = ErrorBudget(min(posed.error, solver.tolerance)).round_off
    is_in_range = SINGLE_RANGE[0] < excitation.peak_rate < SINGLE_RANGE[1]
    lowest = posed.scope.extreme_spectra[0].central
    return is_in_range and _round_off(posed.space, lowest, solver, excitation) < allowed * posed.weakest


def _round_off(space: Space, omega: float, solver: Solver, excitation: Excitation) -> float:
    """The error that single precision leaves in a trace.

    Each step of a radian rounds the field at a source. A moment's, or one that lasts, exceeds the waves by about as
    many times as a wave is longer than those cells. The factors are those of runs in both precisions.
    """
    near, anywhere = (
        1 / (omega * costs.LSERK_STEP[space.dim] * min(space.comm.allgather(scales.min(initial=np.inf))))
        for scales in (space.time_scales[excitation.near_points], space.time_scales)
    )
    steps = near if hasattr(solver.integrator, "most_clusters") else anywhere
    moments = [source for source in excitation.sources if isinstance(source, Moment)]
    lasts = np.isinf(excitation.quiet_from) or any(map(_lasts, moments))
    return ROUNDING * max(steps * (3 * near if lasts else near if moments else 6), 200)


def _lasts(source: Moment) -> bool:
    start, end = telling_span(source.wavelet)
    values = np.abs(source.wavelet(np.linspace(start, end, 101)))
    return bool(values[-1] > 0.1 * values.max())
