"""One error names every point that cannot be placed."""

import numpy as np
import pytest
from meshes import ROCK, distorted, make_space

import acel_fenics as af
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.discrete.recorder import Recorder
from acel_fenics.discrete.sites import Sites
from acel_fenics.problem.placement import place


@pytest.fixture(scope="module")
def space():
    return make_space(distorted(2, regions=1), {0: ROCK}, slabs=[Slab(0, 0, af.Sponge(), 300)])


def test_faults_of_every_kind_come_together(space):
    places = [("A", (500, 2000)), ("B", (500, 500)), ("C", (10, 500)), ("A", (600, 500))]
    receivers = [*(af.Receiver(*place) for place in places), af.Receiver("D", (700, 500), side="fluid")]
    with pytest.raises(af.InputError) as caught:
        Recorder(space, receivers)
    assert str(caught.value).split("\n  ") == [
        "4 points cannot be placed:",
        "receivers[0] (A): position (500, 2000) is outside the mesh, (0, 0) to (1000, 1000)",
        "receivers[2] (C): position (10, 500) is outside (300, 0) to (1000, 1000), in an absorbing layer",
        "receivers[3] (A): an earlier receiver has this name",
        "receivers[4] (D): side is 'fluid', but no fluid is at this position",
    ]
    with pytest.raises(af.InputError, match=r"^receivers\[0\] \(A\): position [^\n]*$"):
        Recorder(space, receivers[:2])


def test_thousands_are_counted(space):
    with pytest.raises(af.InputError, match=r"(?s)^5000 points.*P19: position.*also P20, .*P199, and 4800 more$"):
        Sites(space, [(k, -1) for k in range(5000)]).require_sound(np.arange(5000), "P{}".format)


def test_each_site_is_that_of_its_own_point(space):
    points = [*np.random.default_rng(0).uniform(400, 1000, (30, 2)), *space.cells.corners.reshape(-1, 2).clip(400)]
    sites = Sites(space, points)
    for number, point in enumerate(points):
        alone = Sites(space, [point])
        np.testing.assert_array_equal(sites.cells[sites.index == number], alone.cells)
        np.testing.assert_allclose(sites.barycentric[sites.index == number], alone.barycentric, atol=1e-13)


def test_sources_come_together_too(space):
    wavelet = af.Ricker(1.0)
    sources = [af.Injection((-5, 0), wavelet), af.Force((-7, 0), wavelet, direction=(0, 1))]
    with pytest.raises(af.InputError, match=r"(?s)2 points.*sources\[0\].*sources\[1\]"):
        Excitation(space, sources)


def test_so_do_points_whose_level_is_missing():
    receivers = [af.Receiver(name, (x,), on="seabed") for x, name in enumerate("ABC")] + [af.Receiver("D", (0, 0, 0))]
    with pytest.raises(af.InputError, match=r"(?s)3 points.*\[0\]: the mesh has no seabed.*\[2\].*\[3\]: position"):
        place("receivers", receivers, 2, lambda level, plan: np.where(plan[:, 0] == 1, -10.0, np.nan))
