"""`beat_intervals` and `irregular`."""

import numpy as np
import pytest

from plethflow import separate
from plethflow.recordings import simulate
from tests.kernels.live.pulse.trains import RATE, TIME, systole, train_of_beats
from tests.kernels.live.readings import column

either_method = pytest.mark.parametrize("method", ["kalman", "ssa"])


def ending_at(result, onsets):
    """For each beat that was found, the number of the onset before it."""
    return np.searchsorted(onsets, result.beats / result.sample_rate) - 1


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("settings", "every", "error"),
    [({}, 1, 0.002), ({}, 5, 0.004), ({"lag": 0.5}, 1, 0.002), ({"method": "ssa"}, 1, 0.008)],
)
def test_intervals_are_finer_than_a_sample(settings, every, error, sign):
    onsets = np.cumsum(0.8 * (1 + 0.04 * np.sin(1.1 * np.arange(120))))
    result = separate(sign * train_of_beats(onsets, 1.0, systole, 90)[::every], RATE / every, **settings)
    steady = (result.beats > 20 * RATE / every) & (result.beats < 88 * RATE / every)
    truth = np.diff(onsets, prepend=0)[ending_at(result, onsets)]
    assert steady.sum() in (84, 85, 86) and np.mean(abs(result.beat_intervals - truth)[steady]) < error


@either_method
def test_no_interval_spans_a_beat_that_was_missed_or_a_gap(method):
    onsets, heights = 0.8 * np.arange(1, 112), np.ones(111)
    heights[[40, 70]] = 0
    values = np.where(
        (TIME[: 90 * RATE] > 70.3) & (TIME[: 90 * RATE] < 70.7), np.nan, train_of_beats(onsets, heights, systole, 90)
    )
    result = separate(values, RATE, method=method)
    assert np.isnan(result.beat_intervals[[0, *np.flatnonzero(np.isin(ending_at(result, onsets), [41, 71]))]]).all()
    given = result.beat_intervals[np.isfinite(result.beat_intervals)]
    assert len(given) > 80
    np.testing.assert_allclose(given, 0.8, atol=0.04)


@pytest.mark.parametrize("kind", ["fibrillating", "ill", "running"])
def test_an_interval_is_always_that_from_the_beat_given_before(kind):
    result = separate(simulate(300, 100, patient=kind, seed=2).values, 100, motion=kind == "running")
    given = np.isfinite(result.beat_intervals[1:])
    assert given.sum() > 50 and abs(result.beat_intervals[1:] - np.diff(result.beats) / 100)[given].max() < 0.25


@either_method
@pytest.mark.parametrize(
    ("pulse", "breathing", "sway"), [(60, 6, 0.25), (70, 10, 0.15), (55, 15, 0.08), (140, 40, 0.02)]
)
def test_deep_slow_breathing_is_not_an_irregular_pulse(pulse, breathing, sway, method):
    cycles = np.cumsum(pulse / 60 * (1 + sway * np.sin(2 * np.pi * breathing / 60 * TIME))) / RATE
    onsets = np.interp(np.arange(1, int(cycles[90 * RATE])), cycles, TIME)
    result = separate(train_of_beats(onsets, 1.0, systole, 90), RATE, method=method)
    told = np.isfinite(column(result, "pulse_rate", 35))  # the rules give up on the deepest sway
    assert (column(result, "irregular", 35)[told] == 0).all() and (told.all() or (method, sway) == ("ssa", 0.25))


def test_fibrillation_is_irregular_until_half_a_minute_after_it_ends():
    uneven = 0.7 * np.exp(0.2 * np.random.default_rng(1).normal(size=85))
    onsets = np.cumsum(np.r_[np.full(60, 0.8), uneven, np.full(90, 0.8)])
    result, start, end = separate(train_of_beats(onsets, 1.0, systole, 175), RATE), onsets[59], onsets[144]
    assert np.isnan(column(result, "irregular", 0, 5)).all() and (column(result, "irregular", 20, start) == 0).all()
    assert (column(result, "irregular", start + 28, end) == 1).all() and (
        column(result, "irregular", end + 30) == 0
    ).all()


@pytest.mark.parametrize(("every", "is_irregular"), [(2, 1), (3, 1), (40, 0)])
def test_early_beats_are_irregular_only_if_they_are_frequent(every, is_irregular):
    early = np.arange(130) % every == 1
    onsets = 0.8 * np.arange(1, 131) - 0.25 * early
    result = separate(train_of_beats(onsets, np.where(early, 0.6, 1), systole, 100), RATE)
    assert (column(result, "irregular", 35) == is_irregular).all()


def test_with_no_pulse_the_rhythm_cannot_be_told():
    values = simulate(90, 100, irregularity=0.2).values
    result = separate(values * (np.arange(9000) < 6000), 100)
    assert (column(result, "irregular", 35, 58) == 1).all() and np.isnan(column(result, "irregular", 62)).all()
