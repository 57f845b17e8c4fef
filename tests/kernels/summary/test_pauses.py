import numpy as np
import pytest

from tests.kernels.summary.nights import breathing, night, spans_of


def pauses(seconds=600, **made):
    return spans_of(night(seconds, **made).summary().no_breathing)


@pytest.mark.parametrize("rate", [20, 62.5, 99.7, 1000])
def test_a_pause_runs_from_one_breath_to_the_next(rate):
    summary = night(300, rate=rate, breaths=breathing(300, but=[(100, 140), (200, 212)])).summary()
    assert spans_of(summary.no_breathing, rate) == [(100, 140), (200, 212)]
    assert summary.seconds_judged.no_breathing == 300 - 12 - 2 * 8, "all but the first three breaths of each run"


@pytest.mark.parametrize(
    ("every", "gap", "counts"), [(1, 9, False), (1, 10, True), (4, 9.9, False), (12, 23, False), (12, 24, True)]
)
def test_it_lasts_ten_seconds_and_two_usual_breaths(every, gap, counts):
    breaths = np.r_[np.arange(every, 241, every), np.arange(240 + gap, 600, every)]
    assert pauses(breaths=breaths) == [(240, 240 + gap)] * counts


def test_breathing_that_slows_for_good_is_one_pause_at_most():
    assert pauses(breaths=np.r_[np.arange(4, 200, 4), np.arange(208, 600, 12)]) == [(196, 208)]


def test_each_pause_of_periodic_breathing_counts():
    breaths = np.r_[np.arange(4, 100, 4), (np.arange(120, 600, 40)[:, None] + [0, 3, 6]).ravel()]
    assert pauses(breaths=breaths) == [(96, 120), *((start + 6, start + 40) for start in range(120, 600, 40))]


@pytest.mark.parametrize("status", ["no_signal", "poor_signal", "motion", "warming_up"])
def test_time_without_a_sound_pulse_is_neither_a_pause_nor_judged(status):
    summary = night(600, breaths=breathing(600, but=[(200, 340)]), **{status: [(205, 300)]}).summary()
    assert summary.no_breathing == [], "nor are the 40 s after it, which follow no breathing"
    assert summary.seconds_judged.no_breathing == 600 - 12 - (348 - 205)


def test_a_pause_ends_with_the_sound_pulse_or_with_the_recording():
    breaths = breathing(600, but=[(200, 300), (560, 600)])
    assert pauses(breaths=breaths, no_signal=[(230, 290)]) == [(200, 230), (560, 600)]


def test_a_blank_rate_is_no_pause_while_breaths_go_on():
    assert pauses(no_rate=[(100, 300)]) == []


@pytest.mark.parametrize(
    "made",
    [{"breaths": []}, {"breaths": [50, 54, 200, 203, 400]}, {"breaths": [50, 54, 58, 62], "no_rate": [(0, 600)]}],
    ids=["no breaths", "stray marks", "never a rate"],
)
def test_without_breathing_nothing_is_judged(made):
    summary = night(600, **made).summary()
    assert (summary.no_breathing, summary.seconds_judged.no_breathing) == (None, 0)
