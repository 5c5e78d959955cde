"""Checks that a misfit's derivative is that of its value."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acel_fenics.checks.report import Finding
from acel_fenics.problem.wavelets import Ricker


def check_misfit(measure: Any) -> Iterator[Finding]:
    """On two pulses that differ in their time, their size and their shape."""
    t = np.linspace(0, 2, 401)
    synthetic, observed, change = Ricker(4, 0.9)(t), 0.8 * Ricker(3.5, 0.937)(t), 1e-5 * Ricker(5, 0.85)(t)
    value, derivative = measure(t, synthetic, observed)
    least = measure(t, observed, observed)[0]
    yield Finding("is less for equal traces", least < value, f"{least:.3g} against {value:.3g}")
    expected = (measure(t, synthetic + change, observed)[0] - measure(t, synthetic - change, observed)[0]) / 2
    error = abs(derivative @ change / expected - 1)
    yield Finding("derivative matches differences", error < 1e-4, f"relative error {error:.1e}")
