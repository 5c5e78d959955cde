"""PML and sponge boundaries."""

import runpy

import numpy as np
import pytest
from commands import ROOT, python
from meshes import ROCK, WATER, distorted, line_source_pressure

import acel_fenics as af
from acel_fenics.plugins import Isotropic, Orthorhombic, Thomsen

SOURCE = af.Injection((500, 500), af.Ricker(4.0))


def misfit_in_water(domain, boundary, **options):
    traces = af.Simulation(
        domain, {"0": WATER},
        boundaries={"default": boundary},
        sources=[SOURCE],
        receivers=[af.Receiver("H", (680, 560))],
        time=af.Time(1.5, 0.005),
        **options,
    ).run().traces  # fmt: skip
    return traces.misfits({"H.p": line_source_pressure(SOURCE, np.hypot(180, 60), traces.t, 1500, 1000)})["H.p"]


@pytest.mark.slow
def test_each_open_boundary_is_better_than_the_last():
    box = af.LayeredBox((350, 400), (800, 700), [af.Layer("0")])
    absorbing, sponge, pml = (misfit_in_water(box, kind) for kind in ("absorbing", "sponge", "pml"))
    assert pml < 0.003 < sponge < absorbing / 2 < np.inf


@pytest.mark.parametrize("solver", [af.Solver(degree=4), af.Solver(degree=4, flux="upwind", precision="single")])
def test_a_pml_inside_an_unstructured_mesh(solver):
    assert misfit_in_water(distorted(2, bricks=14, regions=1), "pml", pml=af.PML(thickness=280), solver=solver) < 0.003


@pytest.mark.slow
def test_a_sloping_seabed_and_varying_rock_are_carried_into_the_layer():
    def traces(margin):
        def level(x):
            return 0.1 * np.clip(x[0], -400, 1200)

        rock = Isotropic(vp=lambda x: 3000 + 0.2 * np.clip(x[0], -400, 1200), vs=1500, density=2500)
        layers = [af.Layer("water"), af.Layer("rock", level)]
        return af.Simulation(
            af.LayeredBox((-400 - margin, -600 - margin), (1200 + margin, 500), layers, 200),
            {"water": WATER, "rock": rock},
            boundaries={"default": "pml", "top": "free"},
            sources=[af.Injection((0, 250), af.Ricker(1.5))],
            receivers=[af.Receiver("H", (900, 200)), af.Receiver("G", (900, -100))],
            time=af.Time(3, 0.01),
            solver=af.Solver(degree=5),
        ).run().traces  # fmt: skip

    assert max(traces(0).misfits(traces(1600)).values()) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("medium", "angle", "limit"), [("fluid", 0, 1e-3), ("solid", 0, 1e-3), ("fluid", 75, 1e-2)])
def test_echo(medium, angle, limit):
    assert runpy.run_path(ROOT / "validation" / "echo.py")["echoes"](medium, angle, 6, 750, ("pml",))[0] < limit


@pytest.mark.slow
def test_nothing_grows_on_unstructured_meshes():
    assert python(ROOT / "validation" / "long_runs.py", "--steps", 1500).stdout.count("| no |") == 6


def shot(material, boundaries, end, degree=3, **options):
    return af.Simulation(
        af.LayeredBox((0, 0), (1000, 1000), [af.Layer("m")], 250),
        {"m": material},
        boundaries=boundaries,
        sources=[af.Force((400, 300), af.Ricker(3.0), direction=(1, 1))],
        time=af.Time(end),
        solver=af.Solver(degree=degree),
        **options,
    )


@pytest.mark.slow
def test_only_materials_that_need_it_get_multiaxial_damping():
    elliptic = Thomsen(vp=3000, vs=1500, epsilon=0.2, delta=0.2, density=2400)
    for material in (ROCK, elliptic):
        assert shot(material, {"default": "pml"}, 40)._space.absorber.multiaxial == 0
    assert shot(Orthorhombic(**Orthorhombic.example, tilt=30), {"default": "pml"}, 40)._space.absorber.multiaxial > 0


@pytest.mark.slow
def test_growth_stops_the_run_and_a_sponge_cures_it():
    tilted = Thomsen(vp=3000, vs=1000, epsilon=0.5, delta=-0.2, density=2400, tilt=30)
    with pytest.raises(af.RunError, match=r"is growing.*pml\.multiaxial.*'sponge'") as failure:
        shot(tilted, {"default": "pml"}, 40, 5, pml=af.PML(thickness=500, multiaxial=0)).run()
    assert len(failure.value.traces.t) > 50
    shot(tilted, {"default": "pml"}, 8, 5).run()

    energies = []
    shot(tilted, {"default": "sponge"}, 2).run([lambda field: field.time > 1.1 and energies.append(field.energy())])
    assert (np.diff(energies) < 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "pml.thickness is needed"),
        ({"pml": af.PML(thickness=600)}, "leave nothing"),
        ({"pml": af.PML(thickness=400)}, r"receivers\[0\] \(H\).*in an absorbing layer"),
    ],
)
def test_a_layer_inside_a_mesh_must_fit(options, message):
    with pytest.raises(af.InputError, match=message):
        misfit_in_water(distorted(2, regions=1), "pml", **options)


@pytest.mark.parametrize("top", ["free", "periodic"])
def test_a_thin_layer_of_high_degree_does_not_grow(top):
    """With a constant frequency shift, evanescent waves in this layer grow 300-fold a second."""
    simulation = af.Simulation(
        af.LayeredBox((-150, -300), (150, 300), [af.Layer("m")], 150),
        {"m": Isotropic(vp=6000, vs=3464, density=2670)},
        boundaries={"default": "pml", "top": top, "bottom": "periodic" if top == "periodic" else "pml"},
        sources=[af.Force((20, 70), af.Ricker(10.0), direction=(1, 1))],
        pml=af.PML(thickness=600, frequency_shift=1.8),
        time=af.Time(3),
        solver=af.Solver(degree=6),
    )
    energies = []
    simulation.run([lambda field: field.step % 200 or energies.append(field.energy())])
    assert energies[-1] < energies[len(energies) // 2]


def test_too_few_sheets_grow_outwards_to_fill_the_layer():
    simulation = af.Simulation(
        af.LayeredBox((0, 0), (400, 400), [af.Layer("0")], 100), {"0": WATER},
        boundaries={"xmax": "pml"},
        pml=af.PML(thickness=700, cells=3),
        time=af.Time(1, dt=1),
        solver=af.Solver(degree=1),
    )  # fmt: skip
    assert np.unique(simulation.mesh.mesh.geometry.x[:, 0].round(6))[-4:] == pytest.approx([400, 500, 700, 1100])


def test_a_source_and_a_receiver_may_lie_on_the_edge_of_a_pml():
    assert misfit_in_water(af.LayeredBox((500, 400), (680, 700), [af.Layer("0")]), "pml") < 0.01
