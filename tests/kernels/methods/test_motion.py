import numpy as np
import pytest

from plethflow.methods import remove_motion
from plethflow.recordings import simulate
from tests.kernels.methods.signals import beat_score, data_folder, walking
from tests.reference import methods as reference


def test_a_window_and_a_rank_give_the_papers_own_form():
    values = walking(80, 110, seconds=8.1).values
    result = remove_motion(values, 125, window=20, rank=2)
    left, singular, right = np.linalg.svd(values[:1000].reshape(-1, 20), full_matrices=False)
    singular[:2] = 0
    assert not result.overlap
    assert result.residual[:1000] == pytest.approx((left * singular @ right).ravel(), abs=1e-12)
    assert result.motion + result.residual == pytest.approx(values)
    assert np.abs(result.residual[1000:]).max() < 2 * np.abs(result.residual[:1000]).max()


def test_overlapping_rows_are_averaged():
    values = walking(80, 110, seconds=4).values
    expected = reference.diagonal_average(reference.projected(reference.trajectory(values, 20), [1, 2, 3]))
    assert remove_motion(values, 125, window=20, rank=3, overlap=True).motion == pytest.approx(expected)


@pytest.mark.parametrize(
    ("pulse", "gait", "rate"),
    [(80, 84, 125), (80, 156, 125), (130, 102, 60), (55, 140, 250), (170, 120, 100), (95, 150, 999), (72, None, 125)],
)
def test_the_defaults_find_the_beats(pulse, gait, rate):
    patient = walking(pulse, gait, sample_rate=rate)
    result = remove_motion(patient.values, rate)
    assert beat_score(result.beats, patient.beats, rate) > 0.96
    assert result.pulse_rate == pytest.approx(patient.pulse_rate.mean(), rel=0.02)


def test_a_changing_pulse_is_followed():
    patient = simulate(120, pulse_rate=lambda time: 70 + 0.7 * time, gait_rate=175)
    assert beat_score(remove_motion(patient.values, 125).beats, patient.beats, 125) > 0.96


def test_a_huge_offset_changes_nothing():
    values = walking(80, 110).values
    usual, lifted = (remove_motion(values + offset, 125, window=50, rank=3, overlap=True) for offset in (1e3, 1e7))
    assert lifted.residual == pytest.approx(usual.residual, abs=1e-6)


def test_a_gap_holds_no_beats_and_leaves_the_rate_alone():
    patient = walking(90, 140)
    patient.values[1000:1500] = np.nan
    result = remove_motion(patient.values, 125)
    assert not np.isnan(patient.values[result.beats]).any()
    assert result.pulse_rate == pytest.approx(patient.pulse_rate.mean(), rel=0.03)


@pytest.mark.parametrize(("gait", "noise"), [(0, 1), (1, 0), (1, 0.01)])
def test_without_a_pulse_there_is_no_rate(gait, noise):
    values = 5 + gait * np.sin(np.arange(7500) / 12) + noise * np.random.default_rng(0).normal(size=7500)
    result = remove_motion(values, 125)
    assert result.pulse_rate is None and len(result.beats) == 0


def test_uneven_peaks_in_a_recorded_run_give_no_rate():
    result = remove_motion(np.load(data_folder() / "motion" / "01_type01.npz")["pleth"][7500:11250], 125)
    assert result.clarity > 0.4 and result.pulse_rate is None


def test_a_weaker_movement_is_not_taken_for_the_pulse():
    pulse, swing = np.sin(2 * np.pi * 2.5 * np.arange(7500) / 125), simulate(60, pulse_rate=65).pulse
    assert remove_motion(pulse + 0.5 * swing, 125).pulse_rate is None
