"""The kinds of patient whose breathing is hard to read. None of these seeds was trained on."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from plethflow import separate
from plethflow.recordings import simulate
from tests.benchmarks.scoring import errors, ours, simulated
from tests.kernels.live.readings import assert_rate, column


def shares(patients):
    """Of all seconds: those that show the right breathing rate, and a wrong one. And the shown rates' mean quality."""
    right, wrong, qualities = [], [], []
    for patient in patients:
        answer = ours(patient.values, patient.sample_rate)
        standing, error, _, mistaken = errors(answer, simulated(patient), "respiration_rate")
        right, wrong = [*right, *(np.isfinite(error) & ~mistaken)], [*wrong, *mistaken]
        qualities += answer.qualities["respiration_rate"][standing][np.isfinite(error)].tolist()
    return np.mean(right), np.mean(wrong), np.mean(qualities)


@pytest.mark.parametrize(
    ("kind", "pulse", "breathing"),
    [("ventilated", 85, 9), ("awake", 66, 17), ("paced", 70, 6.5), ("newborn", 150, 55), ("ill", 95, 24)],
)
def test_most_seconds_are_right_few_are_wrong_and_the_quality_is_their_ratio(kind, pulse, breathing):
    people = (simulate(150, 50, patient=kind, pulse_rate=pulse, respiration_rate=breathing, seed=s) for s in range(16))
    right, wrong, quality = shares(people)
    assert right > 0.65 and wrong < 0.08
    assert quality == pytest.approx(right / (right + wrong), abs=0.08)


@pytest.mark.parametrize(("pulse", "breathing"), [(70, 8), (95, 10), (120, 12)])
def test_a_brief_breath_behind_a_high_pass_is_not_doubled(pulse, breathing):
    time = np.arange(7500) / 50
    pushes = lfilter([0.06], [1, -0.94], time * breathing / 60 % 1 < 0.28)
    values = simulate(150, 50, pulse_rate=pulse, depth=0).values + 1.2 * pushes
    result = separate(lfilter(*butter(2, 0.4, "high", fs=50), values), 50)
    assert_rate(result, "respiration_rate", breathing, 60)


@pytest.mark.parametrize(("pulse", "breathing"), [(70, 7), (75, 15), (150, 50)])
def test_a_steady_breathing_is_still_shown_long_after_the_minutes_that_training_sees(pulse, breathing):
    result = separate(simulate(1800, 50, pulse_rate=pulse, respiration_rate=breathing).values, 50)
    assert_rate(result, "respiration_rate", breathing, 600, within=0.15)


@pytest.mark.parametrize("breathing", [14, 20])
def test_a_blood_pressure_wave_that_outweighs_breathing_is_not_shown(breathing):
    patient, time = simulate(150, 50, pulse_rate=68, respiration_rate=breathing, depth=0.7), np.arange(7500) / 50
    waves = np.sin(2 * np.pi * 0.1 * time + np.sin(0.13 * time)) * (1 + 0.3 * np.sin(0.09 * time))
    assert_rate(
        separate(patient.values + waves * (1 + 0.1 * patient.pulse), 50), "respiration_rate", breathing, 50, within=0.15
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_slowing_is_not_a_stop(seed):
    patient = simulate(200, 50, respiration_rate=lambda time: np.interp(time, [70, 130], [20, 7]), seed=seed)
    result = separate(patient.values, 50)
    assert np.isfinite(column(result, "respiration_rate", 45)).all()
    assert_rate(result, "respiration_rate", 7, 165, within=0.15)


@pytest.mark.parametrize("settings", [{}, {"lag": 0.5}, {"lag": 10}, {"method": "ssa"}], ids=str)
@pytest.mark.parametrize(("pulse", "breathing"), [(60, 9), (150, 50)])
def test_each_breath_is_marked_once_at_the_crest(pulse, breathing, settings):
    result = separate(simulate(150, 100, pulse_rate=pulse, respiration_rate=breathing).values, 100, **settings)
    breaths, period = result.breaths[(result.breaths > 4500) & (result.breaths < 14_000)], 6000 / breathing
    assert len(breaths) == pytest.approx(9500 / period, rel=0.06, abs=1)
    np.testing.assert_allclose(np.diff(breaths), period, rtol=0.3)
    tops = [result.respiration[at - int(period / 2) : at + int(period / 2)].max() for at in breaths]
    assert np.median(result.respiration[breaths] / tops) > 0.95


@pytest.mark.parametrize("off", [60.0, 61.0, 62.0, 63.0])
def test_no_breath_is_marked_once_the_probe_is_off(off):
    values = simulate(80, 50, respiration_rate=24).values * (np.arange(4000) < 50 * off)
    assert 50 * (off - 3) < separate(values, 50).breaths.max() < 50 * (off + 2)
