"""The sample rate and the dropouts, from time columns as they really come."""

import numpy as np
import pytest

from plethflow.recordings import read

RNG = np.random.default_rng(3)

# From the samples' true times in seconds to those written, and how many samples a dropout may be misjudged by.
CLOCKS = {
    "exact": (lambda t, rate: t, 0),
    "to the millisecond": (lambda t, rate: np.floor(t * 1000 + 1e-6) / 1000, 0),
    "to the hundredth": (lambda t, rate: np.round(t, 2), 1),
    "late by up to 30 ms": (lambda t, rate: np.maximum.accumulate(t + RNG.uniform(0, 0.03, len(t))), 2),
    "one for each frame": (lambda t, rate: np.repeat(t[::20], 20), 0),
    "frames that come late": (lambda t, rate: np.repeat(t[::20] + RNG.exponential(0.003, len(t) // 20), 20), 1),
    "on arrival, in bursts": (lambda t, rate: np.repeat(t[19::20], 20) + np.arange(len(t)) % 20 * 5e-5, 1),
    "with a stall that catches up": (lambda t, rate: np.where((t > 3) & (t < 3.6), 3.6, t), 0),
}


def read_rows(indices, times):
    """Each sample's value tells its true index."""
    rows = (f"{time:.6f},{index}\n" for time, index in zip(times, indices, strict=True))
    return read(("time (s),pleth\n" + "".join(rows)).encode())


@pytest.mark.parametrize("rate", [25, 62.5, 75, 90, 128, 300])
@pytest.mark.parametrize("clock", CLOCKS)
def test_imperfect_times_are_not_taken_for_dropouts(clock, rate):
    indices = np.arange(4000)
    recording = read_rows(indices, CLOCKS[clock][0](indices / rate, rate))
    assert recording.sample_rate == rate
    np.testing.assert_array_equal(recording.values, indices)


@pytest.mark.parametrize("rate", [62.5, 125])
@pytest.mark.parametrize("clock", CLOCKS)
def test_dropouts_are_put_back(clock, rate):
    write, slack = CLOCKS[clock]
    indices = np.r_[0:2000, 2040:4000, 9000:11000]
    recording = read_rows(indices, write(indices / rate, rate))
    assert recording.sample_rate == rate
    assert np.nanmax(np.abs(recording.values - np.arange(len(recording.values)))[2100:]) <= slack
    assert any(note.startswith("2 dropouts") for note in recording.notes)


@pytest.mark.parametrize("rate", [100, 125, 256])
@pytest.mark.parametrize("share", [0.001, 0.1])
def test_single_lost_samples_do_not_lower_the_rate(rate, share):
    indices = np.flatnonzero(np.r_[True, RNG.uniform(size=5000) > share])
    recording = read_rows(indices, np.round(indices / rate, 3))
    assert recording.sample_rate == rate
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(recording.values)), indices)


def test_a_rate_that_is_not_round_is_kept():
    indices = np.arange(8000)
    assert read_rows(indices, np.round(indices / 99.37, 3)).sample_rate == 99.37


def test_a_sample_counter_shows_dropouts_once_the_rate_is_given():
    indices = np.r_[0:500, 530:1000]
    recording = read("".join(f"{index % 256},{index % 7}\n" for index in indices).encode(), sample_rate=50)
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(recording.values)), indices)


def test_a_given_rate_sets_a_broken_clock_aside():
    recording = read("".join(f"{i % 300 / 50},{i % 7}\n" for i in range(600)).encode(), sample_rate=50)
    np.testing.assert_array_equal(recording.values, np.arange(600) % 7)
    assert any("goes back at line 301" in note for note in recording.notes)
