"""The energy watch stops every run that grows, and no other."""

from dataclasses import dataclass

import numpy as np
import pytest
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.exact import plane_wave
from acel_fenics.marching.noise import fill_with_noise
from acel_fenics.marching.watch import Unstable
from acel_fenics.plugins import LSERK4

SHOT, HUM, QUAKE = af.Ricker(3.0), af.ToneBurst(3.0, 40), af.SmoothStep(0.08)


def shot(sources, end=6.0, sides="absorbing", material=ROCK, dt=0.004, **solver):
    """With a given step, so that it does not go back."""
    return af.Simulation(
        af.LayeredBox((0, -600), (900, 0), [af.Layer("all")], 150),
        {"all": material},
        boundaries={"default": sides},
        time=af.Time(end, 0.02, dt),
        sources=sources,
        solver=af.Solver(**{"degree": 3, "precision": "double", "integrator": "lserk4"} | solver),
    )


def force(wavelet):
    return af.Force((310, -250), wavelet, direction=(0, 1))


def moment(wavelet):
    return af.Moment((310, -250), wavelet, tensor={"xy": 1e9})


def bump(x, t):
    return np.exp(-((x[0] - 400) ** 2 + (x[1] + 300) ** 2) / 100**2) * SHOT(t) * np.ones_like(x)


def energies(simulation):
    found = []
    simulation.run([lambda field: field.step % 10 or found.append(field.energy())])
    return np.array(found)


@pytest.mark.parametrize("source", [force(HUM), moment(QUAKE)], ids=["while a source acts", "under a static field"])
def test_noise_that_grows_slowly_is_caught_while_it_is_a_small_share_of_the_energy(source):
    simulation = shot([source])
    noise = fill_with_noise(simulation._space, simulation._operator.zeros(), np.ones(simulation._space.cells.count))
    noise *= np.sqrt(energies(simulation).max() / simulation._space.energy(noise))
    sizes = [0.0]

    def add_mode(field):
        """Not an observer's right, but it puts in a mode that gains 1.2% a step, to 1% of the energy at the end."""
        sizes.append(0.1 * np.cos(1.7 * field.step) * 1.012 ** (field.step - simulation.steps))
        field._state += sizes[-1] * noise

    with pytest.raises(Unstable, match=r"noise .* is growing"):
        simulation.run([add_mode])


@dataclass(frozen=True)
class Amplifying(LSERK4):
    """From some time on, all fields gain at a rate."""

    rate: float
    start: float

    def step(self, system, state, t, dt):
        state = super().step(system, state, t, dt)
        state *= np.exp(self.rate * dt * (t > self.start))
        return state


@pytest.mark.parametrize(
    ("sources", "rate", "start"),
    [
        ([force(SHOT), force(af.Ricker(3.0, delay=100))], 0.6, 4),
        ([force(HUM)], 0.9, 1),
        pytest.param([af.Forcing(force=bump)], 2.5, 4, marks=pytest.mark.slow),
    ],
    ids=["before a second shot", "while a source acts", "after a forcing"],
)
def test_smooth_growth_that_begins_late_is_caught(sources, rate, start):
    with pytest.raises(Unstable, match="is growing"):
        shot(sources, sides="free", integrator=Amplifying(rate, start)).run()


def test_growth_behind_a_driven_boundary_is_caught_and_a_sound_run_is_not():
    wave = plane_wave(ROCK, np.array([0.01, 0.003]))
    assert energies(shot([], 1, wave))[-1] > 0
    with pytest.raises(Unstable, match="energy is growing"):
        shot([], 1, wave, dt=0.0125).run()


def awkward_wavelet(rng):
    """A long record of a shot or a step, which may start late, with ripple, drift and rounding."""
    t = np.arange(0, rng.choice([4, 60]), rng.choice([0.0005, 0.004, 0.02]))
    delay = rng.uniform(0.2, 2.5)
    values = [af.Ricker(3.0, delay), af.SmoothStep(0.08, delay), af.ToneBurst(2.0, 3, delay)][rng.integers(3)](t)
    values += rng.choice([0, 1e-6, 1e-2]) * rng.standard_normal(len(t)) + rng.choice([0, 1e-2]) * t
    return af.Sampled(t, values.round(rng.choice([3, 15])))


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 24))])
def test_no_sound_run_is_stopped(seed):
    rng = np.random.default_rng(seed)
    wavelet, kind = awkward_wavelet(rng), seed % 3
    source = af.Injection((310, -250), wavelet) if kind == 0 else [force, moment][kind - 1](wavelet)
    options = {"integrator": "ader" if seed % 2 else "lserk4", "precision": "single" if seed % 4 > 1 else "double"}
    simulation = shot([source], 4, str(rng.choice(["free", "absorbing"])), ROCK if kind else WATER, **options)
    result = simulation.run()
    assert "went_back" not in result.summary
    assert result.wavefield.step == simulation.steps
