"""The step that is chosen: stable, near the limit, and accurate enough."""

import numpy as np
import pytest
from meshes import MIXED, ROCK, WATER, distorted, make_space, velocity_only

import acel_fenics as af
from acel_fenics.accuracy.budget import ErrorBudget
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.marching import schedule, stability
from acel_fenics.marching.noise import Sketch, fill_with_noise
from acel_fenics.marching.region import StabilityRegion
from acel_fenics.marching.ritz import ritz_values
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import ADER, LSERK4, Central, Fluid, Impedance, Isotropic, Penalty

AIR_AND_STEEL = {0: Fluid(vp=340, density=1.2), 1: Isotropic(vp=5900, vs=3200, density=7800)}


class Kutta3:
    order = 3

    def step(self, system, state, t, dt):
        first = system.rate(state, t)
        second = system.rate(state + dt / 2 * first, t + dt / 2)
        third = system.rate(state + dt * (2 * second - first), t + dt)
        return state + dt / 6 * (first + 4 * second + third)


@pytest.mark.parametrize("integrator", [LSERK4(), Kutta3()], ids=["lserk4", "kutta3"])
@pytest.mark.parametrize(
    ("flux", "materials"),
    [(flux, MIXED) for flux in (Central(), Penalty(), Impedance(), Impedance(0.2), Impedance(30), velocity_only)]
    + [(Impedance(), AIR_AND_STEEL), (Central(), AIR_AND_STEEL)],
)
def test_step_is_stable_and_near_the_limit_of_the_whole_spectrum(flux, materials, integrator):
    space = make_space(distorted(2, regions=len(materials)), materials, {"default": "free"}, flux=flux)
    operator = FastOperator(space)
    dt = stability.stable_step(space, operator, integrator, space.time_scales)
    spectrum = np.linalg.eigvals([operator.rate(unit, 0) for unit in np.eye(space.layout.size)])

    assert np.abs(stability.amplification(integrator, dt * spectrum)).max() < 1 + 1e-6
    assert np.abs(stability.amplification(integrator, dt / 0.85 * spectrum)).max() > 1.01


def test_the_region_of_a_third_order_method():
    steps = StabilityRegion.of(Kutta3()).longest_steps(np.array([1j, -1j, -1]))
    assert steps == pytest.approx([3**0.5, 3**0.5, 2.5127], rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_ritz_values_find_one_growing_pair_among_many_modes(seed):
    unit = Isotropic(vp=1, vs=0.5, density=1)  # so that the map may mix velocity and stress
    space, rng = make_space(distorted(2, 8, regions=1), {0: unit}), np.random.default_rng(seed)
    state = fill_with_noise(space, np.zeros(space.layout.size), np.ones(space.cells.count), seed)
    pairs = len(state) // 2
    values = np.sqrt(rng.random(pairs)) * np.exp(2j * np.pi * rng.random(pairs))
    values[space.layout.offsets[rng.integers(space.cells.count)] // 2] = planted = 1.15 * np.exp(3j * rng.random())
    ritz = next(ritz_values(lambda u: (values * u.view(complex)).view(float), state, Sketch(space), 80))
    outermost = np.abs(ritz.values).argmax()
    assert abs(abs(ritz.values[outermost]) - abs(planted)) < max(ritz.residuals[outermost], 1e-3) < 0.03


def wedge(slope, seed):
    """Water that thins to nothing under a free surface, on rock."""
    shore = np.random.default_rng(seed).uniform(500, 900)
    layers = [af.Layer("water", top=0), af.Layer("rock", top=lambda x: slope * (x[0] - shore))]
    box, materials = af.LayeredBox((0, -400), (1000, 200), layers, 250), {"water": WATER, "rock": ROCK}
    mesh = af.Simulation(box, materials, time=af.Time(1, dt=1), solver=af.Solver(degree=2)).mesh
    return make_space(af.TaggedMesh(mesh.mesh, mesh.cell_tags, regions=mesh.regions), materials, {"default": "free"})


def stretched(seed):
    """Its last sheet of cells is a PML, and a hundred times longer than high."""
    mesh = distorted(2, 3, seed, regions=2)
    x = mesh.mesh.geometry.x[:, 0]
    x[:] = 1000 / 3 * np.round(x * 3 / 1000)
    x[x > 999] = 34000
    return make_space(mesh, {0: WATER, 1: ROCK}, slabs=[Slab(0, 1, af.PML(frequency_shift=2.0), 1e5 / 3, 1)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: wedge(0.04, 0),
        lambda: wedge(0.2, 1),
        lambda: stretched(0),
        *(pytest.param(lambda k=k: wedge(0.01 * k, k), marks=pytest.mark.slow) for k in range(2, 12)),
    ],
)
def test_a_predictors_step_is_within_15_percent_of_the_limit_in_thin_cells(make):
    space, time = make(), af.Time(10)
    solver = af.Solver(degree=2, integrator=ADER(), precision="double")
    planned = schedule.plan(space, Excitation(space, []), solver, time, None)

    def growth(dt):
        columns = [ADER().step(planned.system, unit.copy(), 0, dt) for unit in np.eye(space.layout.size)]
        return np.abs(np.linalg.eigvals(columns)).max()

    assert growth(time.end / planned.steps) < 1 + 1e-5
    assert growth(time.end / planned.steps / 0.85) > 1.01


class Heun:
    order = 2

    def step(self, system, state, t, dt):
        first = system.rate(state, t)
        return state + dt / 2 * (first + system.rate(state + dt * first, t + dt))


def shot(integrator, tolerance, material=WATER, dt=None):
    return af.Simulation(
        af.LayeredBox((0, 0), (1500, 500), [af.Layer("all")], 125),
        {"all": material},
        boundaries={"default": "free"},
        sources=[af.Injection((130, 210), af.Ricker(3.0))],
        receivers=[af.Receiver("H", (1370, 280), record=["pressure"])],
        time=af.Time(1.6, 0.01, dt),
        solver=af.Solver(degree=4, integrator=integrator, precision="double", tolerance=tolerance),
    )


@pytest.mark.parametrize(
    ("integrator", "tolerance", "material"),
    [
        (Heun(), 0.02, WATER),
        (Kutta3(), 1e-3, WATER),
        pytest.param("ader", 4e-4, Fluid(vp=lambda x: 1500 + x[1] / 100, density=1000), marks=pytest.mark.slow),
    ],
    ids=["heun", "kutta3", "ader in varying cells"],
)
def test_the_steps_error_is_within_its_share_but_not_far_within(integrator, tolerance, material):
    tried = shot(integrator, tolerance, material)
    truth = shot("lserk4", tolerance, material, min(tried.dt, 0.003)).run().traces
    share = ErrorBudget(tolerance).step
    assert share / 5 < tried.run().traces.misfits(truth)["H.p"] < share


@pytest.mark.parametrize("integrator", ["lserk4", "ader"])
def test_the_default_tolerance_does_not_shorten_an_ordinary_step(integrator):
    assert shot(integrator, 0.01).steps == shot(integrator, 0.1).steps


@pytest.mark.parametrize("integrator", [LSERK4(), ADER()], ids=["lserk4", "ader"])
@pytest.mark.parametrize("gap", [0.3, 1e-4])
def test_a_sliver_is_named_with_its_place(gap, integrator, warnings_logged):
    mesh = distorted(2, 6, regions=1)
    x, corners = mesh.mesh.geometry.x, mesh.mesh.geometry.dofmaps[0]
    cell = corners[np.linalg.norm(x[corners].mean(axis=1)[:, :2] - 500, axis=1).argmin()]
    x[cell[0]] = gap * x[cell[0]] + (1 - gap) * x[cell[1:]].mean(axis=0)
    space, solver = make_space(mesh, {0: ROCK}), af.Solver(degree=2, integrator=integrator, precision="double")
    schedule.plan(space, Excitation(space, []), solver, af.Time(1e-3), None)
    assert "sliver" not in warnings_logged()
    schedule.plan(space, Excitation(space, []), solver, af.Time(0.02), None, is_users_mesh=True)
    assert ("imex" in warnings_logged() and f"{x[cell].mean(axis=0)[0]:.10g}" in warnings_logged()) == (gap < 0.01)
