"""The examples that the networks learn from say what is true of their signals. None of this needs PyTorch."""

import numpy as np
import pytest
from scipy.signal import butter, periodogram, sosfiltfilt

from plethflow.recordings import simulate
from training import subjects
from training.breathing import beat_table
from training.breathing.examples import SECONDS, Truth, hop_times, simulated_truth
from training.breathing.grafts import grafted
from training.breathing.pauses import paused
from training.pulse import cases, examples, recorded

PATIENT = simulate(240, 100, pulse_rate=75, respiration_rate=15, noise=0.01, seed=2)


@pytest.fixture(scope="module")
def table():
    return beat_table.read(PATIENT.values, 100)


def share_at(rate, values, sample_rate):
    """Of the power below 30 a minute and above 8."""
    hertz, power = periodogram(values, sample_rate)
    return power[abs(60 * hertz - rate) < 1.5].sum() / power[abs(60 * hertz - 19) < 11].sum()


def test_a_beat_table_plays_its_pleth_again(table):
    time = np.arange(20_000) / 100
    wanted = np.interp(time + table.starts[0], np.arange(24_000) / 100, PATIENT.values)
    assert np.corrcoef(beat_table.play(table.rows, time), wanted)[0, 1] > 0.995


def test_a_graft_has_the_breathing_of_its_truth_and_not_the_recordings_own(table):
    grafts = [grafted(table, seed) for seed in range(40)]
    absent = [case for case in grafts if not case.truth.breathing.any()]
    assert 5 < len(absent) < 20 and share_at(15, PATIENT.values, 100) > 0.8
    assert np.median([max(share_at(r, c.values, c.sample_rate) for r in range(12, 21)) for c in absent]) < 0.35
    steady = [
        c
        for c in grafts
        if c.truth.breathing.all() and 10 < np.nanmin(c.truth.rate) < 25 and np.nanstd(c.truth.rate) < 0.7
    ]
    by_chance = np.median([share_at(17, c.values, c.sample_rate) for c in absent])
    assert np.median([share_at(np.nanmean(c.truth.rate), c.values, c.sample_rate) for c in steady]) > 2 * by_chance


def test_a_made_pause_is_where_its_truth_says(table):
    hops = hop_times(240)
    wave = np.interp(hops, np.arange(24_000) / 100, PATIENT.respiration)
    case = paused(table, Truth(wave, 15 + 0 * hops, 15 + 0 * hops, 1 + 0 * hops), 1)
    swings = sosfiltfilt(butter(2, [0.18, 0.35], "band", fs=case.sample_rate, output="sos"), case.values)
    swings = np.interp(hop_times(len(swings) / case.sample_rate) * case.sample_rate, np.arange(len(swings)), swings)
    still, on = case.truth.breathing == 0, case.truth.breathing == 1
    assert still.sum() > 25 and not case.truth.wave[still].any()
    assert swings[still].std() < 0.6 * swings[on].std()
    assert abs(np.corrcoef(swings[on], case.truth.wave[on])[0, 1]) > 0.5


def test_no_pause_is_made_in_a_breathing_that_does_not_show(table):
    hops = hop_times(240)
    assert paused(table, Truth(np.sin(2.3 * hops), 22 + 0 * hops, 22 + 0 * hops, 1 + 0 * hops), 1) is None


def test_breaths_in_bursts_have_a_pace_above_their_rate():
    grid = np.arange(10 * SECONDS + 2) / 10
    rate = 60.0 * (grid % 8 < 6)
    crests = np.array([time for time in np.arange(0.5, SECONDS) if time % 8 < 6])
    truth = simulated_truth(0 * grid, rate, crests, np.empty(0))
    assert truth.breathing.all() and truth.pace[200:] == pytest.approx(60, rel=0.01)
    assert truth.rate[200:] == pytest.approx(45, rel=0.08)


def test_heartbeats_are_moved_to_their_upstrokes_and_a_hidden_one_is_counted():
    peaks = PATIENT.beats / 100
    heartbeats = np.sort(np.r_[peaks, (peaks[100] + 2 * peaks[101]) / 3]) - 0.6
    upstrokes = cases.arrivals(PATIENT.values, 100, heartbeats, 0.05, 1.6)
    np.testing.assert_allclose(np.delete(upstrokes, 101), peaks - 0.1, atol=0.05)
    upstrokes[101] = np.nan
    labels = examples.for_beats(cases.Case(PATIENT.values, 100, heartbeats, upstrokes))[:, -examples.LABELS :].astype(
        float
    )
    beat, timed, inverted, hidden = np.nansum(labels[:, :4], axis=0)
    assert (len(peaks) - 3 <= beat <= len(peaks), beat - timed, inverted, hidden) == (True, 2, 0, 1)


def test_no_rate_is_right_once_the_pulse_has_gone_and_none_is_known_where_the_ecg_is_not():
    beats = np.r_[np.arange(0.3, 40, 0.75), np.arange(50.3, 100, 0.5)]
    truth = examples.rate_labels(cases.Case(np.zeros(100), 1, beats, beats, np.array([[80.0, 85.0]])), 100)[:, 0]
    assert truth[[20, 70, 95]] == pytest.approx([80, 120, 120]) and (truth[43:50] == examples.NO_RATE).all()
    assert np.isnan(truth[81:92]).all()


def test_an_even_rhythm_that_replaces_another_is_the_truth_before_it_fills_the_count():
    beats = np.r_[np.arange(0, 60, 1.0), np.arange(60, 90, 0.5)]
    truth, lowest, highest = examples.rate_labels(cases.Case(np.zeros(90), 1, beats, beats), 90).T
    assert truth[40:60] == pytest.approx(60, abs=5) and truth[62:85] == pytest.approx(120)
    assert (lowest[62] < 95, highest[60]) == (True, pytest.approx(120)) and lowest[50] == highest[50]


def test_a_subject_is_in_one_fold_in_every_set_and_peaks_stand_in_for_an_ecg(tmp_path):
    for name in ["af/1", "af/2", "af/3", "af/4", "af-chest/2-0", "af-chest/2-1", "af-chest/4-0"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.savez(tmp_path / name, pleth=PATIENT.values, sample_rate=100)
    found = subjects.find(tmp_path, ["af", "af-chest"])
    assert [each.fold for each in found] == [0, 1, 2, 0, 1, 1, 0]
    case = recorded.as_recorded(found[0])
    assert len(case.unknown) == 2 and len(case.upstrokes) == pytest.approx(len(PATIENT.beats), abs=2)
