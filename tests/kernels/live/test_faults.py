"""What real devices get wrong. Each fault begins at 70 s; a passing one ends at 100 s."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from plethflow import separate
from plethflow.recordings import simulate
from tests.kernels.live.readings import assert_rate, beat_offsets, column, decibels

RATE, PULSE, BREATHING = 125, 78, 16
PATIENT = simulate(180, RATE, pulse_rate=PULSE, respiration_rate=BREATHING, seed=4)
X = PATIENT.values
TIME = np.arange(len(X)) / RATE
DURING, AFTER = (TIME >= 70) & (TIME < 100), TIME >= 70
NOISE = np.random.default_rng(0).normal(size=len(X))


def held(every):
    return X[np.arange(len(X)) // every * every]


LASTING = {
    "upside down": -X,
    "huge offset": 1e9 + 100 * X,
    "tiny units": 1e-20 * X,
    "huge units": 1e20 * X,
    "clipped above": np.minimum(X, 1.2),
    "a rail that drifts": lfilter(*butter(1, 0.3, "high", fs=RATE), np.minimum(X, 0.8)),
    "clipped below": np.maximum(X, -0.9),
    "a counter that wraps": np.round(65_500 + 300 * X) % 65_536,
    "each value sent twice": held(2),
    "each value sent five times": held(5),
    "five bits": np.round(5 * X),
    "50 Hz hum": X + 2 * np.sin(2 * np.pi * 50 * TIME),
    "60 Hz hum": X + 2 * np.sin(2 * np.pi * 60 * TIME),
    "a code each second": np.where(np.arange(len(X)) % RATE == 0, 65_535, np.round(2000 + 300 * X)),
    "one sample in twenty missing": np.where(np.abs(NOISE) > 1.96, np.nan, X),
}
PASSING = {
    "missing": np.nan,
    "probe off, flat": 0.0,
    "probe off, noise": 0.05 * NOISE,
    "probe off, room light": 30 + 3 * np.cumsum(NOISE) / 10,
    "held value": X[70 * RATE],
    "out-of-range code": 65_535.0,
    "infinite": np.inf,
    "codes among samples": np.where(NOISE > 0.5, -32_768, X),
    "hard clipping": np.clip(X, -0.3, 0.3),
}
STEPS = {
    "offset up": X + 50 * AFTER,
    "offset down a little": X - 2 * AFTER,
    "gain up tenfold": X * np.where(AFTER, 10, 1),
    "gain down tenfold": X * np.where(AFTER, 0.1, 1),
    "gain up a thousandfold, on an offset": (X + 40) * np.where(AFTER, 1000, 1),
    "gain down a thousandfold, on an offset": (X + 40) * np.where(AFTER, 0.001, 1),
    "turned over": X * np.where(AFTER, -1, 1),
}


def assert_right(result, pulse_from, breathing_from):
    assert_rate(result, "pulse_rate", PULSE, pulse_from)
    assert_rate(result, "respiration_rate", BREATHING, breathing_from, within=0.12)


def assert_never_wrong(result):
    for name, truth in [("pulse_rate", PULSE), ("respiration_rate", BREATHING)]:
        assert not (abs(column(result, name) / truth - 1) > 0.2).any(), name


@pytest.mark.parametrize("fault", LASTING)
def test_a_lasting_fault_leaves_the_rates_right(fault):
    assert_right(separate(LASTING[fault], RATE), 20, 45)


@pytest.mark.parametrize("fault", PASSING)
def test_a_passing_fault_shows_while_it_lasts_and_the_rates_recover(fault):
    result = separate(np.where(DURING, PASSING[fault], X), RATE)
    assert set(column(result, "status", 40, 66)) == {"ok"}
    assert set(column(result, "status", 78, 98)) <= {"no_signal", "poor_signal"}
    assert (column(result, "pulse_quality", 78, 98) <= 0.5)[np.isnan(column(result, "pulse_rate", 78, 98))].all()
    assert_never_wrong(result)
    assert_right(result, 120, 145)
    assert set(column(result, "status", 145)) == {"ok"}


def test_violent_movement_is_called_poor_and_a_far_off_rate_is_rare():
    """Noise in the pulse's own band, twice its size: a few seconds of it can pass for an irregular pulse."""
    noises = (np.convolve(np.roll(NOISE, 1000 * k), np.hanning(60), "same") for k in range(10))
    results = [separate(X + DURING * 0.5 * noise, RATE) for noise in noises]
    assert np.mean([column(result, "status", 72, 100) == "poor_signal" for result in results]) > 0.8
    assert np.mean([abs(column(result, "pulse_rate", 72, 100) / PULSE - 1) > 0.2 for result in results]) < 0.05
    for result in results:
        assert_right(result, 120, 145)


@pytest.mark.parametrize("fault", STEPS)
def test_the_rates_recover_from_a_step(fault):
    result = separate(STEPS[fault], RATE)
    assert_never_wrong(result)
    assert_right(result, 90, 115)
    assert abs(beat_offsets(result, PATIENT.beats, 91)).max() < 0.05  # from the first second that has a rate


def test_a_probe_may_go_back_on_upside_down_and_at_another_gain():
    result = separate(np.select([TIME < 70, DURING], [X, 0], 900 - 25 * X), RATE)
    assert set(column(result, "status", 72, 100)) == {"no_signal"}
    assert_right(result, 120, 145)
    assert decibels(result.pulse[120 * RATE : -RATE], -25 * PATIENT.pulse[120 * RATE : -RATE]) > 18


@pytest.mark.parametrize("method", ["kalman", "ssa"])
def test_a_short_dropout_is_no_signal_and_spares_the_pulse_before_it(method):
    result = separate(np.where((TIME >= 40) & (TIME < 40.6), np.nan, X), RATE, method=method)
    assert column(result, "status", 40, 41) == "no_signal"
    before = slice(38 * RATE, 40 * RATE - 10)
    assert decibels(result.pulse[before], PATIENT.pulse[before]) > 8


@pytest.mark.parametrize("fault", ["clipped above", "a rail that drifts"])
def test_a_clipped_signal_is_called_poor(fault):
    assert np.mean(column(separate(LASTING[fault], RATE), "status", 40) == "poor_signal") > 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_beats_mark_the_systolic_peak_whichever_way_up(sign):
    assert abs(beat_offsets(separate(sign * X, RATE), PATIENT.beats, 15)).max() < 0.04


@pytest.mark.parametrize(("sample_rate", "mains"), [(62.5, 50), (75, 60), (100, 60), (256, 50)])
def test_hum_is_taken_out_even_where_it_folds_into_the_band(sample_rate, mains):
    patient = simulate(60, sample_rate, pulse_rate=PULSE)
    hum = np.sin(2 * np.pi * mains * np.arange(len(patient.values)) / sample_rate)
    result, steady = separate(patient.values + hum, sample_rate), slice(round(20 * sample_rate), -200)
    assert decibels(result.pulse[steady], patient.pulse[steady]) > 17
