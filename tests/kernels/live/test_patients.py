"""Simulated patients from a slow adult to a fast newborn: the right answer, the news in time, and nothing invented."""

import numpy as np
import pytest

from plethflow import separate
from plethflow.recordings import simulate
from tests.benchmarks.patients import EMPTY_SIGNALS, WARD
from tests.benchmarks.scoring import aligned
from tests.kernels.live.readings import assert_rate, beat_offsets, column, decibels


@pytest.mark.parametrize(("method", "least_decibels", "least_r"), [("kalman", 21, 0.88), ("ssa", 10, 0.85)])
@pytest.mark.parametrize(("pulse", "breathing", "rate"), WARD)
def test_rates_waveforms_and_beats(pulse, breathing, rate, method, least_decibels, least_r):
    patient = simulate(120, rate, pulse_rate=pulse, respiration_rate=breathing, seed=pulse)
    result, steady = separate(patient.values, rate, method=method), slice(round(45 * rate), round(115 * rate))
    assert_rate(result, "pulse_rate", pulse, 20)
    assert_rate(result, "respiration_rate", breathing, 45, within=0.13)
    assert decibels(result.pulse[steady], patient.pulse[steady]) > least_decibels
    assert np.corrcoef(result.respiration[steady], aligned(patient.respiration, result)[steady])[0, 1] > least_r
    assert abs(beat_offsets(result, patient.beats, 20)).max() < 0.08
    assert result.vitals[0].status == "warming_up"


def test_the_waveform_is_there_even_if_the_pulse_is_believed_at_once():
    result = separate(simulate(70, 25, pulse_rate=180, respiration_rate=45).values, 25, lag=0.5)
    assert result.respiration[1000:].std() > 0.4


def test_vitals_are_short_decimals():
    for entry in separate(simulate(120).values, 125).vitals[40:]:
        assert max(len(repr(value)) for value in (entry.pulse_rate, entry.respiration_rate, entry.pulse_quality)) <= 4


def test_the_phases_turn_once_a_beat_and_once_a_breath():
    patient = simulate(120, 100)
    result, steady = separate(patient.values, 100), slice(4000, 11_500)
    for phase, rate in [(result.pulse_phase, patient.pulse_rate), (result.respiration_phase, patient.respiration_rate)]:
        assert np.ptp(np.unwrap(phase[steady])) / (2 * np.pi) == pytest.approx(rate[steady].sum() / 6000, abs=0.2)
    assert np.corrcoef(np.cos(result.respiration_phase[steady]), result.respiration[steady])[0, 1] > 0.97


def test_the_respiration_band_covers_the_truth_and_widens_with_noise():
    widths = []
    for noise in (0.05, 0.6):
        patient = simulate(200, 125, noise=noise, depth=0.5)
        result, steady = separate(patient.values, 125), slice(5000, -400)
        error = abs(result.respiration - aligned(patient.respiration / 0.5, result))[steady]
        assert 0.85 < np.mean(error < 2 * result.respiration_sd[steady]) <= 1
        widths.append(result.respiration_sd[steady].mean())
    assert widths[0] < 0.25 and widths[1] > 1.2 * widths[0]


@pytest.mark.parametrize(("pulse", "before", "after"), [(85, 12, 28), (70, 20, 7), (150, 35, 65), (130, 60, 30)])
def test_a_jump_in_breathing_is_followed_within_30_s(pulse, before, after):
    patient = simulate(170, 100, pulse_rate=pulse, respiration_rate=lambda t: np.where(t < 100, before, after))
    result = separate(patient.values, 100)
    assert_rate(result, "respiration_rate", before, 50, 98, within=0.13)
    assert_rate(result, "respiration_rate", after, 130, within=0.15)


@pytest.mark.parametrize(("pulse", "breathing"), [(60, 8), (75, 15), (145, 45)])
def test_a_pause_blanks_the_rate_within_25_s_and_the_waveform_fades(pulse, breathing):
    patient = simulate(240, 100, pulse_rate=pulse, respiration_rate=breathing, depth=lambda t: (t < 100) | (t > 170))
    result = separate(patient.values, 100)
    assert_rate(result, "respiration_rate", breathing, 50, 98, within=0.13)
    assert np.isnan(column(result, "respiration_rate", 125, 168)).all()
    assert abs(result.respiration[12_500:16_800]).max() < 0.15 < result.respiration[5000:9800].std()
    assert not ((result.breaths > 12_500) & (result.breaths < 16_800)).any()
    assert_rate(result, "pulse_rate", pulse, 20)
    assert_rate(result, "respiration_rate", breathing, 205, within=0.13)


def test_breathing_faster_than_half_the_pulse_is_not_taken_for_its_mirror():
    result = separate(simulate(90, 100, pulse_rate=130, respiration_rate=76).values, 100)
    assert_rate(result, "respiration_rate", 76, 45)


@pytest.mark.parametrize("method", ["kalman", "ssa"])
@pytest.mark.parametrize("rate", [25, 60, 125])
@pytest.mark.parametrize("pulse", [40, 61, 97, 143, 222])
def test_a_bench_simulators_exact_pulse_has_no_breathing(pulse, rate, method):
    angle = 2 * np.pi * np.arange(90 * rate) / rate * pulse / 60
    wave = np.exp(5 * (np.cos(angle) - 1)) + 0.35 * np.exp(4 * (np.cos(angle - 1.9) - 1))
    result = separate(np.round(1000 * wave), rate, method=method)
    assert_rate(result, "pulse_rate", pulse, 30, within=0.01)
    assert np.isnan(column(result, "respiration_rate")).all()


@pytest.mark.parametrize("options", [{}, {"method": "ssa"}, {"motion": True, "denoise": True}], ids=str)
@pytest.mark.parametrize("kind", EMPTY_SIGNALS)
def test_no_rate_is_invented(kind, options):
    result = separate(EMPTY_SIGNALS[kind](np.random.default_rng(3).normal(size=30_000)), 125, **options)
    assert np.isfinite([column(result, "pulse_rate"), column(result, "respiration_rate")]).mean(axis=1).max() <= 0.02
    assert len(result.beats) < 10


def test_a_day_on_the_answers_are_as_good():
    period = simulate(600, 25, pulse_rate=75, respiration_rate=15).values
    result = separate(np.tile(period, 144), 25)
    first, last = result.pulse[17_500:29_000], result.pulse[-12_500:-1000]
    np.testing.assert_allclose(last, first, atol=0.01)
    assert_rate(result, "respiration_rate", 15, 86_000, 86_390, within=0.13)
