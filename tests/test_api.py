"""The Python interface: meshes in, functions out, and plugins."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.mesh.cells import Cells
from acel_fenics.plugins import Central

MATERIALS = {"water": WATER, "rock": ROCK}
SHOT = {"sources": [af.Injection((300, 700), af.Ricker(4.0))], "receivers": [af.Receiver("G", (700, 300))]}


def square(dtype=np.float64):
    """A mesh of DOLFINx's making: water over rock, with its top tagged 7."""
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (1000, 1000)], (10, 10), dtype=dtype)
    cells = np.arange(200, dtype=np.int32)
    regions = 1 + (dolfinx.mesh.compute_midpoints(mesh, 2, cells)[:, 1] < 500).astype(np.int32)
    top = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[1] > 999)
    tags = dolfinx.mesh.meshtags(mesh, 2, cells, regions), dolfinx.mesh.meshtags(mesh, 1, top, 7)
    return af.TaggedMesh(mesh, *tags, regions={"water": 1, "rock": 2}, surfaces={"sea": 7})


def run(mesh, materials=MATERIALS, **options):
    return af.Simulation(mesh, materials, time=af.Time(1.2, 0.01), **SHOT, **options).run()


def test_regions_and_surfaces_go_by_name_number_or_side():
    expected = run(square(), boundaries={"top": "free"}).traces
    assert run(square(), boundaries={"sea": "free", "top": "rigid"}).traces.misfits(expected)["G.v"] == 0
    assert run(square(), {1: WATER, 2: ROCK}, boundaries={7: "free"}).traces.misfits(expected)["G.v"] == 0
    assert run(square(np.float32), boundaries={7: "free"}).traces.misfits(expected)["G.v"] < 1e-5
    assert 0.01 < run(square()).traces.misfits(expected)["G.v"] < np.inf


def test_functions_live_on_the_users_mesh_and_hold_the_energy():
    mesh = square()
    result = run(mesh, boundaries={"default": "free"})
    field, dx = result.wavefield, ufl.Measure("dx", mesh.mesh, subdomain_data=mesh.cell_tags)
    v, strain = field.velocity, field.strain
    fluid = field.pressure**2 / (1000 * 1500**2) + 1000 * v**2
    solid = 2500 * (3000**2 - 2 * 1500**2) * ufl.tr(strain) ** 2 + 2 * 2500 * 1500**2 * strain**2 + 2500 * v**2
    energies = [
        fluid * dx(1) + solid * dx(2),
        ufl.inner(field.stress, strain) * dx + 1000 * v**2 * dx(1) + 2500 * v**2 * dx(2),
    ]
    for energy in energies:
        assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(energy)) / 2 == pytest.approx(field.energy(), rel=1e-10)
    sampled = field.sample("velocity", [(700, 300), (2000, 0)])
    np.testing.assert_allclose(sampled[0], [result.traces["G.vx"][-1], result.traces["G.vy"][-1]], rtol=1e-9)
    assert np.isnan(sampled[1]).all()


def test_observers_see_every_step_and_a_simulation_runs_again():
    simulation, times = af.Simulation(square(), MATERIALS, time=af.Time(0.3), **SHOT), []
    first = simulation.run([lambda wavefield: times.append(wavefield.time)])
    energy = first.wavefield.energy()
    np.testing.assert_allclose(times, np.linspace(0, 0.3, simulation.steps + 1))
    assert simulation.run().traces.misfits(first.traces)["G.v"] == 0
    assert first.wavefield.energy() == energy


def test_a_decorated_plugin_is_found_by_name():
    @af.register("flux", "mean-for-this-test")
    class Mean(Central):
        pass

    by_name, built_in = (
        run(square(), solver=af.Solver(flux=flux)).traces for flux in ("mean-for-this-test", "central")
    )
    assert by_name.misfits(built_in)["G.v"] == 0
    with pytest.raises(af.InputError, match="taken"):
        af.register("flux", "central")(Mean)


def test_a_region_without_a_material_is_named():
    with pytest.raises(af.InputError, match=r"region 2 \('rock'\) has no material"):
        run(square(), {"water": WATER})


def test_other_cells_than_simplices_are_refused():
    with pytest.raises(af.InputError, match="not quadrilateral"):
        af.TaggedMesh(dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 2, dolfinx.mesh.CellType.quadrilateral))


@given(dim=st.sampled_from([2, 3]), top=st.floats(-0.6, 0.6), slope=st.floats(-0.3, 0.3), size=st.floats(0.3, 2))
def test_box_is_conforming_and_its_faces_follow_the_layers(dim, top, slope, size):
    layers = [af.Layer("water"), af.Layer("rock", lambda x: top + slope * x[0])]
    box = af.LayeredBox((-1,) * dim, (1,) * dim, layers, size)
    cells = Cells(af.Simulation(box, MATERIALS, time=af.Time(1, dt=1), solver=af.Solver(degree=1)).mesh)
    assert cells.volume[cells.region == 0].sum() == pytest.approx((1 - top) * 2 ** (dim - 1))
    assert cells.volume[cells.region == 1].sum() == pytest.approx((1 + top) * 2 ** (dim - 1))
    areas = dim * cells.volume[:, None] * np.linalg.norm(cells.gradients, axis=-1)
    assert areas[cells.neighbour < 0].sum() == pytest.approx(2 * dim * 2 ** (dim - 1))
