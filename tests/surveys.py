"""A small survey, as a case file and in Python."""

import numpy as np

import acel_fenics as af

HEAD = """
domain = { min = [0, -500], max = [900, 0] }
layers = [{ material = "sea" }, { material = "rock", top = -160 }]
mesh.size = 110
materials.sea = { kind = "fluid", vp = 1500, density = 1030 }
materials.rock = { kind = "isotropic", vp = 2600, vs = 1400, density = 2200 }
boundaries = { default = "pml", top = "free" }
time = { end = 1.1, sample_interval = 0.004 }
solver = { degree = 4, precision = "double", integrator = "ader" }
receivers = [{ kind = "line", name = "G", start = [100], end = [800], count = 4, on = "seabed" }]
"""
GUN = 'sources = [{{ kind = "injection", position = [{}, -50], wavelet = {{ kind = "ricker", frequency = 4 }} }}]'
LINE = f'\n[[shots]]\nname = "S"\nstep = [200]\ncount = 3\n{GUN.format(200)}\n'
CASE = HEAD + LINE


def load(folder, text=CASE, **options):
    (folder / "case.toml").write_text(text)
    return af.load_case(folder / "case.toml", **options)


def data_for(survey):
    """A little late and weak."""
    return {
        name: af.Traces(traces.t, {key: 0.9 * np.roll(x, 2) for key, x in traces.items()}, traces.positions)
        for name, traces in survey.run(executor=1).items()
    }


def assert_same(gradient, expected, tolerance=1e-6):
    assert list(gradient) == list(expected)
    for name in expected:
        ours, theirs = (getattr(one[name], "values", one[name]) for one in (gradient, expected))
        assert np.abs(theirs).max() > 0
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max(), err_msg=name)
