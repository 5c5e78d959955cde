import re

import dolfinx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import distorted, make_space

import acel_fenics as af
from acel_fenics.exact.harmonic import constants_of
from acel_fenics.plugins import Anisotropic, Fluid, Isotropic, Orthorhombic, Thomsen, TransverselyIsotropic
from acel_fenics.problem import voigt

angles = st.floats(-180, 180)
SHALE = {"vp": 3000, "vs": 1500, "epsilon": 0.22, "delta": 0.1, "gamma": 0.15, "density": 2400}


def speeds(material, direction):
    """Slowest first."""
    dim, constants = len(direction), constants_of(material, len(direction))
    unit = np.divide(direction, np.linalg.norm(direction))
    return np.sqrt(np.linalg.eigvalsh(voigt.christoffel(constants.stiffness(dim), unit)) / constants.density)


@given(angles, angles, angles)
def test_an_orthorhombic_solid_carries_its_speeds_along_as_it_turns(tilt, azimuth, twist):
    solid = Orthorhombic(**Orthorhombic.example, tilt=tilt, azimuth=azimuth, twist=twist)
    t, a, w = np.radians([tilt, azimuth, twist])
    axis = np.array([np.sin(t) * np.cos(a), np.sin(t) * np.sin(a), np.cos(t)])
    down_dip = np.array([np.cos(t) * np.cos(a), np.cos(t) * np.sin(a), -np.sin(t)])
    own_x = np.cos(w) * down_dip + np.sin(w) * np.cross(axis, down_dip)
    np.testing.assert_allclose(speeds(solid, axis), np.sqrt([4.67e6, 10.86e6, 16e6]))
    np.testing.assert_allclose(speeds(solid, own_x), np.sqrt([10.86e6, 12.82e6, 30.4e6]))


@given(st.sampled_from([(0.3, -0.5, 0.8), (1, 0, 0), (0, 0, -2), (0.6, 0.8), (-1, 0), (0, 1)]))
def test_thomsen_parameters_mean_what_they_say(axis):
    solid, unit = Thomsen(**SHALE, axis=axis), np.divide(axis, np.linalg.norm(axis))
    across = np.linalg.svd(unit[None])[2][-1]
    np.testing.assert_allclose(speeds(solid, unit)[[0, -1]], [1500, 3000])
    assert speeds(solid, across)[-1] == pytest.approx(3000 * np.sqrt(1.44))
    assert speeds(solid, unit + 1e-3 * across)[-1] / 3000 - 1 == pytest.approx(0.1 * 1e-6, rel=1e-4)
    if len(axis) == 3:
        assert speeds(solid, across)[1] == pytest.approx(1500 * np.sqrt(1.3))


def test_tilt_in_two_dimensions_leans_towards_x():
    solid = TransverselyIsotropic(**TransverselyIsotropic.example, tilt=30)
    np.testing.assert_allclose(speeds(solid, (1, np.sqrt(3))), np.sqrt([4e9 / 2000, 16e9 / 2000]))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_dolfinx_function_is_as_good_as_a_formula(dim):
    mesh = distorted(dim, regions=2)
    density = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.mesh, ("Lagrange", 1)))
    stiffness = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.mesh, ("Lagrange", 1, (6, 6))))

    def heavier(x):
        return 2000 + x[0]

    def stiffer(x):
        return np.multiply.outer(np.diag([9, 8, 7, 3, 2, 1]), 1e9 + 1e6 * x[1])

    density.interpolate(heavier)
    stiffness.interpolate(lambda x: stiffer(x).reshape(36, -1))
    spaces = [
        make_space(
            mesh, {0: Fluid(vp=1500, density=rho), 1: Anisotropic(stiffness=c, density=rho)}, {"default": "free"}
        )
        for rho, c in ((heavier, stiffer), (density, stiffness))
    ]
    for group in spaces[0].layout.groups:
        np.testing.assert_allclose(*(space.media.constants(group.cells).values for space in spaces), rtol=1e-12)


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (Anisotropic(stiffness=np.eye(6) + np.eye(6, k=5), density=1), "not symmetric: C16 differs from C61"),
        (Anisotropic(stiffness=np.ones((6, 6)), density=1), "not positive definite"),
        (Anisotropic(stiffness=[[1, 0], [0, 1]], density=1), "stiffness must be 6 by 6"),
        (Thomsen(**SHALE | {"delta": lambda x: np.where(x[0] > 900, 3, 0)}), "not positive definite, at (9"),
        (Thomsen(**SHALE | {"delta": -0.4}), "delta must be at least"),
        (Isotropic(vp=3000, vs=lambda x: 900 - x[0], density=1), "vs must be positive"),
        (Fluid(vp=lambda x: x, density=1), "has shape"),
    ],
)
def test_an_impossible_material_is_refused_saying_where(material, message):
    with pytest.raises(af.InputError, match="materials.0: .*" + re.escape(message)):
        make_space(distorted(3, regions=1), {0: material})


def test_a_solid_that_would_leave_the_plane_is_refused_in_two_dimensions():
    with pytest.raises(af.InputError, match="mirror plane"):
        make_space(distorted(2, regions=1), {0: Anisotropic(stiffness=np.eye(6) + 0.1, density=1)})
