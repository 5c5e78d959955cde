"""No comparison passes on a value that is not finite, wherever that value is."""

import runpy

import numpy as np
import pytest
from commands import ROOT, largest_difference
from meshes import disagreement, distorted, make_space

import acel_fenics as af
from acel_fenics.checks import flux, verification
from acel_fenics.commands.verify import verify
from acel_fenics.operators.flux_matrix import FluxMatrix
from acel_fenics.plugins import LSERK4

pytestmark = [
    pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf]),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


def spoiled(sound, index, bad):
    """Pairs with one bad value on either side, and on both."""
    broken = sound.copy()
    broken[index] = bad
    return (broken, sound), (sound, broken), (broken, broken)


def test_traces(bad):
    names = ["A.p", "B.vx", "B.vy"]
    for row in range(3):
        for pair in spoiled(np.ones((3, 4)), (row, 2), bad):
            actual, expected = (dict(zip(names, values, strict=True)) for values in pair)
            assert max(af.Traces(np.arange(4), actual).misfits(expected).values()) == np.inf
            with pytest.raises(AssertionError, match="not finite"):
                largest_difference(actual, expected)


def test_states(bad):
    space = make_space(distorted(2))
    last = space.layout.groups[-1].start
    for pair in spoiled(np.ones(last + 10_000), last, bad):
        with pytest.raises(AssertionError, match="not finite"):
            disagreement(space, *pair)


@pytest.mark.parametrize("name", ["assert_allclose", "assert_array_equal"])
def test_numpy_assertions(bad, name):
    with pytest.raises(AssertionError, match="not finite"):
        getattr(np.testing, name)([1, bad], [1, bad])


def test_the_check_of_a_demo(bad):
    with pytest.raises(SystemExit):
        runpy.run_path(ROOT / "demos" / "common.py")["check"]("misfit", bad, 1)


@pytest.mark.parametrize("norm", ["velocity", "energy"])
def test_verify(bad, norm, monkeypatch):
    rows = [verification.Row(size, 1, 1, {"velocity": size**4, "energy": size**4}) for size in (3.0, 2.0, 1.0)]
    monkeypatch.setattr(verification, "convergence", lambda *_: rows)
    verify("plane")
    rows[0].errors[norm] = bad
    with pytest.raises(af.RunError, match="not finite"):
        verify("plane")


def test_the_check_of_an_integrator(bad):
    class FailsOnLongSteps(LSERK4):
        def step(self, system, state, t, dt):
            return super().step(system, state, t, dt) * (bad if dt > 1 else 1)

    assert not af.check_plugin(FailsOnLongSteps())


def test_the_check_of_a_flux(bad, monkeypatch):
    class FailsIn3D(FluxMatrix):
        def __call__(self, normals, *sides):
            return super().__call__(normals, *sides) * (bad if normals.shape[1] == 3 else 1)

    monkeypatch.setattr(flux, "FluxMatrix", FailsIn3D)
    assert [finding.name for finding in af.check_plugin("central").findings if finding.passed] == ["linearity"]
