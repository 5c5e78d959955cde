"""Lists of compiled calls do what the same calls do one by one."""

import gc
import weakref

import numpy as np
import pytest
from meshes import ROCK, distorted, make_space, random_state

import acel_fenics as af
from acel_fenics.clusters.operator import ClusteredOperator
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.kernel.signals import Signals, TimeFunctions
from acel_fenics.operators.fast import FastOperator


@pytest.mark.parametrize("seed", range(5))
def test_samples_are_right_at_even_and_uneven_times(seed):
    rng, calls = np.random.default_rng(seed), []
    dt, delays = rng.uniform(1e-3, 1), rng.uniform(0, 1, 3).tolist()
    signals = Signals(TimeFunctions.of([lambda t: calls.append(1) or np.sin(t), np.cos]), dt)
    assert [signals.add(delays[:1]), signals.add(delays[1:]), signals.add(delays[:1])] == [0, 1, 0]
    samples = signals.start()
    for t in [*(2 * dt * np.arange(500) + 0.3 * dt), *rng.uniform(0, 9, 5), *(dt * np.arange(500))]:
        signals.sample(t)
        times = t + np.array(delays)
        np.testing.assert_allclose(samples, np.column_stack([np.sin(times), np.cos(times)]), rtol=0, atol=1e-12)
    assert len(calls) < 40


def test_a_whole_step_is_that_of_its_clusters_one_by_one():
    space = make_space(distorted(2, bricks=8, regions=1), {0: ROCK})
    levels = np.digitize(space.cells.centroids[:, 0], [500, 750])
    excitation = Excitation(space, [af.Force((130, 480), af.Ricker(40.0, 0.04), direction=(0, 1), amplitude=1e14)])
    operator = ClusteredOperator(space, np.float64, levels, excitation)
    operator.drive(excitation)
    whole = random_state(operator)
    single, unforced = whole.copy(), whole.copy()
    for t in 0.03 + 0.004 * np.arange(4):
        operator.advance_clusters(whole, t, 0.004)
        af.System.advance_clusters(operator, single, t, 0.004)
    operator.forcing.points = None
    for t in 0.03 + 0.004 * np.arange(4):
        operator.advance_clusters(unforced, t, 0.004)
    assert np.linalg.norm(whole - single) < 1e-12 * np.linalg.norm(whole - unforced) < np.inf


def test_a_program_neither_keeps_nor_outlives_its_state():
    operator = FastOperator(make_space(distorted(2, regions=1), {0: ROCK}))
    state = random_state(operator)
    expected, gone = operator.rate(state, 0), []
    for scale in range(1, 6):  # each new array is likely to have the last one's id
        scaled = scale * state
        np.testing.assert_allclose(operator.rate(scaled, 0), scale * expected, atol=1e-12 * abs(expected).max())
        gone.append(weakref.ref(scaled))
        del scaled
    gc.collect()
    assert not any(array() is not None for array in gone)
    assert len(operator._programs) == 1
