"""Impossible samples of a grid are found wherever they weigh on the mesh, and nowhere else."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from meshes import distorted

import acel_fenics as af
from acel_fenics.discrete.element import Element
from acel_fenics.discrete.media import Media
from acel_fenics.discrete.samples import _samples_at
from acel_fenics.errors import format_point
from acel_fenics.inputs.models.grids import require_heights
from acel_fenics.mesh.cells import Cells
from acel_fenics.plugins import Gridded, Isotropic, Thomsen
from acel_fenics.problem.constants import sample_material

AXIS = np.arange(-100, 1101, 20.0)  # the mesh is from 0 to 1000
SOUND = {"vp": 3000.0, "vs": 1700.0, "density": 2400.0}


def grids(rank, name, index, value, axis=AXIS):
    values = {key: np.full((len(axis),) * rank, usual) for key, usual in SOUND.items()}
    values[name][index] = value
    return {key: af.Grid([axis] * rank, samples) for key, samples in values.items()}


def fill(material, dim=2):
    return Media(Cells(distorted(dim, bricks=2, regions=1)), Element(dim, 1), {0: material})


@pytest.mark.parametrize(("dim", "rank"), [(2, 2), (3, 2), (3, 3)])
@pytest.mark.parametrize(
    ("name", "value"), [("density", -999), ("vp", np.nan), ("vp", 1e30), ("vp", 99999), ("vs", 3400), ("vs", -1)]
)
def test_one_bad_sample_is_refused_with_its_value_and_position(dim, rank, name, value):
    rng = np.random.default_rng([dim, rank, len(name), int(abs(np.nan_to_num(value)) % 1000)])
    index = tuple(rng.integers(5, 56, rank))
    expected = re.escape(f"sample at {format_point(AXIS[list(index)])} has ") + ".*" + re.escape(f"{name} = {value:g}")
    with pytest.raises(af.InputError, match=expected):
        fill((Gridded if dim == 2 else Isotropic)(**grids(rank, name, index, value)), dim)


def test_any_material_and_any_property_is_checked():
    @dataclass
    class Slowness:
        slowness: af.Property

        def sample(self, points):
            return af.Medium.fluid(1000, 1000 / points.evaluate(self.slowness))

    with pytest.raises(af.InputError, match=r"bulk modulus.*\(300, 500\) has slowness = -1"):
        fill(Slowness(grids(2, "vp", (20, 30), -1)["vp"]))
    tilt = af.Grid([AXIS] * 2, np.where(np.arange(61**2).reshape(61, 61) == 20 * 61 + 30, -999, 10))
    with pytest.raises(af.InputError, match=r"missing data.*\(300, 500\) has tilt = -999"):
        fill(Thomsen(**SOUND, tilt=tilt))


def test_a_sample_is_judged_with_the_other_properties_at_its_own_place():
    def vs(x):
        return np.where(x[0] < 500, 500.0, 1700.0)

    fill(Isotropic(vp=grids(2, "vp", (20, 30), 1000)["vp"], vs=vs, density=2000))
    with pytest.raises(af.InputError, match=r"vs must be below.*\(700, 500\) has vp = 1000"):
        fill(Isotropic(vp=grids(2, "vp", (40, 30), 1000)["vp"], vs=vs, density=2000))


def test_a_sample_that_a_point_happens_to_see_is_named_too():
    with pytest.raises(af.InputError, match=r"\(300, 500\) has .*vp = 1e\+30"):
        sample_material(Isotropic(**grids(2, "vp", (20, 30), 1e30)), af.Points(np.array([[0, 319.0], [0, 490]])))


def test_samples_that_do_not_weigh_are_left_alone_and_those_just_outside_are_warned_of(warnings_logged):
    fill(Gridded(**grids(2, "vp", np.s_[:, 56:], np.nan)))
    air = {name: grids(2, name, np.s_[:, 55:], 0, AXIS + 10)[name] for name in SOUND}
    fill(Gridded(**air))
    assert not warnings_logged()
    fill(Isotropic(**grids(2, "density", (20, 55), -999, AXIS + 10)))
    assert re.search(r"\(310, 1010\) has density = -999.*interpolated into", warnings_logged())
    fill(Isotropic(**grids(2, "vp", (20, 30), 1e6)))
    assert re.search(r"this fast.*\(300, 500\) has .*vp = 1e\+06", warnings_logged())


@pytest.mark.parametrize("value", [np.nan, -999, 1e30, 3400])
def test_a_bad_vs_amid_water_is_not_taken_for_rock(value):
    model = grids(2, "vs", np.s_[:, 2:], 0)
    model["vs"].values[20, 30] = value
    with pytest.raises(af.InputError, match=r"\(300, 500\) has .*vs = "):
        fill(Gridded(**model))


@pytest.mark.parametrize(("dim", "rank"), [(2, 1), (2, 2), (3, 2), (3, 3)])
def test_the_samples_found_hold_all_that_points_of_a_cell_see(dim, rank):
    rng = np.random.default_rng(dim + rank)
    for _ in range(5):
        axes = np.cumsum(rng.uniform(0.5, 1.5, (rank, 9)), axis=1)
        grid, corners = af.Grid(axes, np.zeros((9,) * rank)), rng.uniform(1.5, 7, (1, dim + 1, dim))
        x = grid._project((rng.dirichlet([0.4] * (dim + 1), 50_000) @ corners[0]).T)
        below = np.array([np.searchsorted(axis, row) - 1 for axis, row in zip(axes, x, strict=True)])
        expected, seen = np.zeros((2, *grid.values.shape), dtype=bool)
        for offset in np.ndindex((2,) * rank):
            expected[tuple((below.T + offset).clip(0, 8).T)] = True
        list(_samples_at(grid, corners, seen.ravel(), inside=False))
        assert seen[expected].all()
        assert seen.sum() <= (1.1 if rank < 3 else 1.5) * expected.sum()


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("value", [np.nan, 1e30, -999, -32768])
def test_a_missing_height_is_refused_within_the_box(rank, value):
    heights = np.random.default_rng(0).uniform(-300, -100, (61,) * rank)
    heights[(56,) * rank] = value
    layers = [af.Layer("water"), af.Layer("rock", af.Grid([AXIS] * rank, heights))]
    af.LayeredBox([0] * rank + [-500], [1000] * rank + [0], layers)
    with pytest.raises(af.InputError, match=r"layers\[1\]\.top.*" + re.escape(f"1020) is {value:g}")):
        af.LayeredBox([0] * rank + [-500], [1001] * rank + [0], layers)


def test_a_real_depth_of_999_m_is_a_height():
    assert require_heights(af.Grid([np.arange(3.0)], np.array([-800, -999, -900])), [0], [2]) is None
