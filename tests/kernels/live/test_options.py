"""`motion`, `denoise` and the live portrait."""

import numpy as np
import pytest

from plethflow import separate
from plethflow.live.motion import movement
from plethflow.live.motion import weights as gait_weights
from plethflow.numerics import layers
from plethflow.recordings import simulate
from tests.benchmarks.patients import WARD
from tests.kernels.live.readings import assert_rate, assert_same, column, decibels, spectral_windows
from tests.kernels.machine_code import compiled
from tests.reference import networks


@pytest.mark.parametrize("onset", [0, 40])
@pytest.mark.parametrize(("pulse", "gait"), [(80, 110), (95, 140), (130, 100), (150, 60), (125, 160)])
def test_the_pulse_is_found_under_a_gait_many_times_its_size(pulse, gait, onset):
    patient = simulate(100, 100, pulse_rate=pulse, gait_rate=gait, gait_depth=lambda t: 0.2 * (t >= onset))
    result, steady = separate(patient.values, 100, motion=True), slice(6500, 9700)
    assert set(column(result, "status", 65)) == {"motion"}
    assert_rate(result, "pulse_rate", pulse, 65)
    assert np.isnan(column(result, "respiration_rate", 65)).all()
    assert np.corrcoef(result.pulse[steady], patient.pulse[steady])[0, 1] > 0.9
    assert abs(np.corrcoef(separate(patient.values, 100).pulse[steady], patient.pulse[steady])[0, 1]) < 0.3


def test_the_gait_network_is_the_plain_one():
    windows = spectral_windows(simulate(70, 40, patient="running", seed=2).values)
    shipped, state, found = layers.shipped(gait_weights.GaitWeights, gait_weights.FILE), movement.Movement.blank(), []
    movement.prepare(state)
    for window in windows:
        compiled(movement.assess)(state, window, shipped)
        found.append((state.reading.rate, state.reading.quality))
    wanted, start = networks.pulse_lines(shipped, windows), movement.WARM_UP_SECONDS
    np.testing.assert_allclose(np.array(found)[start:], wanted[start:, [0, 2]], atol=0.05)


def test_both_rates_come_back_after_a_walk():
    patient = simulate(170, 100, pulse_rate=85, gait_rate=120, gait_depth=lambda t: 0.1 * ((t > 40) & (t < 100)))
    result = separate(patient.values, 100, motion=True)
    assert_rate(result, "pulse_rate", 85, 120)
    assert_rate(result, "respiration_rate", 15, 145)
    assert set(column(result, "status", 145)) == {"ok"}


@pytest.mark.parametrize(("pulse", "breathing", "rate"), WARD)
def test_motion_changes_nothing_for_a_patient_who_lies_still(pulse, breathing, rate):
    values = simulate(120, rate, pulse_rate=pulse, respiration_rate=breathing, seed=pulse).values
    assert_same(separate(values, rate, motion=True), separate(values, rate))


@pytest.mark.parametrize("pulse", [55, 80, 140])
def test_denoise_cleans_the_pulse_and_leaves_the_rest(pulse):
    patient = simulate(80, 125, pulse_rate=pulse, noise=0.4)
    plain, cleaned = (separate(patient.values, 125, denoise=denoise) for denoise in (False, True))
    before, after = (decibels(result.pulse[4000:-300], patient.pulse[4000:-300]) for result in (plain, cleaned))
    assert after > before + 2
    assert cleaned.vitals == plain.vitals
    assert cleaned.beats.tolist() == plain.beats.tolist()


def test_denoise_keeps_an_odd_beat():
    patient = simulate(60, 125)
    around = patient.beats[50] + np.arange(-20, 60)
    odd = np.zeros(len(patient.values))
    odd[around] = -1.5 * np.hanning(80) * np.sin(np.arange(80) / 5)
    result = separate(patient.values + odd, 125, denoise=True)
    assert (result.pulse - patient.pulse)[around] @ odd[around] > 0.85 * odd[around] @ odd[around]


@pytest.mark.parametrize("pulse", [50, 150])
def test_the_portrait_is_the_pulse_and_its_derivatives_and_never_flips(pulse):
    result = separate(simulate(300, 125, pulse_rate=lambda t: pulse * (1 + t / 1000)).values, 125)
    slope = np.gradient(result.pulse)
    for axis, wanted in zip(result.portrait, [result.pulse, slope, np.gradient(slope)], strict=True):
        for start in range(1500, 37_000, 250):
            assert np.corrcoef(axis[start : start + 250], wanted[start : start + 250])[0, 1] > 0.6
