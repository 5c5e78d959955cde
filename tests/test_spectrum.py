"""The band that a source radiates within a run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, gammainccinv

import acel_fenics as af
from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.problem.wavelets import resolving_times

RICKER = af.Ricker(5.0, delay=0.3)


def spectrum(wavelet, end=1.2, is_moment=True):
    source = af.Moment((0, 0), wavelet, tensor={"xx": 1}) if is_moment else af.Injection((0, 0), wavelet)
    return Spectrum.of([source], end)


@given(st.floats(-3, 7), st.floats(0.5, 4), st.booleans())
def test_a_rickers_is_that_of_its_formula(log_frequency, log_periods, is_moment):
    """Its power goes as ``x^(2a - 1) exp(-2 x^2)``, with x the frequency over the wavelet's."""
    omega, a = 2 * np.pi * 10**log_frequency, 4.5 if is_moment else 3.5
    found = spectrum(af.Ricker(10**log_frequency), 10 ** (log_periods - log_frequency), is_moment)
    assert found.central == pytest.approx(omega * gamma(a + 0.5) / gamma(a) / np.sqrt(2), rel=0.005)
    assert found.highest == pytest.approx(omega * np.sqrt(gammainccinv(a, 1e-4) / 2), rel=0.03)


@given(st.sampled_from([0.0005, 0.002, 0.008, 0.02]), st.integers(4, 9), st.floats(0, 0.3), st.floats(0.8, 100))
def test_ripple_rounding_a_drift_and_a_long_record_leave_it_alone(interval, decimals, drift, length):
    t = np.arange(0, length, interval)
    values = RICKER(t) + RICKER(t - 50) + drift * np.clip(t - 0.7, 0, 1) ** 2
    assert spectrum(af.Sampled(t, values.round(decimals))).highest == pytest.approx(spectrum(RICKER).highest, rel=0.1)


def test_a_faint_high_note_is_not_taken_for_ripple():
    t = np.arange(0, 1, 0.0005)
    found = spectrum(af.Sampled(t, RICKER(t) + 1e-3 * af.Ricker(100.0, delay=0.5)(t)))
    assert found.highest > 2 * np.pi * 150


def test_what_comes_after_the_run_does_not_count():
    t = np.arange(0, 4, 0.0005)
    late = af.Sampled(t, RICKER(t) + af.Ricker(100.0, delay=2)(t))
    assert spectrum(late).highest < 1.1 * spectrum(RICKER).highest < 0.1 * spectrum(late, end=3).highest


def test_a_tone_that_outlasts_the_run_keeps_its_pitch():
    assert spectrum(af.ToneBurst(100.0, 500), end=2).highest == pytest.approx(2 * np.pi * 100, rel=0.1)


def test_the_times_resolve_a_long_tone():
    tone = af.ToneBurst(1000.0, 5000)
    t = resolving_times(tone, 0, 100)
    assert (t[0], t[-1]) == tone.span
    assert 15 < 1e-3 / (t[1] - t[0]) < 60


@pytest.mark.parametrize("end", [1e-5, 0.1, 0.3])
def test_a_run_that_ends_within_the_wavelet_needs_no_higher_band(end):
    assert spectrum(RICKER, end).highest < 1.05 * spectrum(RICKER).highest
