"""Checks a material at points scattered over a few kilometres."""

from collections.abc import Iterator

import numpy as np

from acel_fenics.checks.report import Finding
from acel_fenics.errors import InputError
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.medium import Material, Points


def check_material(material: Material) -> Iterator[Finding]:
    """A positive density and a symmetric, positive definite stiffness."""
    points = Points(np.random.default_rng(0).uniform(-1000, 1000, (3, 200)))
    try:
        constants = sample_material(material, points)
    except InputError as error:
        yield Finding("admissibility", False, str(error))
    else:
        slowest, fastest = constants.speed_range(3)
        speeds = f"speeds from {slowest.min():.5g} to {fastest.max():.5g} m/s"
        yield Finding("admissibility", True, f"{constants.symmetry.name.lower()}, {speeds}")
