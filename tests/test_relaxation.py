"""The memory equations: the kernel against their forms, their energy, and every way to step them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import EVERY_BOUNDARY, compare, disagreement, distorted, every_class, make_space, random_state, slabs
from test_clusters import series

import acel_fenics as af
from acel_fenics.attenuation.mechanisms import Mechanisms
from acel_fenics.implicit.system import SplitSystem
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import Central, Impedance, Upwind

THREE = Mechanisms(20.0, (3.0, 20.0, 130.0), tuple(np.geomspace(5, 80, 9)), (1.0,) * 9)
slow = pytest.mark.slow


def lossy_space(mesh, classes=range(6), seed=0, mechanisms=THREE, **options):
    """Q varies where the material does, and the second region has a mechanism less."""
    materials = {}
    for tag, number in enumerate(classes):
        q = 12.0 if number < 3 else lambda x: 14 + 5 * np.sin(x[0] / 80 + x[1] / 50)
        materials[tag] = af.Lossy(
            every_class(seed)[number], qp=q, **({"qs": q if number % 3 == 1 else 25} if number % 3 else {})
        )
    fitted = dict.fromkeys(materials, mechanisms) | {1: replace(mechanisms, rates=mechanisms.rates[-2:])}
    return make_space(mesh, materials, mechanisms=fitted, **options)


@pytest.mark.parametrize(
    ("dim", "classes", "layered", "flux"),
    [
        (2, range(6), False, Impedance()),
        (2, (0, 1), True, Impedance()),
        pytest.param(2, range(6), True, Upwind(), marks=slow),
        pytest.param(3, range(6), False, Impedance(), marks=slow),
    ],
)
def test_the_kernel_is_the_forms(dim, classes, layered, flux):
    mesh, around = distorted(dim, 7 - 2 * dim + 2, regions=len(classes)), slabs(dim, 2)[1:] * layered
    assert compare(lossy_space(mesh, classes, boundaries=EVERY_BOUNDARY, slabs=around, flux=flux)) < 1e-11


@given(st.integers(0, 10**6))
def test_the_energy_falls_by_what_the_mechanisms_lose(seed):
    space = lossy_space(distorted(2, 3, seed, regions=6), seed=seed, boundaries={"default": "free"}, flux=Central())
    operator = FastOperator(space)
    state, lost = random_state(operator, seed), 0.0
    for group in space.layout.groups:
        lag = group.waves(state)[:, :, None, 2:] - group.borne(state)
        lost += 2 * space.held_energy(group, lag * np.sqrt(space.media.creep.rates(group.cells))[:, None, :, None])
    change = 0.01 * operator.rate(state, 0)
    assert lost > 0
    assert (space.energy(state + change) - space.energy(state - change)) / 0.02 == pytest.approx(-lost, rel=1e-9)


def test_lossless_cells_store_nothing():
    materials = {0: every_class()[1], 1: af.Lossy(every_class()[1], qp=40, qs=20)}
    space = make_space(distorted(3, regions=2), materials, mechanisms={1: THREE})
    np.testing.assert_array_equal(space.layout.unknowns(), 10 * (9 + 18 * space.cells.region))


def test_the_implicit_solve_inverts_the_operator():
    space = lossy_space(distorted(2, 5, regions=2), (0, 1), boundaries=EVERY_BOUNDARY, slabs=slabs(2, 2)[1:])
    operator = FastOperator(space)
    system = SplitSystem(operator, np.random.default_rng(0).random(space.cells.count) < 0.6, {})
    solved, expected = random_state(operator), random_state(operator)
    system.solve(solved, 0, 0.05)
    expected[system.implicit] += 0.05 * operator.rate(solved, 0)[system.implicit]
    assert disagreement(space, solved, expected) < 1e-9


@pytest.mark.parametrize("classes", [(0, 1), pytest.param((2, 2), marks=slow)])
def test_the_predictor_has_every_term_to_the_second_power(classes):
    space = lossy_space(distorted(2, 3, regions=2), classes)
    state, errors = random_state(FastOperator(space)), []
    for dt in (2e-4, 1e-4):
        once = series(space, [0, 1, 1e-9], state, dt)
        expected = state + once / 2 + series(space, [0, 1, 1e-9], once, dt) / 6
        errors.append(disagreement(space, series(space, [1, 1 / 2, 1 / 6], state, dt), expected))
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.1)
