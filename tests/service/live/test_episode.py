"""The episode's rules, with no sockets and no clock."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import plethflow
from plethflow import Result, Separator
from plethflow.recordings.simulator import simulate
from plethflow_service.live.decoding import Start
from plethflow_service.live.episode import Episode, check_start, new_episode
from plethflow_service.live.history import History
from plethflow_service.protocol.refusal import Refusal

RATE, LAG = 20, 40
SOURCE = simulate(120, RATE).values


def begin(rate=RATE, **fields):
    return Episode(new_episode(Start(type="start", sample_rate=rate, **fields), datetime.fromtimestamp(0, UTC)), 0.0)


def arrays(result):
    return result.index, result.input.tobytes(), result._signals.tobytes(), result.beats.tolist(), result.vitals


class AnyDevice(RuleBasedStateMachine):
    """Whatever a device does, the output is that of the first value offered for each index."""

    def __init__(self):
        super().__init__()
        self.episode, self.now, self.last_news = begin(), 0.0, 0.0
        self.history, self.expected, self.results = History(self.episode.info), [], []

    def connected(self):
        return self.episode.state in ("live", "stalled")

    def keep(self, result):
        self.results.append(result)
        self.history.append(result)

    @precondition(connected)
    @rule(
        offset=st.sampled_from([0, 0, 0, -1, 1, 1200, 1201, 2**64]) | st.integers(-300, 300),
        count=st.sampled_from([0, 1, 200, 201]) | st.integers(0, 200),
        bias=st.sampled_from([0.0, 0.5]),
    )
    def send(self, offset, count, bias):
        index = max(0, len(self.expected) + offset)
        values = SOURCE.take(np.arange(count) + index % len(SOURCE), mode="wrap") + bias
        if count > 10 * RATE or offset > 60 * RATE:
            with pytest.raises(Refusal) as refusal:
                self.episode.admit(index, values, self.now)
            assert refusal.value.code == ("too_large" if count > 10 * RATE else "gap_too_long")
            return
        if (samples := self.episode.admit(index, values, self.now)) is not None:
            self.keep(self.episode.separator.push(samples))
        for place, value in enumerate(values, index):
            if place >= len(self.expected):
                self.expected += [np.nan] * (place - len(self.expected)) + [value]
                self.last_news = self.now

    @rule(seconds=st.sampled_from([0.5, 2.5, 3, 100]))
    def wait(self, seconds):
        self.now += seconds
        self.episode.review(self.now, stall_after=3)
        assert self.episode.state in ("disconnected", "stalled" if self.now - self.last_news >= 3 else "live")

    @precondition(connected)
    @rule()
    def drop(self):
        self.episode.disconnect(self.now)

    @rule(elsewhere=st.booleans())
    def resume(self, elsewhere):
        episode = self.episode
        check_start(Start(type="start", episode=episode.info.id), episode.info, episode.state, episode.received)
        if elsewhere:
            self.episode = Episode(episode.info, self.now, Separator.restore(episode.separator.save()))
        self.episode.connect(self.now)
        self.last_news = self.now

    @precondition(connected)
    @rule()
    def a_second_device_is_refused(self):
        with pytest.raises(Refusal, match="stream_busy"):
            check_start(Start(type="start", sample_rate=RATE), self.episode.info, self.episode.state, 0)

    @invariant()
    def the_lag_is_exact(self):
        assert self.episode.received == len(self.expected)
        assert self.history.end == sum(map(len, self.results)) == max(0, len(self.expected) - LAG)

    def teardown(self):
        self.keep(self.episode.end(self.now))
        if self.expected:
            whole = Result.join(self.results)
            assert arrays(whole) == arrays(plethflow.separate(self.expected, RATE))
            start = max(0, len(whole) - 60 * RATE)
            held = self.history.read(self.history.start, len(whole))
            np.testing.assert_array_equal(held._signals, whole._signals[:, start:])
            assert held.beats.tolist() == whole.beats[whole.beats >= start].tolist()
            assert held.vitals == [entry for entry in whole.vitals if entry.index >= start]


TestAnyDevice = AnyDevice.TestCase
TestAnyDevice.settings = settings(
    max_examples=40, stateful_step_count=25, deadline=None, derandomize=True, database=None
)


def warnings_for(arrivals, size=32, **fields):
    """The time and text of each change in the warning, when messages of `size` samples arrive at these times."""
    episode, changes = begin(125, **fields), []
    for number, time in enumerate(arrivals):
        episode.admit(number * size, np.zeros(size), time)
        before = episode.warning
        episode.review(time, stall_after=3)
        if episode.warning != before:
            changes.append((time, episode.warning))
    return changes


def on_time(rate, seconds, size=32):
    return np.arange(0, seconds, size / rate)


@pytest.mark.parametrize(("rate", "within"), [(250, 17), (62.5, 17), (100, 17), (120, 60), (131, 60)])
def test_a_wrong_rate_is_named(rate, within):
    [(time, warning)] = warnings_for(on_time(rate, 300))
    assert time < within
    assert f"about {rate:.1f} Hz" in warning


def test_a_wrong_rate_is_seen_through_jitter():
    arrivals = on_time(100, 60)
    assert warnings_for(np.sort(arrivals + np.random.default_rng(0).exponential(0.1, len(arrivals))))


def test_the_warning_is_withdrawn_when_the_rate_comes_right():
    [_, (time, warning)] = warnings_for(np.r_[on_time(250, 30), 30 + on_time(125, 60)])
    assert warning is None
    assert time < 55


STEADY = on_time(125, 1800)
HONEST = {
    "a clock that is half a percent out": on_time(125.6, 1800),
    "jitter": np.sort(STEADY + np.random.default_rng(1).exponential(0.25, len(STEADY))),
    "an outage and a burst": np.where((STEADY > 100) & (STEADY < 200), 200, STEADY),
    "an outage and a slow catch-up": np.where(STEADY > 100, np.maximum(STEADY, 160 + (STEADY - 100) / 2), STEADY),
    "a backlog at the start": np.maximum(STEADY - 120, 0),
    "bursts every 8 s": np.ceil(STEADY / 8) * 8,
}


@pytest.mark.parametrize("network", HONEST)
def test_a_true_rate_brings_no_warning(network):
    assert warnings_for(HONEST[network]) == []


def test_a_replay_or_a_long_backlog_is_no_wrong_rate():
    rush = on_time(1250, 60)
    assert warnings_for(rush)
    assert warnings_for(rush, replay=True) == warnings_for(rush, start_time=datetime.fromtimestamp(-3600, UTC)) == []


@pytest.mark.parametrize(("backlog", "speed"), [(100, 2), (100, 6), (3600, 50)])
def test_a_device_that_catches_up_with_its_start_time_is_not_warned(backlog, speed):
    taken, start_time = on_time(125, backlog + 400), datetime.fromtimestamp(-backlog, UTC)
    assert warnings_for(np.maximum(taken / speed, taken - backlog), start_time=start_time) == []


def test_a_slow_clock_does_not_hide_a_wrong_rate():
    [(time, _)] = warnings_for(on_time(250, 30), start_time=datetime.fromtimestamp(-3600, UTC))
    assert time < 17


def test_a_warning_goes_with_its_episode_to_another_server():
    episode = begin(125)
    for number, time in enumerate(on_time(250, 20)):
        episode.admit(32 * number, np.zeros(32), time)
        episode.review(time, stall_after=3)
    assert "250.0 Hz" in Episode(episode.info, 0.0, notes=episode.notes()).warning
