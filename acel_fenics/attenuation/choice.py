"""Chooses each lossy material's mechanisms: the cheapest that keep the traces within their share of the error."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from acel_fenics.accuracy.scope import Scope
from acel_fenics.attenuation.demands import Demands
from acel_fenics.attenuation.laws import Loss
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.problem.settings import MOST_MECHANISMS, Attenuation
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

# The fastest rate, over the top of the band. Up to the first it costs no time step, and a further mechanism is cheaper
# than the next.
CEILINGS = (4, 8, 16, 32, 64, 128)
ROUNDS = 3  # of shifting the fit's weight to the demands that it misses most


def choose(losses: Mapping[Any, Loss], reference: float, scope: Scope, options: Attenuation) -> dict[Any, Mechanisms]:
    """For materials, given the distinct losses of each and the angular frequency of their speeds."""
    band = (2 * np.pi * options.band[0], 2 * np.pi * options.band[1]) if options.band else None
    band = band or (None if scope.spectra else (reference / 3, 3 * reference))
    chosen = {}
    for key, loss in losses.items():
        demands = Demands.of(loss, list(losses.values()), reference, scope, band)
        chosen[key], excess = _cheapest(demands, reference, options.mechanisms)
        count, (low, high) = len(chosen[key].rates), np.divide(demands.band, 2 * np.pi)
        message = "materials.%s: %d relaxation mechanism%s; from %.3g to %.3g Hz the worst error in Q is %.2g%%"
        log.info(
            message, key, count, "s" * (count > 1), low, high, min(100 * q_error(chosen[key], loss, demands.band), 99)
        )
        if excess * scope.budget.attenuation > scope.budget.tolerance:
            remedy = "; leave out attenuation.mechanisms" * bool(options.mechanisms)
            message = "materials.%s: the mechanisms miss its law of loss by %.2g times the tolerance%s"
            log.warning(message, key, excess * scope.budget.attenuation / scope.budget.tolerance, remedy)
    return chosen


def q_error(mechanisms: Mechanisms, loss: Loss, band: tuple[float, float]) -> float:
    """The worst relative one of P or S waves that have any loss, between two angular frequencies."""
    omega = np.geomspace(*band, 25)
    wanted = loss.slownesses(1j * omega, mechanisms.reference) ** 2
    found = loss.of_waves(mechanisms.fit(loss) @ mechanisms.responses(omega))
    is_lossy = loss.values > 1e-3 * loss.values.max()
    return float(np.abs(np.tan(np.angle(found[is_lossy])) / np.tan(np.angle(wanted[is_lossy])) - 1).max())


def _cheapest(demands: Demands, reference: float, count: int | None) -> tuple[Mechanisms, float]:
    """And the worst of their `Demands.misses`. More, or faster ones, are tried until that is one or stops falling."""
    size, ceilings = count or 1, list(CEILINGS)

    def attempt(size: int, ceiling: float) -> tuple[Mechanisms, float]:
        return _best(demands, reference, size, ceiling * demands.band[1])

    best = attempt(size, ceilings[0])
    while best[1] > 1:
        more = attempt(size + 1, ceilings[0]) if not count and size < MOST_MECHANISMS else best
        is_capped = len(ceilings) > 1 and max(best[0].rates) > 0.5 * ceilings[0] * demands.band[1]
        faster = attempt(size, ceilings[1]) if is_capped and more[1] > max(1, 0.7 * best[1]) else best
        if min(more[1], faster[1]) > max(1, 0.95 * best[1]):
            break
        best, size, ceilings = (more, size + 1, ceilings) if more[1] <= faster[1] else (faster, size, ceilings[1:])
    return best


def _best(demands: Demands, reference: float, count: int, fastest: float) -> tuple[Mechanisms, float]:
    """From rates that start evenly over the band; and if those will not do, from some that reach to the fastest."""
    (low, high), ceiling = np.log(np.divide(demands.band, reference)), math.log(fastest / reference)
    logs = (low + high) / 2 + (high - low + 1) * np.linspace(-0.5, 0.5, count) * (count > 1)
    best = _improved(demands, reference, logs - max(logs[-1] - ceiling + 0.1, 0), ceiling)
    if best[1] <= 1:
        return best
    wider = np.linspace(ceiling - 0.1, (low + high) / 2, count)
    return min(best, _improved(demands, reference, wider, ceiling), key=lambda one: one[1])


def _improved(demands: Demands, reference: float, logs: Reals, ceiling: float) -> tuple[Mechanisms, float]:
    """`logs` and their `ceiling` are of the rates over the reference frequency."""
    counts, tried, bounds = np.ones(len(demands.rows)), [], (math.log(demands.omega[0] / 1e3 / reference), ceiling)
    for _ in range(ROUNDS):
        omega, emphasis = demands.emphasis(counts)
        blank = Mechanisms(reference, (), tuple(omega.tolist()), tuple(emphasis.tolist()))
        wanted = np.array([np.interp(np.log(omega), np.log(demands.omega), law) for law in demands.laws])
        logs = least_squares(_misfits, logs, bounds=bounds, args=(blank, wanted), xtol=1e-3, ftol=1e-2, gtol=None).x
        found = replace(blank, rates=tuple(float(f"{rate:.3g}") for rate in reference * np.unique(np.exp(logs))))
        misses = demands.misses(found.nearest(wanted) @ found.responses(demands.omega))
        tried.append((found, float(misses.max())))
        counts *= (misses / misses.max()) ** 2
    return min(tried, key=lambda one: one[1])


def _misfits(logs: Reals, blank: Mechanisms, wanted: np.ndarray) -> Reals:
    trial = replace(blank, rates=tuple(blank.reference * np.exp(logs)))
    errors = trial.nearest(wanted) @ trial.responses(np.array(blank.omega)) - wanted
    return (errors * blank.emphasis).view(float).ravel() / np.abs(wanted - 1).max()
