"""Clock time, from times of arrival alone."""

from datetime import UTC, datetime

import numpy as np
import pytest

from plethflow_service.live.clock import Anchor, Clock, time_at

RATE, START, DAY = 125, 1_740_000_000, 86_400


def follow(taken, arrived=None, offset=0.0):
    """Messages of a second each. Gives the clock's error at each, afterwards and as its results came out."""
    clock = Clock(RATE, [Anchor(0, datetime.fromtimestamp(START, UTC))], offset, 0)
    anchors, live = {0: clock.anchors[0]}, []
    arrived = taken + 0.05 if arrived is None else arrived
    for number, time in enumerate(arrived.tolist()):
        if number + 1 == len(arrived) or arrived[number + 1] - time > 0.01:  # a review sees only the end of a burst
            clock.mark(START + time, (number + 1) * RATE)
            anchors |= {anchor.index: anchor for anchor in clock.anchors}
            shown = max(0, number - 2)
            live.append(clock.time_at((shown + 1) * RATE - 1).timestamp() - START - taken[shown])
    kept = sorted(anchors.values(), key=lambda anchor: anchor.index)
    times = [time_at(kept, (number + 1) * RATE - 1, RATE).timestamp() - START for number in range(len(taken))]
    return np.abs(times - taken), np.abs(live), kept


@pytest.mark.parametrize("error", [0.001, -0.001])
def test_a_day_with_pauses_jitter_and_a_drifting_device_stays_within_2_s(error):
    random, seconds = np.random.default_rng(0), np.arange(1, DAY + 1)
    pauses = np.where(seconds % 5000 == 0, random.uniform(0.5, 200, DAY), 0)
    taken = seconds * (1 + error) + np.cumsum(pauses)
    afterwards, live, anchors = follow(taken, np.maximum.accumulate(taken + random.exponential(0.05, DAY)))
    assert afterwards.max() < 2 and live.max() < 2
    assert len(anchors) < 200


SECONDS = np.arange(1.0, 1001)
HELD_UP = {
    "an outage and a burst": np.where((SECONDS > 100) & (SECONDS < 200), 200, SECONDS),
    "a slow catch-up": np.where(SECONDS > 100, np.maximum(SECONDS, 160 + (SECONDS - 100) / 2), SECONDS),
    "a steady delay that then clears": np.where(
        (SECONDS > 100) & (SECONDS < 160), np.minimum(SECONDS + 20, 160), SECONDS
    ),
    "bursts every 8 s": np.ceil(SECONDS / 8) * 8,
}


@pytest.mark.parametrize("network", HELD_UP)
def test_samples_that_were_only_held_up_keep_their_times(network):
    assert follow(SECONDS, HELD_UP[network])[0].max() < 0.5


def test_a_source_that_starts_late_or_with_a_backlog_is_placed_by_its_arrival():
    assert follow(SECONDS + 30)[0].max() < 0.1
    assert follow(SECONDS - 120, np.maximum(SECONDS - 120, 0.0))[0].max() < 0.1


def test_a_start_time_is_believed_and_pauses_still_count():
    taken = SECONDS + 40 * (SECONDS > 500)
    assert follow(taken, taken + 3600, offset=None)[0].max() < 0.1


def test_a_rush_of_samples_leaves_the_clock_alone():
    assert len(follow(SECONDS, SECONDS / 10)[2]) == 1
