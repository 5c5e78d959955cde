"""Stations stay in the material that the model has at them."""

from mpi4py import MPI

import numpy as np
import pytest
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.planning.discretisation import Problem, discretise

MATERIALS = {"water": WATER, "rock": ROCK}


def set_up(box, receivers):
    """The positions that the receivers get, and the regions that hold each."""
    dim = len(box.min)
    source = af.Force((-800,) * dim, af.Ricker(1.0), direction=(1,) * dim)
    options = af.Time(4), af.Solver(degree=5), af.PML(), af.Sponge()
    made = discretise(Problem(box, MATERIALS, {}, [source], receivers, None, *options), MPI.COMM_WORLD)
    positions, cells = np.array([receiver.position for receiver in made.problem.receivers]), made.space.cells
    index, cell, _ = cells.locate(positions)
    return positions, [set(cells.region[cell[index == k]].tolist()) for k in range(len(positions))]


@pytest.mark.parametrize(("dim", "size"), [(2, None), (2, 500), (3, 700)])
def test_stations_beside_a_curved_coast_keep_their_media(dim, size):
    def ground(x):
        return 0.04 * x[0] + 8 * np.sin(x.sum(axis=0) / 170)

    rng = np.random.default_rng(dim)
    plan = rng.uniform(-950, 950, (40, dim - 1))
    heights = ground(plan.T)
    receivers, regions = [], []
    for k, (x, z) in enumerate(zip(plan.tolist(), heights, strict=True)):
        if k % 4 == 0:
            place, held = {"position": (*x, z - 0.01)}, {1}
        elif k % 4 == 1:
            place, held = {"position": (*x, z if z > 0 else 0.99 * z)}, {int(z > 0)}
        elif k % 4 == 2:
            place, held = {"position": (*x, z)}, {1, int(z > 0)}
        else:
            place, held = {"position": x, "on": "surface" if z > 0 else "seabed"}, {1, int(z > 0)}
        receivers.append(af.Receiver(f"R{k}", **place))
        regions.append(held)
    layers = [af.Layer("water", 0), af.Layer("rock", ground)]
    positions, found = set_up(af.LayeredBox((-1000,) * dim, (1000,) * dim, layers, size), receivers)
    assert found == regions
    if size is None:
        assert np.abs(positions - np.column_stack([plan, heights])).max() < 2


def test_stations_beside_a_curved_body_keep_their_media_and_places():
    angles, radii = np.linspace(0, 6, 30), np.tile([399.9, 400.1], 15)
    given = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    disc = af.Body("rock", lambda x: np.hypot(*x) < 400)
    box = af.LayeredBox((-1000, -1000), (1000, 1000), [af.Layer("water")], 500, [disc])
    positions, found = set_up(box, [af.Receiver(f"R{k}", x) for k, x in enumerate(given.tolist())])
    assert found == [{1}, {0}] * 15
    np.testing.assert_array_equal(positions, given)


def test_a_station_in_a_pond_that_the_mesh_misses_is_named(caplog):
    layers = [af.Layer("water", 0), af.Layer("rock", lambda x: np.where(np.abs(x[0] - 123.4) < 0.01, -5, 50))]
    set_up(af.LayeredBox((-1000, -1000), (1000, 100), layers, 500), [af.Receiver("POND", (123.4, -2))])
    assert "(POND) is in water, of which the mesh has nothing" in caplog.text
