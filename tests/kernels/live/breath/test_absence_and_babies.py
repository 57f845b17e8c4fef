"""Breathing that is not there is not shown, and a baby's faint, quick breaths are not mistaken for its slow swings."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from plethflow import separate
from plethflow.recordings import simulate
from tests.kernels.live.pulse.trains import RATE, TIME, systole, train_of_beats
from tests.kernels.live.readings import assert_rate, column


def restless_beats(seed, scatter):
    """Each beat's time, size and level is left to chance, so that there is much to see and no rhythm in it."""
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(0.75 * np.exp(scatter * rng.normal(size=260)))
    beats = train_of_beats(onsets, np.exp(0.08 * rng.normal(size=260)), systole, 180)
    return beats + np.interp(TIME, onsets, 0.08 * rng.normal(size=260))


@pytest.mark.parametrize("scatter", [0.01, 0.04, 0.2])
def test_beats_that_vary_by_chance_have_no_breathing(scatter):
    results = [separate(restless_beats(seed, scatter), RATE) for seed in range(4)]
    assert np.isfinite([column(result, "pulse_rate", 20) for result in results]).mean() > 0.95
    assert np.isfinite([column(result, "respiration_rate") for result in results]).mean() < 0.02


@pytest.mark.parametrize("scatter", [0.01, 0.04])
def test_no_breath_is_marked_merely_because_most_people_breathe(scatter):
    breaths = np.concatenate([separate(restless_beats(seed, scatter), RATE).breaths for seed in range(8)])
    assert (breaths < 20 * RATE).sum() < 4  # in all eight starts
    assert len(breaths) < 8 * 3  # under one a minute


@pytest.mark.parametrize("scatter", [0.01, 0.04])
def test_the_same_beats_show_a_breathing_that_is_there_and_not_its_pause(scatter):
    breathes = (TIME < 90) | (TIME > 130)
    result = separate(restless_beats(9, scatter) + 0.25 * breathes * np.sin(2 * np.pi * 17 / 60 * TIME), RATE)
    assert_rate(result, "respiration_rate", 17, 45, 88)
    assert np.isnan(column(result, "respiration_rate", 102, 128)).all()
    assert not ((result.breaths > 102 * RATE) & (result.breaths < 128 * RATE)).any()
    assert abs(result.respiration[105 * RATE : 128 * RATE]).max() < 0.2


@pytest.mark.parametrize("method", ["kalman", "ssa"])
def test_no_rate_is_shown_under_a_quality_of_four_fifths(method):
    results = [separate(simulate(200, 50, patient="ill", seed=seed).values, 50, method=method) for seed in range(8)]
    rates, qualities = (
        np.array([column(r, name, 40) for r in results]) for name in ("respiration_rate", "respiration_quality")
    )
    assert 0 < np.isfinite(rates).mean() < 1 and qualities[np.isfinite(rates)].min() >= 0.8


def newborn(pulse, breathing, seed):
    """Breaths a tenth of the pulse's size, under swings of the baseline and the pulse rate at 8 a minute."""
    rng = np.random.default_rng(seed)
    wander = lfilter(*butter(2, 0.15, fs=RATE), rng.normal(size=(2, len(TIME))))
    swing = np.sin(2 * np.pi * 8 / 60 * TIME + 15 * wander[0])
    made = simulate(180, RATE, pulse_rate=lambda _: pulse * (1 + 0.03 * swing), depth=0, noise=0.03, seed=seed)
    return (
        made.values
        + 0.6 * swing
        + 0.05 * swing * made.pulse
        + 0.1 * np.sin(2 * np.pi * breathing / 60 * TIME + 30 * wander[1])
    )


AS_BURSTS = "a pace that wavers by a third passes for bursts, and is shown a sixth too slow; docs/accuracy.md says so"
NEWBORNS = [pytest.param(130, 42, marks=pytest.mark.xfail(reason=AS_BURSTS, strict=True)), (145, 56), (160, 70)]


def errors_for_a_newborn(pulse, breathing, age):
    shown = column(separate(newborn(pulse, breathing, pulse), RATE, age=age), "respiration_rate", 40)
    return abs(shown / breathing - 1)


@pytest.mark.parametrize("age", ["any", "newborn"])
@pytest.mark.parametrize(("pulse", "breathing"), NEWBORNS)
def test_a_newborn_gets_the_right_rate_or_a_blank(pulse, breathing, age):
    assert np.mean(errors_for_a_newborn(pulse, breathing, age) > 0.2) < 0.05


@pytest.mark.parametrize(("pulse", "breathing"), NEWBORNS)
def test_a_newborn_whose_age_is_given_has_a_rate_most_of_the_time(pulse, breathing):
    assert np.mean(errors_for_a_newborn(pulse, breathing, "newborn") < 0.1) > 0.8


@pytest.mark.parametrize(("age", "pulse", "breathing"), [("newborn", 50, 14), ("adult", 150, 55)])
def test_an_age_is_a_prior_and_no_filter(age, pulse, breathing):
    result = separate(simulate(120, 100, pulse_rate=pulse, respiration_rate=breathing).values, 100, age=age)
    assert_rate(result, "pulse_rate", pulse, 20)
    assert_rate(result, "respiration_rate", breathing, 60, within=0.13)
