"""The sample rate and the dropouts, from time columns as they really come."""

import numpy as np
import pytest

from plethflow import InputError
from plethflow.recordings import read, simulate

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


def wave(seconds):
    return np.sin(2 * np.pi * 1.2 * seconds)


def read_wave(seconds, written=None):
    rows = zip(seconds if written is None else written, wave(seconds), strict=True)
    return read(("time (s),green\n" + "".join(f"{time:.4f},{value:.5f}\n" for time, value in rows)).encode())


@pytest.mark.parametrize(
    "stretches",
    [
        [(30, 20), (24, 20)],
        [(30, 30), (15, 10)],
        [(15, 30), (30, 10)],
        [(30, 200), (24, 6), (30, 200)],
        [(60, 9), (20, 30)],
    ],
    ids=str,
)
@pytest.mark.parametrize("jitter", [0, 0.003])
def test_a_camera_that_changes_pace_is_resampled_by_its_times(stretches, jitter):
    seconds = np.cumsum([0, *(1 / rate for rate, length in stretches for _ in range(rate * length))])
    recording = read_wave(seconds, seconds + np.random.default_rng(1).uniform(0, jitter, len(seconds)))
    assert any("Resampled by the times" in note for note in recording.notes)
    assert len(recording.values) / recording.sample_rate == pytest.approx(seconds[-1], abs=0.1)
    np.testing.assert_allclose(
        recording.values, wave(np.arange(len(recording.values)) / recording.sample_rate), atol=0.08
    )


def test_a_dropout_among_uneven_times_is_not_drawn_over():
    seconds = np.r_[np.arange(600) / 30, 22 + np.arange(480) / 24]
    recording = read_wave(seconds)
    assert np.flatnonzero(np.isnan(recording.values))[[0, -1]] / 30 == pytest.approx([20, 22], abs=0.05)


@pytest.mark.parametrize(("rate", "resampled"), [(10, 20), (12.5, 25), (1024, 1024 / 3), (10_000, 500)])
def test_a_rate_that_the_separation_does_not_take_is_resampled(rate, resampled):
    seconds = np.arange(int(6 * rate)) / rate
    values = np.where(
        seconds // 1 == 3, np.nan, 1e5 + wave(seconds) + (rate > 1000) * np.sin(2 * np.pi * 499 * seconds)
    )
    recording = read("\n".join(["ir", *map(str, values)]).encode(), sample_rate=rate)
    assert recording.sample_rate == resampled and f"Resampled from {rate} Hz" in recording.notes[2]
    grid = np.arange(len(recording.values)) / resampled
    assert np.isnan(recording.values[(grid > 3.01) & (grid < 3.99)]).all()
    clear = np.abs(np.abs(grid - 3.5) - 1.5) < 0.6
    np.testing.assert_allclose(recording.values[clear] - 1e5, wave(grid[clear]), atol=0.02)


@pytest.mark.parametrize(
    ("spell", "start"),
    [
        (lambda t: f"2024-03-05T09:30:{t:06.3f}+01:00", "2024-03-05T09:30:00+01:00"),
        (lambda t: f"05.03.2024;09:30:{t:06.3f}", "2024-03-05T09:30:00"),
        (lambda t: f"03/25/2024 09:30:{t:06.3f} PM", "2024-03-25T21:30:00"),
        (lambda t: f"05/03/2024 09:30:{t:06.3f}", "09:30:00"),
        (lambda t: f"{t};09:30:{t:06.3f}", "09:30:00"),
        (lambda t: f"{1709631000000 + 1000 * t:.0f}", "2024-03-05T09:30:00+00:00"),
        (lambda t: f"{45356.5 + t / 86400:.10f}", "2024-03-05T12:00:00"),
        (lambda t: f"00:00:{t:06.3f}", None),
        (lambda t: f"{45356.5 + t}", None),
    ],
)
def test_the_start_is_given_as_far_as_the_file_tells_it(spell, start):
    recording = read("".join(f"{spell(i / 50)};{i % 7}\n" for i in range(200)).encode())
    found = recording.start_time or recording.time_of_day
    assert (found and found.isoformat()) == start


def test_a_harmonic_that_a_slow_sensor_folds_down_is_not_left_to_pass_for_breathing():
    def parts(seconds):
        phase = 2 * np.pi * 1.5 * seconds + 0.3 * np.sin(0.3 * seconds)
        true = sum(np.cos(k * phase) / k for k in (1, 2, 3, 4)) + 0.1 * np.sin(2 * np.pi * seconds / 3)
        return true, 0.1 * np.cos(8 * phase)

    recording = read("\n".join(["ir", *map(str, sum(parts(np.arange(750) / 12.5)))]).encode(), sample_rate=12.5)
    true, folded = parts(np.arange(750) / 12.5)
    left, before = (np.linalg.norm(np.fft.rfft(each)[4:45]) for each in (recording.values[::2] - true, folded))
    assert left < 0.2 * before  # from 4 to 45 a minute


def clocked(first, step, rate, pulse_rate):
    values = simulate(24, rate, pulse_rate=pulse_rate).values.round(3)
    return ("time,ppg\n" + "".join(f"{first + step * i},{v}\n" for i, v in enumerate(values))).encode()


@pytest.mark.parametrize(
    ("first", "step", "rate", "unit"),
    [
        (13_680_000, 2, 200, "a scanner's ticks"),
        (0, 1024, 32, "a watch crystal's"),
        (5000, 80, 125, "tenths of a millisecond"),
        (1_400_000_000, 20, 50, "milliseconds"),
    ],
)
def test_a_unit_is_not_guessed_where_another_fits_the_pulse_as_well(first, step, rate, unit):
    content = clocked(first, step, rate, 61)
    with pytest.raises(InputError, match=f"{rate} Hz in {unit}.*--sample-rate"):
        read(content)
    recording = read(content, sample_rate=rate)
    assert recording.sample_rate == rate and recording.start_time is None


@pytest.mark.parametrize(("first", "step", "pulse_rate"), [(13_680_000, 2, 70), (3100, 2, 150), (13_680_000, 10, 150)])
def test_milliseconds_are_still_guessed_where_no_other_unit_is_as_likely(first, step, pulse_rate):
    assert read(clocked(first, step, 1000 / step, pulse_rate)).sample_rate == 1000 / step


def test_a_processors_ticks_give_neither_a_rate_nor_a_date():
    content = clocked(1_400_000_000, 240_000, 125, 70)
    with pytest.raises(InputError, match=r"no unit of time.*--sample-rate"):
        read(content)
    assert read(content, sample_rate=125).start_time is None
