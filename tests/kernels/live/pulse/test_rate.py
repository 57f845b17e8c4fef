"""The pulse rate where counting peaks would go wrong, and how soon it tells the news."""

import numpy as np
import pytest
from scipy.signal import lfilter

from plethflow import separate
from plethflow.recordings import simulate
from tests.kernels.live.pulse.trains import NOISE, RATE, TIME, systole, train_of_beats
from tests.kernels.live.readings import assert_rate, column


@pytest.mark.parametrize("pulse", [45, 70, 130])
@pytest.mark.parametrize(("delay", "dicrotic"), [(0.3, 0.6), (0.38, 0.6), (0.5, 0.4)])
def test_a_tall_dicrotic_wave_is_no_beat(pulse, delay, dicrotic):
    cycles = TIME[: 60 * RATE] * pulse / 60
    waves = (height * np.exp(9 * (np.cos(2 * np.pi * (cycles - at)) - 1)) for height, at in [(1, 0), (dicrotic, delay)])
    result = separate(sum(waves) + 0.01 * NOISE[: len(cycles)], RATE)
    assert_rate(result, "pulse_rate", pulse, 30, within=0.02)


@pytest.mark.parametrize(("before", "after"), [(60, 120), (120, 60), (110, 220), (220, 110), (150, 50), (50, 150)])
@pytest.mark.parametrize("motion", [False, True])
def test_the_pulse_rate_does_not_stay_at_half_or_double(before, after, motion):
    patient = simulate(110, RATE, pulse_rate=lambda t: np.where(t < 60, before, after))
    assert_rate(separate(patient.values, RATE, motion=motion), "pulse_rate", after, 80)


@pytest.mark.parametrize("pulse", [50, 59, 72])
@pytest.mark.parametrize("fading", [2.0, 3.5])
def test_a_narrow_beat_that_rings_is_counted_once(pulse, fading):
    def ringing(age):
        return np.exp(-fading * age * pulse / 60) * np.sin(2 * np.pi * 3 * age * pulse / 60) * np.minimum(age / 0.05, 1)

    onsets = np.cumsum(60 / pulse * (1 + 0.04 * np.sin(1.3 * np.arange(110))))
    assert_rate(separate(train_of_beats(onsets, 1.0, ringing, 90), RATE), "pulse_rate", pulse, 40, within=0.05)


def test_bigeminy_whose_early_beats_are_mere_bumps_is_not_shown_at_half():
    intervals = np.r_[np.full(80, 0.75), np.tile([0.48, 0.77], 60)]
    heights = np.r_[np.ones(80), np.tile([0.24, 1], 60)]
    result = separate(train_of_beats(np.cumsum(intervals), heights, systole, 130), RATE)
    assert_rate(result, "pulse_rate", 80, 20, 58)
    assert not (column(result, "pulse_rate", 72) < 70).any()


def test_a_heart_that_really_slows_to_half_is_shown():
    intervals = np.r_[np.full(120, 0.5), np.full(70, 1.0)]
    assert_rate(separate(train_of_beats(np.cumsum(intervals), 1.0, systole, 120), RATE), "pulse_rate", 60, 78)


def test_an_irregular_pulse_is_counted_and_rated_lower():
    patient = simulate(180, 125, pulse_rate=95, irregularity=0.2)
    result = separate(patient.values, 125)
    assert np.nanmean(column(result, "pulse_rate", 20)) == pytest.approx(len(patient.beats) / 3, rel=0.04)
    assert np.mean(np.isfinite(column(result, "pulse_rate", 20))) > 0.9
    regular = separate(simulate(180, 125, pulse_rate=95).values, 125)
    assert column(result, "pulse_quality", 20).mean() < column(regular, "pulse_quality", 20).mean()


@pytest.mark.parametrize("seed", range(3))
def test_fast_fibrillation_is_not_counted_short_though_many_beats_eject_nothing(seed):
    intervals = 0.27 + 0.17 * np.exp(0.5 * np.random.default_rng(seed).normal(size=250))
    heights = np.clip((intervals - 0.35) / 0.11, 0, 2)
    result = separate(train_of_beats(np.cumsum(intervals), heights, systole, 100), RATE)
    shown, truth = column(result, "pulse_rate", 20), 60 / intervals[40:215].mean()
    assert np.mean(heights < 0.2) > 0.12 and np.isfinite(shown).mean() > 0.6
    assert np.nanmean(shown) == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("breathing", [24, 31, 38])
def test_a_probe_that_only_moves_with_breathing_has_no_pulse(breathing):
    turns = np.cumsum(breathing / 60 * (1 + 0.05 * np.sin(0.4 * TIME))) / RATE
    values = lfilter([0.03], [1, -0.97], np.maximum(np.sin(2 * np.pi * turns), 0) * (1 + 0.15 * np.sin(0.9 * TIME)))
    assert np.isnan(column(separate(values + 0.004 * NOISE, RATE), "pulse_rate")).mean() > 0.98


@pytest.mark.parametrize("hertz", [2.0, 3.0, 5.0])
def test_a_tremor_is_no_pulse(hertz):
    pole = np.exp((2j - 0.2) * np.pi * hertz / RATE)
    assert np.isnan(column(separate(lfilter([1], [1, -pole], NOISE).real, RATE), "pulse_rate")).mean() > 0.95


@pytest.mark.parametrize(("before", "after"), [(150, 70), (140, 95), (75, 45), (70, 120), (110, 190)])
def test_a_rise_shows_in_4_s_and_a_fall_by_the_time_that_it_fills_the_count(before, after):
    result = separate(simulate(90, 100, pulse_rate=lambda t: np.where(t < 60, before, after)).values, 100)
    assert_rate(result, "pulse_rate", before, 20, 58)
    assert_rate(result, "pulse_rate", after, 64 if after > before else 68)
    assert np.isfinite(column(result, "pulse_rate", 58, 68)).mean() >= 0.9


@pytest.mark.parametrize("lag", [0.5, 2])
@pytest.mark.parametrize(("pulse", "noise"), [(40, 0.05), (72, 0.05), (72, 0.3), (150, 0.1)])
def test_a_pulse_that_stops_is_blank_within_5_s(pulse, noise, lag):
    patient = simulate(90, 100, pulse_rate=pulse, respiration_rate=pulse / 4.8, noise=noise)
    result = separate(patient.values - patient.pulse * (np.arange(9000) > 6000), 100, lag=lag)
    assert_rate(result, "pulse_rate", pulse, 20, 58)
    assert np.isnan([column(result, name, 65) for name in ("pulse_rate", "respiration_rate")]).all()
    assert result.beats.max() < 6400


@pytest.mark.parametrize("settings", [{}, {"method": "ssa"}, {"motion": True}], ids=str)
def test_no_rate_is_shown_under_a_quality_of_four_fifths(settings):
    result = separate(
        simulate(180, RATE).values + 2.5 * np.sin(TIME / 20) ** 4 * lfilter([0.3], [1, -0.96], NOISE), RATE, **settings
    )
    shown = np.isfinite(column(result, "pulse_rate"))
    assert 0 < shown.mean() < 1 and column(result, "pulse_quality")[shown].min() >= 0.8
