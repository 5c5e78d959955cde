"""The cost of a box, before it is meshed."""

import pytest
from meshes import ROCK, WATER, distorted

import acel_fenics as af


def shot(frequency):
    return {
        "domain": af.LayeredBox((0, -2000), (4000, 1000), [af.Layer("water"), af.Layer("rock", 0)]),
        "materials": {"water": WATER, "rock": ROCK},
        "boundaries": {"default": "pml", "top": "free"},
        "sources": [af.Injection((1000, 500), af.Ricker(frequency))],
        "time": af.Time(3),
    }


def test_it_foresees_the_mesh_and_the_degree():
    foreseen, made = af.estimate(**shot(2)), af.Simulation(**shot(2)).summary
    assert foreseen.degree == made["degree"]
    assert foreseen.cells == pytest.approx(made["cells"], rel=0.2)


def test_a_box_too_big_for_any_machine_is_still_estimated():
    small, large = (af.estimate(**shot(frequency), solver=af.Solver(degree=4)) for frequency in (200, 2000))
    assert large.cells > 100 * small.cells
    assert large.core_hours > 1000 * small.core_hours
    assert "core-hours" in str(large)


def test_a_mesh_is_sent_to_acel_check():
    with pytest.raises(af.InputError, match="acel check"):
        af.estimate(**shot(2) | {"domain": distorted(2)})
