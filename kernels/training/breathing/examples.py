"""Signals with the truth beside them, hop by hop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plethflow import Settings
from plethflow.arrays import Floats
from plethflow.live.breath.row import USABLE, WIDTH
from plethflow.live.clock import HOP_RATE
from plethflow.live.settings import Age
from plethflow.recordings.simulation.chance import GRID_RATE, Chance
from training.breathing import taps

# The columns after the channels. The last two are NaN where the truth is not known.
WAVE, LOG_RATE, BREATHING = range(WIDTH, WIDTH + 3)
SPAN = 32.0  # seconds of breaths that make a rate
SECONDS = 190.0  # of a simulated case
SHORT_PAUSE = 10.0  # seconds; the count of breaths goes on across a shorter one
NOTICED = 3.0  # seconds; a pause is no pause before that
DECIDED_AFTER = 1.6  # seconds, at the usual lag

Example = NDArray[np.float16]


@dataclass(frozen=True)
class Truth:
    """At the middle of each hop."""

    wave: Floats  # of amplitude about 1
    rate: Floats
    breathing: Floats  # 1 or 0


@dataclass(frozen=True)
class Case:
    values: Floats
    sample_rate: float
    truth: Truth
    age: Age


def age_of(pulse_rate: float, chance: Chance) -> Age:
    """One that a patient who is no newborn could have, at this pulse rate."""
    return "child" if chance.odds(min(max((pulse_rate - 70) / 60, 0), 0.7)) else "adult"


def hop_times(seconds: float) -> Floats:
    return (np.arange(int(seconds * HOP_RATE)) + 0.5) / HOP_RATE


def counted_rate(crests: Floats, times: Floats, since: Floats | float = 0.0) -> Floats:
    """The rate of the breaths in the span before each time, and after `since`. NaN if there are not two."""
    if len(crests) < 2:
        return np.full(len(times), np.nan)
    ends = times - DECIDED_AFTER
    first = np.minimum(np.searchsorted(crests, np.maximum(ends - SPAN, since)), len(crests) - 1)
    last = np.searchsorted(crests, ends) - 1
    return np.where(last > first, 60 * (last - first) / np.maximum(crests[last] - crests[first], 1e-9), np.nan)


def simulated_truth(wave: Floats, rate: Floats, crests: Floats, jumps: Floats) -> Truth:
    """From the grid, on which the rate is 0 in a pause. A count starts afresh at a jump and after a long pause."""
    times = hop_times(SECONDS)
    grid = np.arange(len(rate)) / GRID_RATE
    paused = grid - np.maximum.accumulate(np.where(rate > 0, grid, -SHORT_PAUSE))
    news = np.r_[-np.inf, np.sort(np.r_[jumps, grid[paused >= SHORT_PAUSE]])]
    counted = counted_rate(crests, times, news[np.searchsorted(news, times) - 1])
    present = np.interp(times, grid, paused) < NOTICED
    now = rate[(times * GRID_RATE).astype(int)]
    counted = np.where(np.isnan(counted) & (now > 0), now, counted)
    return Truth(np.interp(times, grid, wave), np.where(present, counted, np.nan), present.astype(float))


def example(case: Case, number: int) -> Example:
    """One in eight has the shortest lag. The age is the true one, which fitting hides half of the time."""
    truth, settings = case.truth, Settings(case.sample_rate, 0.5 if number % 8 == 7 else 2.0, age=case.age)
    rows = taps.channel_rows(case.values, settings)
    labels = np.column_stack([truth.wave, np.log(truth.rate), truth.breathing])
    both = np.hstack([rows[: len(labels)], labels[: len(rows)]])
    usable = np.flatnonzero(both[:, USABLE])
    return both[usable[0] if len(usable) else len(both) :].astype(np.float16)  # the network starts with the first
