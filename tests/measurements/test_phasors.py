import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hinfid import DataError, frequency_data, phasors

T = np.arange(100) * 0.01


@given(st.floats(3, 300), st.floats(-1e4, 1e4), st.floats(-100, 100), st.floats(1, 6))
def test_exact_for_any_period_offset_and_start(samples_per_period, offset, start, periods):
    t = start + 1e-3 * np.arange(np.ceil(samples_per_period * periods))
    omega, amplitudes = 2e3 * np.pi / samples_per_period, np.array([[2 - 1j], [0.5j]])
    found = phasors(t, offset + (amplitudes * np.exp(1j * omega * t)).real, omega)
    assert int(periods) <= found.shape[1] <= (len(t) + 0.01) / samples_per_period
    assert_allclose(found, amplitudes * np.ones(found.shape), atol=1e-8)


def test_whole_periods_agree_with_the_fourier_transform():
    signal = np.random.default_rng(0).normal(size=(2, 3, 100))
    expected = np.fft.fft(signal.reshape(2, 3, 5, 20))[..., 1] / 10
    assert_allclose(phasors(T, signal, 10 * np.pi), expected)


def test_uneven_samples_and_an_amplitude_for_each_period():
    t = np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 3.5, 200))]
    signal = (1 + np.floor(t)) * np.sin(2 * np.pi * t) + np.floor(t)
    assert_allclose(phasors(t, signal, 2 * np.pi), [-1j, -2j, -3j], atol=1e-12)


def test_stepped_sines_become_repeats():
    points = []
    for omega in (13.0, 40.0):
        wave = np.exp(1j * omega * T)
        u, y = phasors(T, [wave.real, (wave / (1 + 1j * omega)).real], omega)
        points += [ct.frd([ratio], [omega]) for ratio in y / u]
    assert_allclose(frequency_data([points]).mean[0, 0, 0], [1 / (1 + 13j), 1 / (1 + 40j)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((T, T, 1), "at least one"),
        ((T, T, 0), "at least one"),
        ((T, T, -1), "omega must be"),
        ((T, T, [10, 20]), "one number"),
        ((T, T, 300), "take three"),
        ((T, T, 1e300), "take three"),
        ((T[::-1], T, 10), "must increase"),
        ((T, T[:, None], 10), "last axis"),
        ((T, 1j * T, 10), "must be real"),
        ((T, T * np.nan, 10), "NaN"),
        (([0, 1e-5, 2e-5, 1], [1, 2, 3, 4], 7), "bunched"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(DataError, match=message):
        phasors(*arguments)
