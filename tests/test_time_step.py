import numpy as np
import pytest
from meshes import MIXED, distorted, make_space, velocity_only

from acel_fenics.marching import stability
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import LSERK4, Central, Fluid, Impedance, Isotropic, Penalty

AIR_AND_STEEL = {0: Fluid(vp=340, density=1.2), 1: Isotropic(vp=5900, vs=3200, density=7800)}


class Kutta3:
    order = 3

    def step(self, system, state, t, dt):
        first = system.rate(state, t)
        second = system.rate(state + dt / 2 * first, t + dt / 2)
        third = system.rate(state + dt * (2 * second - first), t + dt)
        return state + dt / 6 * (first + 4 * second + third)


@pytest.mark.parametrize("integrator", [LSERK4(), Kutta3()], ids=["lserk4", "kutta3"])
@pytest.mark.parametrize(
    ("flux", "materials"),
    [(flux, MIXED) for flux in (Central(), Penalty(), Impedance(), Impedance(0.2), Impedance(30), velocity_only)]
    + [(Impedance(), AIR_AND_STEEL), (Central(), AIR_AND_STEEL)],
)
def test_step_is_stable_and_near_the_limit_of_the_whole_spectrum(flux, materials, integrator):
    space = make_space(distorted(2, regions=len(materials)), materials, {"default": "free"}, flux=flux)
    operator = FastOperator(space)
    dt = stability.stable_step(space, operator, integrator, space.time_scales)
    spectrum = np.linalg.eigvals([operator.rate(unit, 0) for unit in np.eye(space.layout.size)])

    assert np.abs(stability.amplification(integrator, dt * spectrum)).max() < 1 + 1e-6
    assert np.abs(stability.amplification(integrator, 1.35 * dt * spectrum)).max() > 1.01
