"""The compiled kernel against DOLFINx's assembly of the forms."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import ufl
from meshes import (
    EVERY_BOUNDARY,
    MIXED,
    UNOPTIMISED,
    compare,
    disagreement,
    distorted,
    every_class,
    make_space,
    random_state,
    rusanov,
)

import acel_fenics as af
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.kernel import bernstein, build
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.reference import ReferenceOperator
from acel_fenics.plugins import ADER, Anisotropic, Central, Fluid, Impedance, Penalty, Upwind


def lopsided(face):
    """Not invariant under rotation, and full of less usual algebra."""
    n, i, j = face.normal, ufl.Index(), ufl.Index()
    mixing = ufl.as_tensor(n[i] * n[j] * ufl.exp(abs(n[0])), (j, i)) + face.outer.impedance_matrix.T / 1e6
    weight = ufl.conditional(ufl.And(n[0] > 0.3, face.inner.density > 900), ufl.sqrt(n[0] + 2), ufl.tr(mixing) ** 2)
    dv = ufl.conditional(n[1] < 0.1, 1, -1) * face.velocity_jump
    return mixing * dv + face.traction_jump / 1e6, weight * ufl.dev(mixing) * face.traction_jump + 1e6 * dv


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "flux",
    [
        pytest.param(Central(), marks=pytest.mark.slow),
        pytest.param(Penalty(), marks=pytest.mark.slow),
        Impedance(),
        Upwind(),
        pytest.param(rusanov, marks=pytest.mark.slow),
    ],
    ids=["central", "penalty", "impedance", "upwind", "rusanov"],
)
def test_operators_agree_for_every_flux_and_boundary(dim, flux):
    assert compare(make_space(distorted(dim, regions=6), every_class(), EVERY_BOUNDARY, flux=flux)) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "bricks"), [(2, 3), (3, 4)])
def test_operators_agree_on_a_periodic_mesh(dim, bricks):
    space = make_space(distorted(dim, bricks), boundaries={"default": "periodic"})
    assert (space.cells.neighbour >= 0).all()
    assert compare(space) < 1e-11


@pytest.mark.slow
def test_operators_agree_for_a_flux_with_no_structure():
    assert compare(make_space(distorted(2), boundaries=EVERY_BOUNDARY, flux=lopsided)) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 5), (2, 8), (3, 1), (3, 4)])
def test_operators_agree_at_other_degrees(dim, degree):
    assert compare(make_space(distorted(dim, bricks=2), degree=degree)) < 1e-11


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("degree", range(1, 9))
def test_sparse_lift_is_the_inverse_mass_times_the_face_mass(dim, degree):
    element, rng = Element(dim, degree), np.random.default_rng(0)
    face, values = element.face_vertices(dim), rng.standard_normal(len(element.layer(element.face_vertices(dim))))
    if dim == 3:
        on_face, weights = Element(2, 1).quadrature(2 * degree)
    else:
        x, weights = np.polynomial.legendre.leggauss(degree + 1)
        on_face, weights = np.column_stack([1 - x, 1 + x]) / 2, weights / 2
    basis = element.tabulate(np.pad(on_face, ((0, 0), (0, 1))))
    expected = dim * np.linalg.solve(element.mass, basis.T @ (weights * (basis[:, element.layer(face)] @ values)))
    for depth, factor in enumerate(bernstein.lift_factors(element)):
        values = factor @ values
        np.testing.assert_allclose(values, expected[element.layer(face, depth)], atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("dim", [2, 3])
def test_single_precision_follows_double(dim):
    space = make_space(distorted(dim), boundaries=EVERY_BOUNDARY)
    double, single = FastOperator(space), FastOperator(space, np.float32)
    state = random_state(double)
    assert disagreement(space, single.rate(state.astype(np.float32), 0), double.rate(state, 0)) < 1e-5


@pytest.mark.parametrize("keep", [0.0, -0.7])
def test_fused_stage_is_the_rate_and_the_update(keep):
    space = make_space(distorted(3))
    operator = FastOperator(space)
    state, residual = random_state(operator, 1), random_state(operator, 2)
    expected_residual = keep * residual + 0.01 * operator.rate(state, 0)
    expected_state = state + 0.3 * expected_residual
    advanced = operator.advance(state, residual, 0, 0.01, keep, 0.3)
    assert disagreement(space, residual, expected_residual) < 1e-14
    assert disagreement(space, advanced, expected_state) < 1e-14


def test_cells_pay_only_for_what_they_are():
    isotropic = Anisotropic(stiffness=np.diag([2e9] * 3 + [1e9] * 3), density=2000, tilt=lambda x: x[0])
    blocky = Fluid(vp=lambda x: np.where(x[0] < 500, 1500, 1500 + x[0]), density=1000)
    mesh = distorted(3, bricks=4, regions=2)
    batches = FastOperator(make_space(mesh, {0: isotropic, 1: blocky}, flux=Upwind())).batches
    classes = {(b.variant.symmetry.name, b.variant.varies, b.variant.flux_form.name) for b in batches}
    assert classes == {("ISOTROPIC", False, "SPLIT"), ("FLUID", False, "NORMAL"), ("FLUID", True, "NORMAL")}


def test_kernel_refuses_arrays_that_it_would_overrun():
    operator = FastOperator(make_space(distorted(2)))
    with pytest.raises(ValueError, match="length and type"):
        operator.advance(operator.zeros(), operator.zeros()[:-1], 0, 1, 0, 1)


def test_energy_is_the_energy_form():
    space = make_space(distorted(2, regions=6), every_class())
    reference = ReferenceOperator(space, UNOPTIMISED)
    state, conserved = random_state(reference), reference.zeros()
    for group in space.layout.groups:
        group.waves(conserved)[:] = space.conserved(group, group.waves(state))
    assert space.energy(state) == pytest.approx(reference.energy(conserved), rel=1e-12)


def limited(face):
    return ufl.sqrt(face.velocity_jump**2) * face.velocity_jump, face.traction_jump


def affine(face):
    return face.velocity_jump + face.normal, face.traction_jump


def position_dependent(face):
    x = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(face.normal))
    return x[0] * face.velocity_jump, face.traction_jump


@pytest.mark.parametrize(
    ("flux", "reason"),
    [
        (limited, "not linear.*'reference'"),
        (affine, "not linear"),
        (position_dependent, "SpatialCoordinate"),
        (lambda face: face.velocity_jump, "two UFL vectors"),
        (lambda face: face.jump, "AttributeError"),
        (
            lambda face: (ufl.inv(0 * face.normal_part + face.tangential_part * 1e-200) * face.velocity_jump,) * 2,
            "not finite",
        ),
    ],
)
def test_flux_that_the_kernel_cannot_represent_is_refused(flux, reason):
    with pytest.raises(af.InputError, match=reason):
        FastOperator(make_space(distorted(2), MIXED, flux=flux))


@pytest.mark.skipif(
    "avx2" not in Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else True, reason="no AVX2"
)
@pytest.mark.parametrize("dtype", [np.float32, pytest.param(np.float64, marks=pytest.mark.slow)])
def test_avx2_gives_the_same_step_in_full_vectors(dtype, monkeypatch):
    space = make_space(distorted(3, regions=2))

    def step():
        operator = ClusteredOperator(
            space, dtype, (space.cells.centroids[:, 0] > 500).astype(int), Excitation(space, [])
        )
        return ADER().step(operator, random_state(operator), 0, 0.002)

    native = step()
    monkeypatch.setenv("ACEL_CFLAGS", "-march=haswell")
    for name in ("compiler", "load"):
        monkeypatch.setattr(build, name, cache(getattr(build, name).__wrapped__))
    assert build.lanes(dtype) * np.dtype(dtype).itemsize == 32
    assert disagreement(space, step(), native) < 100 * np.finfo(dtype).eps


def test_the_quick_energy_is_the_energy():
    space = make_space(distorted(3, regions=6), every_class())
    state = random_state(FastOperator(space))
    for group in space.layout.groups:
        waves = group.waves(state)
        means = np.einsum("cnf,cnf->c", space.element.mass @ waves, space.conserved(group, waves)) / 2
        expected = space.cells.volume[group.cells] @ means
        assert space.local_energy(group, waves, exact=False) == pytest.approx(expected, rel=0.5 * group.varies + 1e-12)
