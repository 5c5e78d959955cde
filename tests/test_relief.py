"""Faces that follow relief, shorelines and bodies."""

from itertools import pairwise

from mpi4py import MPI

import numpy as np
import pytest
from meshes import ROCK, WATER
from test_meshing import assert_fills_its_bounds

import acel_fenics as af
from acel_fenics.mesh.box import Lattice, Stack, interfaces, relief_of
from acel_fenics.planning.discretisation import Problem, discretise

MATERIALS = {"water": WATER, "rock": ROCK}


def bumps(seed, dim, height):
    """Relief that repeats every 2 km."""
    rng = np.random.default_rng(seed)
    k, phases = np.pi / 1000 * rng.integers(-2, 3, (5, dim - 1)), rng.uniform(0, 7, (5, 1))
    return lambda x: height * np.sin(k @ x + phases).sum(axis=0) / 5


def sea(dim, seabed):
    """Up to sea level, with whatever rises above it cut off."""
    return af.LayeredBox((-1000,) * dim, (1000,) * (dim - 1) + (0,), [af.Layer("water"), af.Layer("rock", seabed)])


def shot(box, tolerance=0.01, frequency=1.0, **boundaries):
    plan = (-700,) * (len(box.min) - 1)
    return {
        "domain": box,
        "materials": MATERIALS,
        "boundaries": boundaries,
        "sources": [af.Force((*plan, -500), af.Ricker(frequency), direction=np.ones(len(box.min)).tolist())],
        "receivers": [af.Receiver("R", (*np.negative(plan).tolist(), -450))],
        "time": af.Time(2.5 / frequency + 1, 0.02),
        "solver": af.Solver(degree=5, tolerance=tolerance),
    }


def cells_of(case):
    problem = Problem(**case, initial=None, pml=af.PML(), sponge=af.Sponge())
    return discretise(problem, MPI.COMM_WORLD).space.cells


def region_volumes(mesh):
    return np.bincount(mesh.regions, np.abs(mesh.volumes())) / np.prod(np.arange(1, mesh.cells.shape[1]))


def test_a_straight_beach_is_exact_wherever_it_crosses_the_lattice():
    box = sea(3, lambda x: 0.03 * (x[0] + 0.3 * x[1] - 130))
    lattice = Lattice([np.linspace(-1000, 1000, 5)] * 2, [np.linspace(0, 1, 2), np.linspace(0, 1, 3)])
    relief = relief_of(box, lattice)
    mesh = Stack(
        box, Lattice(lattice.horizontal, lattice.fractions, columns=relief.outlined(relief.fit(relief.grid)))
    ).whole()
    assert region_volumes(mesh)[0] == pytest.approx(0.03 / 2 * (2000 * 1130**2 + 0.3**2 * 2e9 / 3))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_coarse_fit_keeps_a_layers_volume(dim):
    box = sea(dim, lambda x: -400 + 300 * (x**2).sum(axis=0) / 2e6)
    mesh = Stack(box, Lattice([np.linspace(-1000, 1000, 4)] * (dim - 1), [np.linspace(0, 1, 3)] * 2)).whole()
    assert region_volumes(mesh)[0] == pytest.approx((400 - 50 * (dim - 1)) * 2000 ** (dim - 1))


@pytest.mark.parametrize("seed", range(3))
def test_the_kinks_of_a_profile_get_columns(seed):
    rng = np.random.default_rng(seed)
    profile = af.Grid(
        [np.array([-1000, rng.uniform(-450, -250), rng.uniform(250, 450), 1000])], [-100, -350, -150, -380]
    )
    cells = cells_of(shot(sea(2, profile)))
    x, z = cells.corners[cells.region == 0].reshape(-1, 2).T
    assert (z - profile(x[None])).min() > -0.1
    assert cells.volume[cells.region == 0].sum() == pytest.approx(
        -np.trapezoid(profile.values, *profile.axes), rel=1e-4
    )
    assert np.ptp(cells.corners[..., 0], axis=1).min() > 20


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (2, 2), (3, 3)])
def test_a_coast_runs_unchanged_through_the_pml(dim, seed):
    box = sea(dim, lambda x: bumps(seed, dim, 100)(x) + 0.1 * x[0])
    cells = cells_of(shot(box, 0.05, default="pml"))
    assert_fills_its_bounds(cells)
    for axis in range(dim - 1):
        for side in (-1, 1):
            # Each sheet has the water of the box's side, where its cells meet it.
            near, far = (f(side * cells.corners[..., axis], axis=1) for f in (np.min, np.max))
            assert not ((near < 999.999) & (far > 1000.001)).any()
            sheets = np.unique(near[near > 999.999].round(6))
            ends = np.append(sheets, far.max())
            water = [
                cells.volume[(cells.region == 0) & (near > a - 1e-3) & (far < b + 1e-3)].sum() / (b - a)
                for a, b in pairwise(ends)
            ]
            np.testing.assert_allclose(water, water[0], rtol=1e-6)
    assert cells.volume[cells.region == 0].sum() > 0


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (3, 1), (3, 2)])
def test_periodic_sides_get_the_same_columns(dim, seed):
    sides = dict.fromkeys(("xmin", "xmax", "ymin", "ymax")[: 2 * dim - 2], "periodic")
    cells = cells_of(shot(sea(dim, lambda x: bumps(seed, dim, 200)(x) - 40), 0.1, 0.5, **sides))
    outwards = cells.normals(*np.nonzero(cells.neighbour < 0))
    np.testing.assert_allclose(np.abs(outwards[:, -1]), 1)
    assert cells.volume.sum() == pytest.approx(1000 * 2000 ** (dim - 1))


def test_added_columns_end_near_the_top_that_needs_them(monkeypatch):
    monkeypatch.setattr("acel_fenics.fitting.relief.SMOOTH", 0)  # curved faces would need none
    box = af.LayeredBox((-1000, -6000), (1000, 300), [af.Layer("rock", bumps(0, 2, 200))])
    cells = cells_of(shot(box, 0.002))
    x, z = np.unique(cells.corners.reshape(-1, 2), axis=0).T
    gaps = np.abs(z - interfaces(box, x[None])[0])
    assert np.sort(gaps)[20] < 2
    assert (gaps < 2).sum() > 2 * (z == -6000).sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_traces_over_a_coast_converge_within_the_tolerance(seed):
    layers = [af.Layer("water", 0), af.Layer("rock", lambda x: bumps(seed, 2, 80)(x) + 0.15 * x[0] - 60)]
    box = af.LayeredBox((-1000, -1000), (1000, 300), layers)
    cases = [shot(box, tolerance, 2.0, default="pml", top="free") for tolerance in (0.01, 0.002)]
    for case in cases:
        case["receivers"] += [af.Receiver("H", (-300, -20)), af.Receiver("G", (900,), on="surface")]
    coarse, fine = (af.Simulation(**case).run().traces for case in cases)
    assert np.max([*coarse.misfits(fine).values()]) < 0.01
