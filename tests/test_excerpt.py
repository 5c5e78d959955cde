"""The step that a few cells of a large mesh tell."""

import numpy as np
import pytest
from meshes import ROCK, WATER, RandomSolid, grows

import acel_fenics as af
from acel_fenics.marching import excerpt, stability


def lattice(seed, integrator):
    """Two random layers in bricks of a random shape. A lattice's fastest modes spread furthest."""
    rng = np.random.default_rng(seed)
    dim, degree = 2 if seed % 4 == 3 else 3, int(rng.integers(1, 5))
    first, second = ([WATER, ROCK, RandomSolid(seed)][k] for k in rng.integers(0, 3, 2))
    size, side = 100 * rng.choice([1, 1, 0.7, 0.4], dim), str(rng.choice(["absorbing", "free", "pml", "periodic"]))
    top = size * (24 if dim == 3 else 130)
    return af.Simulation(
        af.LayeredBox((0,) * dim, top.tolist(), [af.Layer("a"), af.Layer("b", top[-1] / 2)], size.tolist()),
        {"a": first, "b": second},
        boundaries={"default": side},
        pml=af.PML(thickness=200),
        time=af.Time(1.0),
        solver=af.Solver(degree=degree, integrator=integrator, precision="single"),
    )


@pytest.mark.parametrize("integrator", ["lserk4", "ader"])
@pytest.mark.parametrize("seed", [23, *(pytest.param(k, marks=pytest.mark.slow) for k in (19, 21, 26))])
def test_it_is_stable_on_the_whole_and_near_the_limit(seed, integrator, monkeypatch):
    kept = []
    monkeypatch.setattr(stability, "excerpt", lambda *parts: kept.append(parts[1].mean()) or excerpt.excerpt(*parts))
    simulation = lattice(seed, integrator)
    assert 0 < kept[-1] < 0.3
    assert not grows(simulation, simulation.dt)
    assert grows(simulation, 1.35 * simulation.dt)
