"""A run that grows on a step of our choosing starts again on a shorter one."""

import json
import os
import signal
from dataclasses import dataclass, replace

import numpy as np
import pytest
from commands import largest_difference
from meshes import ROCK

import acel_fenics as af
from acel_fenics.marching import schedule
from acel_fenics.plugins import LSERK4

OUTPUT = af.Output(snapshot_interval=0.25, energy_interval=0.25)


def shot(integrator="lserk4", dt=None, output=None):
    return af.Simulation(
        af.LayeredBox((0, -600), (900, 0), [af.Layer("rock")], 150),
        {"rock": ROCK},
        time=af.Time(1.5, 0.02, dt),
        sources=[af.Force((300, -250), af.Ricker(3.0), direction=(0, 1))],
        receivers=[af.Receiver("G", (700, -200))],
        solver=af.Solver(degree=3, integrator=integrator, precision="double"),
        output=output,
    )


@pytest.fixture
def overrated(monkeypatch):
    """Makes the chosen step 1.3 times too long."""
    plan = schedule.plan

    def too_long(*arguments, **options):
        planned = plan(*arguments, **options)
        return replace(planned, steps=int(planned.steps / 1.3))

    return lambda: monkeypatch.setattr(schedule, "plan", too_long)


class Times(list):
    def __call__(self, field):
        self.append(field.time)

    def restart(self):
        self.clear()


@pytest.mark.parametrize("integrator", ["lserk4", "ader"])
def test_a_step_that_is_too_long_is_shortened(integrator, overrated, warnings_logged):
    expected, times = shot(integrator).run().traces, Times()
    overrated()
    simulation = shot(integrator)
    first = simulation.dt
    result = simulation.run([times])
    assert "goes back to the start" in warnings_logged()
    assert result.summary["went_back"][0]["dt"] == first > result.summary["dt"] == simulation.dt
    assert largest_difference(result.traces, expected) < 1e-3
    np.testing.assert_allclose(times, np.linspace(0, 1.5, simulation.steps + 1))


@pytest.mark.slow
def test_the_folder_keeps_nothing_of_the_attempt_that_grew_and_resumes(overrated, tmp_path):
    overrated()
    expected, simulation = shot().run(), shot(output=replace(OUTPUT, snapshot_interval=0.02))

    def stop(field):
        if "went_back" in simulation.summary and field.step == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(af.RunError, match="--resume"):
        simulation.run([stop], out=tmp_path)
    for path in (tmp_path / "snapshots").glob("*.pvtu"):
        assert int(path.stem) <= 3
    result = shot(output=OUTPUT).run(out=tmp_path, resume=True)
    assert largest_difference(result.traces, expected.traces) < 1e-12
    assert json.loads((tmp_path / "run.json").read_text())["went_back"] == expected.summary["went_back"]
    times = np.loadtxt(tmp_path / "energy.csv", delimiter=",", skiprows=1)[:, 0]
    assert (np.diff(times) > 0).all()


def test_the_users_own_step_is_kept(warnings_logged):
    with pytest.raises(af.RunError, match=r"time\.dt may be too long"):
        shot(dt=1.5 * shot().dt).run()
    assert "goes back" not in warnings_logged()


@dataclass(frozen=True)
class Amplifying(LSERK4):
    """From some time on, waves grow at a rate that no step changes, as in a PML that does not suit them."""

    def step(self, system, state, t, dt):
        state = super().step(system, state, t, dt)
        state *= np.exp(40 * dt * (t > 0.9))
        return state


def test_growth_that_no_step_cures_costs_one_more_run():
    steps = []
    with pytest.raises(af.RunError, match="did not cure") as raised:
        shot(Amplifying()).run([lambda field: steps.append(field.step)])
    assert steps.count(0) == 2
    assert len(raised.value.traces.t) > 40
