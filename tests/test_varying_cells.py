"""What makes cells with a varying material cheap leaves them right."""

import numpy as np
import pytest
from meshes import WATER, RandomSolid, distorted
from scipy.linalg import block_diag

import acel_fenics as af
from acel_fenics.discrete.element import Element, exponents
from acel_fenics.discrete.media import Media
from acel_fenics.kernel.symmetry import Factors, product
from acel_fenics.marching import schedule
from acel_fenics.mesh.cells import Cells
from acel_fenics.plugins import Fluid, Isotropic


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 4), (2, 7), (2, 8), (3, 1), (3, 3), (3, 4), (3, 6)])
def test_the_factors_make_up_the_matrix_with_fewer_products(dim, degree):
    element = Element(dim, degree)
    factors = Factors.of(element.at_points, element.points, np.array(list(exponents(dim + 1, degree))) + 1.0)
    whole = product([*factors.fold, block_diag(*factors.blocks), *factors.unfold])
    assert np.abs(whole - element.at_points).max() < 1e-12
    assert sum(block.size for block in factors.blocks) <= 0.5 * element.at_points.size


@pytest.mark.parametrize("seed", range(3))
def test_fine_beds_do_not_alias_onto_the_points(seed):
    wavenumber, phase = np.random.default_rng(seed).uniform([0.05, 0], [0.06, 6])
    beds = Fluid(vp=lambda x: 2000 * np.exp(0.1 * np.sin(wavenumber * x[1] + phase)), density=1000)
    cells, element = Cells(distorted(2, bricks=4, seed=seed, regions=1)), Element(2, 3)
    points, weights = element.quadrature(60)
    true = 1 / (1000 * beds.vp((points @ cells.corners).transpose(2, 0, 1)) ** 2) @ weights
    held = [
        1 / values[:, 1] @ element.weights for _, values in sorted(Media(cells, element, {0: beds})._samples.items())
    ]
    assert np.abs(held / true - 1).max() < 0.01  # the points alone would miss a tenth


@pytest.mark.parametrize("dim", [2, 3])
def test_a_rough_anisotropic_solid_stays_admissible(dim):
    media = Media(Cells(distorted(dim, bricks=2, regions=1)), Element(dim, 2), {0: RandomSolid(1, variation=0.99)})
    assert media.varies.all()
    assert (media.slowest_speeds(np.arange(len(media.varies))) > 0).all()


def gradient(steepness):
    return af.Simulation(
        af.LayeredBox((0, -1500), (3000, 0), [af.Layer("rock")], 150),
        {
            "rock": Isotropic(
                vp=lambda x: 3000 - steepness * x[1], vs=lambda x: 1700 - steepness * x[1] / 2, density=2e3
            )
        },
        boundaries={"default": "free"},
        sources=[af.Force((700, -400), af.Ricker(2.0), direction=(1, 1))],
        receivers=[af.Receiver("G", (2400, -900))],
        time=af.Time(2.5, 0.01),
        solver=af.Solver(degree=4, integrator="ader"),
    )


def test_gently_varying_cells_take_the_plain_predictor_within_their_share(monkeypatch):
    quick = gradient(0.3)
    assert quick._schedule.system.smooth.mean() > 0.8
    steep = gradient(10)
    assert not steep._schedule.system.smooth[steep._space.cells.centroids[:, 1] > -150].any()
    monkeypatch.setattr(schedule, "are_smooth", lambda space, *_: np.zeros(space.cells.count, bool))
    assert 0 < max(quick.run().traces.misfits(gradient(0.3).run().traces).values()) < 0.00125


def test_cells_grow_with_the_speed_even_round_a_station():
    mesh = af.Simulation(
        af.LayeredBox((0, -2000), (2000, 0), [af.Layer("rock")]),
        {"rock": Isotropic(vp=lambda x: 1000 - 2 * x[1], vs=lambda x: 500 - x[1], density=2000)},
        boundaries={"default": "absorbing"},
        sources=[af.Force((500, -1700), af.Ricker(4.0), direction=(0, 1))],
        receivers=[af.Receiver("G", (1500, -1800))],
        time=af.Time(2, dt=1),
        solver=af.Solver(degree=5),
    )._space.cells
    heights, sizes = mesh.centroids[:, 1], mesh.longest_edges(np.arange(mesh.count))
    assert sizes[heights < -1600].min() > 2 * np.median(sizes[heights > -100])


def test_cells_beside_a_soft_rough_seabed_are_round():
    mud = Isotropic(vp=1600, vs=200, density=1700)
    cells = af.Simulation(
        af.LayeredBox((0, -400), (900, 0), [af.Layer("sea"), af.Layer("mud", lambda x: -300 + 14 * np.sin(x[0] / 60))]),
        {"sea": WATER, "mud": mud},
        boundaries={"default": "absorbing", "top": "free"},
        sources=[af.Injection((200, -100), af.Ricker(3.0))],
        receivers=[af.Receiver("H", (700, -100))],
        time=af.Time(2, dt=1),
        solver=af.Solver(degree=4),
    )._space.cells
    beside = np.flatnonzero(np.abs(cells.centroids[:, 1] + 300) < 50)
    assert np.quantile(cells.longest_edges(beside) / cells.inradius[beside], 0.9) < 9  # 3.5 is the least
