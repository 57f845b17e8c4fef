import numpy as np
import pytest

from tests.kernels.summary.nights import RATE, breathing, night
from tests.reference.variability import by_neurokit


def swaying(slow=0.04, quick=0.02, mean=0.8):
    return lambda time: mean + slow * np.sin(2 * np.pi * 0.09 * time) + quick * np.sin(2 * np.pi * 0.26 * time)


def measures(intervals):
    return pytest.approx((1000 * intervals.std(ddof=1), 1000 * np.sqrt(np.mean(np.diff(intervals) ** 2))), abs=0.01)


def found(result):
    variability = result.summary().variability
    return variability.sdnn, variability.rmssd


@pytest.mark.parametrize("course", [swaying(), swaying(0, 0.16, mean=1)], ids=["usual", "deep breaths"])
def test_every_interval_of_a_regular_pulse_counts(course):
    result = night(600, intervals=course)
    assert found(result) == measures(result.beat_intervals)
    assert result.summary().variability.beats == len(result.beats)


@pytest.mark.parametrize(("early", "after"), [(0.6, 1.4), (0.85, 1.05)], ids=["with a full pause", "slightly early"])
def test_an_early_beat_takes_both_its_intervals_out(early, after):
    steady = night(600, intervals=swaying(0.01, 0.005))
    intervals = steady.beat_intervals.copy()
    intervals[50::50] *= early
    intervals[51::50] *= after
    result = night(600, intervals=intervals)
    assert found(result) == pytest.approx(found(steady), abs=0.1)
    assert result.summary().variability.beats == len(result.beats) - 2 * len(intervals[50::50])


def test_no_difference_is_taken_across_a_gap():
    result = night(600, intervals=lambda time: 1.0 if time < 300 else 0.5, unsure=[(290, 310)])
    assert found(result)[1] == 0


def test_an_irregular_stretch_gives_none_even_before_it_is_flagged():
    chance = np.random.default_rng(0)
    result = night(
        900, intervals=lambda time: 1 + (300 < time < 590) * chance.uniform(-0.2, 0.2), irregular=[(320, 600)]
    )
    assert found(result) == (0, 0)
    assert result.summary().seconds_judged.variability == pytest.approx(900 - 280 - 30, abs=3)
    assert [window.rmssd for window in result.variability()] == [0, None, 0]
    assert night(600, irregular=[(20, 600)]).summary().variability is None


def test_a_band_has_the_power_of_the_wave_in_it():
    first, second, rest = night(700, intervals=swaying(), unsure=[(400, 420)]).variability()
    assert (first.lf, first.hf, first.lf_hf) == pytest.approx((40**2 / 2, 20**2 / 2, 4), rel=0.03)
    assert (second.index, second.lf, second.hf) == pytest.approx((300 * RATE, first.lf, first.hf), rel=0.15)
    assert (rest.seconds, rest.sdnn, rest.lf) == (pytest.approx(100, abs=1), None, None)


def test_a_long_gap_leaves_the_measures_in_time_but_no_spectrum():
    [window] = night(300, intervals=swaying(), unsure=[(100, 160)]).variability()
    assert (window.mean_nn, window.lf, window.hf) == (pytest.approx(800, abs=3), None, None)


@pytest.mark.filterwarnings("ignore")
def test_the_measures_are_neurokits_on_the_same_intervals():
    pytest.importorskip("neurokit2", reason="needs the extra `benchmark`")
    chance, course = np.random.default_rng(1), swaying(0.04, 0.03)
    result = night(300, intervals=lambda time: course(time) + chance.normal(0, 0.01))
    [window] = result.variability()
    for name, theirs in by_neurokit(1000 * result.beat_intervals).items():
        assert getattr(window, name) == pytest.approx(theirs, rel=0.03 if "f" in name else 0.003), name


@pytest.mark.parametrize("polarity", [1, -1])
def test_the_swing_is_the_range_of_the_pulses_size_in_a_breath(polarity):
    result = night(600, intervals=0.8 / 2, swing=0.2, breaths=breathing(600, but=[(100, 200), (310, 600)]))
    result.pulse[:] *= polarity
    first, second = result.variability()
    assert (first.pulse_swing, first.breaths) == (pytest.approx(20, abs=0.1), 45)
    assert second.pulse_swing is None
