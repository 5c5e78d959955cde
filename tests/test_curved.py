"""Curved cells: the kernel against the forms, the energy, and the meshes that users bring."""

import os
import signal
from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from commands import acel, largest_difference, validation
from hypothesis import given
from hypothesis import strategies as st
from meshes import (
    EVERY_BOUNDARY,
    ROCK,
    WATER,
    bent,
    compare,
    distorted,
    every_class,
    make_space,
    random_state,
    rusanov,
    slabs,
)
from test_relaxation import lossy_space

import acel_fenics as af
from acel_fenics.exact import scattered_traces
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.halving import halved
from acel_fenics.mesh.orders import joined, node_places
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import Central, Impedance, Penalty, Upwind

slow = pytest.mark.slow
CASE = """
domain = { min = [-900, -600], max = [700, 600] }
layers = [{ material = "water" }]
bodies = [{ material = "rock", sphere = { center = [0, 30], radius = 330 } }]
materials.water = { kind = "fluid", vp = 1500, density = 1000 }
materials.rock = { kind = "isotropic", vp = 3000, vs = 1500, density = 2500 }
boundaries.default = "pml"
time = { end = 1.8, sample_interval = 0.01 }
sources = [{ kind = "injection", position = [-750, 0], wavelet = { kind = "ricker", frequency = 3 } }]
receivers = [
  { name = "A", position = [550, 100], record = ["pressure"] },
  { name = "B", position = [0, 400], record = ["pressure"] },
]
"""


@pytest.mark.parametrize(
    ("dim", "flux"),
    [(2, Upwind()), *(pytest.param(*row, marks=slow) for row in [(3, Impedance()), (3, Upwind()), (2, rusanov)])],
)
def test_the_kernel_is_the_forms(dim, flux):
    space = make_space(bent(distorted(dim, regions=6)), every_class(), EVERY_BOUNDARY, flux=flux)
    assert 0 < space.curved_count < space.cells.count
    assert compare(space) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "flux"), [(2, Impedance()), (2, rusanov), (3, Impedance())])
def test_also_with_losses_and_absorbing_layers(dim, flux):
    mesh = bent(distorted(dim, 7 - 2 * dim + 1, regions=2), reach=15)
    assert compare(lossy_space(mesh, (0, 1), boundaries=EVERY_BOUNDARY, slabs=slabs(dim, 2)[1:], flux=flux)) < 1e-11


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=slow)])
@given(seed=st.integers(0, 10**6), order=st.integers(2, 5))
def test_the_energy_identity_holds(dim, seed, order):
    mesh = bent(distorted(dim, 2, seed, regions=6), order)

    def cosine(flux):
        space = make_space(mesh, every_class(seed), {"default": "free", "top": "rigid"}, flux=flux)
        state = random_state(operator := FastOperator(space), seed)
        state, rate = (one / np.sqrt(space.energy(one)) for one in (state, operator.rate(state, 0)))
        return (space.energy(state + rate) - space.energy(state - rate)) / 4

    assert abs(cosine(Central())) < 1e-13
    assert max(cosine(Penalty()), cosine(Upwind())) < 0


@pytest.mark.parametrize("degree", [2, pytest.param(3, marks=slow), 4])
def test_the_error_on_a_disc_falls_at_the_full_rate(degree):
    assert validation("curved_convergence").rate(2, degree, (0.25, 0.125, 0.0625))[0] > degree + 0.5


@given(st.sampled_from([2, 3]), st.integers(0, 1000))
def test_a_point_is_found_where_its_cell_puts_it(dim, seed):
    cells, rng = Cells(bent(distorted(dim, 2, seed), reach=60)), np.random.default_rng(seed)
    own, places = rng.integers(cells.count, size=30), rng.dirichlet(np.ones(dim + 1), 30)
    places = 0.98 * places + 0.02 / (dim + 1)
    index, found, barycentric = cells.locate(cells.bends.at(own, places)[0])
    order = np.argsort(index)
    np.testing.assert_array_equal(found[order], own)
    np.testing.assert_allclose(barycentric[order], places, atol=1e-10)


def disc(order, count=6):
    """Of radius 1000: a square, mapped smoothly. Its points, and its cells in the order of Basix."""
    cells = Cells(
        af.TaggedMesh(
            dolfinx.mesh.create_rectangle(
                MPI.COMM_SELF, [(-1, -1), (1, 1)], (count, count), diagonal=dolfinx.mesh.DiagonalType.crossed
            )
        )
    )
    x = node_places(2, order) @ cells.corners
    share = np.abs(x).max(axis=-1, keepdims=True)
    on_rim = x / np.linalg.norm(x, axis=-1, keepdims=True).clip(1e-9) * share
    return joined(cells.vertices(), 1000 * (share**2 * on_rim + (1 - share**2) * 0.9 * x))


def area(tagged):
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(tagged.mesh)))


@pytest.mark.parametrize(("order", "name"), [(2, "a.msh"), (3, "a.msh"), (4, "a.msh"), (2, "a.vtu"), (2, "a.xdmf")])
def test_files_keep_their_curvature(order, name, tmp_path):
    points, cells = disc(order)
    edges = 3 + np.arange(3 * order - 3).reshape(3, -1)  # each faces its vertex; Gmsh's go round the cell
    in_file = cells[:, [0, 1, 2, *edges[2], *edges[0], *edges[1, ::-1], *range(3 * order, cells.shape[1])]]
    mesh = meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [(f"triangle{cells.shape[1]}", in_file)])
    mesh.write(tmp_path / name, "gmsh" if name.endswith("msh") else None)
    assert area(af.read_mesh(tmp_path / name)) == pytest.approx(np.pi * 1e6, rel=3e-4)
    assert area(af.read_mesh(tmp_path / name, straight=True)) < 0.99 * np.pi * 1e6


def users_disc(variant=basix.LagrangeVariant.equispaced):
    points, cells = disc(3)
    element = basix.ufl.element("Lagrange", "triangle", 3, variant, shape=(2,))
    even = basix.ufl.element("Lagrange", "triangle", 3, basix.LagrangeVariant.equispaced).basix_element
    points[cells] = even.tabulate(0, element.basix_element.points)[0, ..., 0] @ points[cells]
    return af.TaggedMesh(dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells, element, points))


def test_a_users_mesh_of_any_nodes_with_stations_on_its_rim():
    stations = [af.Receiver("rim", (1000 * np.cos(0.3), 1000 * np.sin(0.3))), af.Receiver("top", [130], on="surface")]
    shot = {"sources": [af.Moment((-910, 200), af.Ricker(1.5), tensor={"xy": 1})], "receivers": stations}
    results = [
        af.Simulation(
            users_disc(variant),
            {0: ROCK},
            boundaries={"default": "free"},
            time=af.Time(2.5, 0.02),
            **shot,
            solver=af.Solver(degree=5, precision="double"),
        ).run()
        for variant in (basix.LagrangeVariant.equispaced, basix.LagrangeVariant.gll_warped)
    ]
    assert largest_difference(*(result.traces for result in results)) < 1e-5
    assert results[0].traces.positions["top"][1] == pytest.approx(np.sqrt(1e6 - 130**2), abs=0.2)
    field = results[0].wavefield
    energy = (2500 * field.velocity**2 + ufl.inner(field.stress, field.strain)) / 2 * ufl.dx
    assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(energy)) == pytest.approx(field.energy(), rel=2e-3)


def test_halving_keeps_the_shape():
    assert area(halved(Cells(coarse := users_disc()))) == pytest.approx(area(coarse), rel=1e-12)


def test_an_inverted_cell_is_refused_with_its_place():
    points, cells = disc(2)
    points[cells[7, 3]] = 2 * points[cells[7, 0]] - points[cells[7, 3]]
    mesh = dolfinx.mesh.create_mesh(
        MPI.COMM_WORLD, cells, basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)), points
    )
    with pytest.raises(af.InputError, match=r"an inverted cell at \("):
        af.Simulation(af.TaggedMesh(mesh), {0: WATER}, time=af.Time(1))


def load(folder, text=CASE):
    (folder / "case.toml").write_text(text)
    return af.load_case(folder / "case.toml")


def exact(simulation, t):
    posed = simulation._run.setup.posed
    return scattered_traces(posed.domain, posed.materials, posed.sources[0], posed.receivers, t)


@pytest.mark.parametrize(
    "solver",
    [
        'integrator = "ader"',
        'integrator = "lserk4", flux = "upwind"',
        'integrator = { kind = "imex", region = "rock" }',
    ],
)
def test_a_disc_scatters_as_it_should(solver, tmp_path):
    simulation = load(tmp_path, CASE + f"solver = {{ {solver} }}")
    traces = simulation.run().traces
    assert max(traces.misfits(exact(simulation, traces.t)).values()) < 0.01


@pytest.mark.slow
def test_a_run_resumes_on_other_ranks_and_its_snapshots_are_curved(tmp_path):
    simulation = load(tmp_path, CASE + 'solver.precision = "double"\noutput.snapshot_interval = 1')
    expected, out = simulation.run().traces, tmp_path / "out"
    with pytest.raises(af.RunError, match="--resume"):
        simulation.run([lambda field: field.step == 90 and os.kill(os.getpid(), signal.SIGTERM)], out=out)
    assert "continuing from step" in acel("run", tmp_path / "case.toml", "--out", out, "--resume", ranks=2).stderr
    assert largest_difference(af.read_traces(out), expected) < 1e-10
    snapshot = meshio.read(next(out.glob("snapshots/*0_0.vtu")))
    radii = np.linalg.norm(snapshot.points[snapshot.cells[0].data] - [0, 30, 0], axis=-1)
    in_rock = snapshot.cell_data["region"][0] == 1
    assert radii[in_rock].max() < 330.01 and radii[~in_rock].min() > 329.99


@slow
def test_gradients_of_a_lossy_body():
    checks = validation("gradients")
    case = checks.case(41, 2, "lossy", frequency=3.0)
    ball = af.Body("ball", af.Sphere([430, -240], 130))  # it holds receivers, and crosses the seabed
    case["domain"], case["materials"]["ball"] = replace(case["domain"], bodies=[ball]), af.Lossy(ROCK, qp=60, qs=30)
    case["materials"] |= {
        "water": WATER,
        "rock": af.Lossy(af.plugins.Isotropic(vp=2300, vs=1300, density=2000), qp=90, qs=50),
    }
    assert max(checks.errors(checks.differences(case)).values()) < 0.01
