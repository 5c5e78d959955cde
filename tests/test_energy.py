"""The energy identity, on distorted meshes of random anisotropic, varying and fluid cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import distorted, every_class, make_space, random_state

from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import Central, Impedance, Penalty, Upwind

seeds, dims = st.integers(0, 10**6), st.sampled_from([2, 3])
closed = st.sampled_from([{"default": "free"}, {"default": "rigid", "top": "free"}, {"default": "periodic"}])


def relative_energy_rate(dim, seed, boundaries, flux):
    """The cosine between a random state and its rate, in the energy's inner product."""
    bricks = 4 if boundaries["default"] == "periodic" else 2
    space = make_space(distorted(dim, bricks, seed, regions=6), every_class(seed), boundaries, flux=flux)
    operator = FastOperator(space)
    state = random_state(operator, seed)
    rate = operator.rate(state, 0)
    state, rate = state / np.sqrt(space.energy(state)), rate / np.sqrt(space.energy(rate))
    return (space.energy(state + rate) - space.energy(state - rate)) / 4


@given(dims, seeds, closed)
def test_central_flux_conserves_energy(dim, seed, boundaries):
    assert abs(relative_energy_rate(dim, seed, boundaries, Central())) < 1e-13


@pytest.mark.parametrize("flux", [Penalty(), Impedance(), Upwind()], ids=str)
@given(dims, seeds, closed | st.just({"default": "absorbing"}))
def test_other_fluxes_lose_energy(flux, dim, seed, boundaries):
    assert relative_energy_rate(dim, seed, boundaries, flux) < 0


@pytest.mark.parametrize("flux", [Central(), Penalty(), Impedance(), Upwind()], ids=str)
def test_no_state_at_all_gains_energy(flux):
    space = make_space(distorted(2, 2, regions=6), every_class(), {"default": "free", "top": "rigid"}, flux=flux)
    operator, units = FastOperator(space), np.eye(space.layout.size)
    duals = np.zeros_like(units)
    for unit, dual in zip(units, duals, strict=True):
        for group in space.layout.groups:
            conserved = space.element.mass @ space.conserved(group, group.waves(unit))
            group.waves(dual)[:] = space.cells.volume[group.cells, None, None] * conserved
    used = np.flatnonzero(duals.diagonal())
    power = (np.array([operator.rate(unit, 0) for unit in units]) @ duals)[np.ix_(used, used)]
    power /= np.sqrt(np.outer(duals.diagonal()[used], duals.diagonal()[used]))
    assert np.linalg.eigvalsh(power + power.T).max() < 1e-12 * np.abs(power).max()
