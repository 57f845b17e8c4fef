"""The rules by which programs make the references."""

import numpy as np
import pytest

from tests.training.datasets.downloads import BEATS, BREATHS, chest, ecg, needs_neurokit, noise, times
from training.datasets import references

T = times(120, 25)
MARKS = BREATHS[BREATHS < 120]


def test_the_pulse_rate_is_over_the_eight_seconds_before_and_absent_without_beats():
    rates = dict(references.pulse_rate(np.r_[0.5:20, 20:30:0.5], 50))
    assert (min(rates), rates[19], rates[28]) == (8, 60, 120)
    assert 60 < rates[24] < 120 and max(rates) == 35


def test_no_rate_spans_a_pause_in_which_beats_were_probably_missed():
    seconds = references.pulse_rate(np.r_[0.5:20, 22.5:40], 40)[:, 0]
    assert set(range(8, 41)) - set(seconds) == set(range(23, 28))


@needs_neurokit
def test_a_beat_that_one_lead_marks_is_left_out_and_takes_the_rate_with_it():
    t, fewer = times(60, 250), np.delete(BEATS, 30)
    for leads in [(ecg(t), ecg(t, fewer + 0.04)), (ecg(t, fewer), ecg(t, BEATS + 0.04))]:
        heart = references.of_two_leads(*leads, 250)
        np.testing.assert_allclose(heart["heartbeats"], fewer[fewer < 60], atol=0.01)
        assert set(range(8, 61)) - set(heart["pulse_rate"][:, 0]) == set(range(25, 33))


def test_the_second_rule_passes_over_drift_and_the_hearts_ripple():
    found = references.prominent_breaths(chest(T) + 0.1 * np.sin(2 * np.pi * 1.25 * T) + T / 20)
    np.testing.assert_allclose(found, MARKS, atol=0.15)


@pytest.mark.parametrize(
    ("signal", "first", "second", "trusted"),
    [
        (chest(T), MARKS, MARKS + 0.4, True),
        (chest(T), MARKS, MARKS + 0.6, False),
        (chest(T), MARKS, MARKS[:20], False),
        (chest(T), MARKS[:20], MARKS, False),
        (np.where(T < 60, chest(T), noise(T)), MARKS, MARKS, False),
        (chest(3 * T), BREATHS[:90] / 3, BREATHS[:90] / 3, False),
        (chest(T), MARKS[:0], MARKS[:0], False),
    ],
    ids=["sound", "marks apart", "second misses", "first misses", "unlike breaths", "45 a minute", "no breaths"],
)
def test_breaths_are_trusted_only_if_every_rule_holds(signal, first, second, trusted):
    assert references.breaths_can_be_trusted(signal, first, second) is trusted


@pytest.mark.parametrize(
    "signal",
    [np.where(T // 10 == 3, np.nan, chest(T)), chest(T).clip(-0.6, 0.6), 0 * T],
    ids=["missing", "railed", "flat"],
)
def test_a_chest_that_is_missing_or_railed_is_not_trusted(signal):
    assert references.of_trusted_chest(signal, 25) is None
