"""The exact solutions, against their limits and against each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.exact import fullspace_pressure, group_velocities, plane_wave, plate_pressure
from acel_fenics.plugins import Isotropic, Thomsen

SOURCE, TIMES = af.Injection((0, 0, 0), af.Ricker(5.0)), np.linspace(0, 1.2, 240)


@pytest.mark.parametrize("offset", [0, 700])
def test_a_plate_that_is_nearly_water_is_not_heard(offset):
    jelly, position = Isotropic(vp=1500, vs=5, density=1000), (offset, 0, -600)
    behind = plate_pressure(SOURCE, position, TIMES, fluid=WATER, solid=jelly, thickness=100)
    free = fullspace_pressure(SOURCE, position, TIMES, vp=1500, density=1000)
    assert np.linalg.norm(behind - free) < 1e-3 * np.linalg.norm(free)


def test_a_plate_must_fit_between_source_and_receiver():
    with pytest.raises(af.InputError, match="fits between"):
        plate_pressure(SOURCE, (0, 0, -50), TIMES, fluid=WATER, solid=ROCK, thickness=100)


def test_isotropic_wavefronts_are_spheres():
    normals = np.array([[1.0, 2, 2], [0, 3, 0]])
    assert group_velocities(ROCK, normals) == pytest.approx(np.multiply.outer([3000, 1500, 1500], normals / 3))
    assert group_velocities(WATER, normals) == pytest.approx(1500 * normals[None] / 3)


@given(st.integers(0, 1000))
def test_group_velocity_is_the_gradient_of_frequency(seed):
    rng = np.random.default_rng(seed)
    solid = Thomsen(vp=3000, vs=1500, epsilon=0.25, delta=0.05, gamma=0.1, tilt=rng.uniform(0, 90), density=2400)
    k = rng.standard_normal(3)

    def frequency(k):
        return plane_wave(solid, k, amplitudes=(1,)).speed * np.linalg.norm(k)

    gradient = [(frequency(k + step) - frequency(k - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert group_velocities(solid, k[None])[0, 0] == pytest.approx(gradient, abs=0.01)
