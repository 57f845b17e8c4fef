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
from training.counting import counted_rate

# The columns after the channels. All but the first are NaN where the truth is not known.
WAVE, LOG_RATE, LOG_PACE, BREATHING = range(WIDTH, WIDTH + 4)
SPAN = 32.0  # seconds of breaths that make a rate
SECONDS = 190.0  # of a simulated case
SAMPLE_RATES = (20, 25, 30, 50, 50, 50, 60, 62.5, 75, 100)
SHORT_PAUSE = 10.0  # seconds; the count of breaths goes on across a shorter one
NOTICED = 3.0  # seconds; a pause is no pause before that
DECIDED_AFTER = 1.6  # seconds, at the usual lag

Example = NDArray[np.float16]


@dataclass(frozen=True)
class Truth:
    """At the middle of each hop."""

    wave: Floats  # of amplitude about 1
    rate: Floats
    pace: Floats  # the rate within bursts of breaths, which is where their line stands in a spectrum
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


def breathing_rate(crests: Floats, times: Floats) -> Floats:
    """That should be decided at each of these times."""
    return counted_rate(crests, times - DECIDED_AFTER - SPAN, times - DECIDED_AFTER)


def simulated_truth(wave: Floats, rate: Floats, crests: Floats, jumps: Floats) -> Truth:
    """From the grid, on which the rate is 0 in a pause. A count starts afresh at a jump and after a long pause."""
    times = hop_times(SECONDS)
    grid = np.arange(len(rate)) / GRID_RATE
    paused = grid - np.maximum.accumulate(np.where(rate > 0, grid, -SHORT_PAUSE))
    news = np.r_[-np.inf, np.sort(np.r_[jumps, grid[paused >= SHORT_PAUSE]])]
    ends, unpaused = times - DECIDED_AFTER, np.cumsum((rate > 0) + 1e-6) / GRID_RATE
    starts = np.maximum(ends - SPAN, news[np.searchsorted(news, times) - 1])
    present, now = np.interp(times, grid, paused) < NOTICED, rate[(times * GRID_RATE).astype(int)]

    def counted(clock: Floats) -> Floats:
        found = counted_rate(*(np.interp(each, grid, clock) for each in (crests[crests > 0], starts, ends)))
        return np.where(present, np.where(np.isnan(found) & (now > 0), now, found), np.nan)

    return Truth(np.interp(times, grid, wave), counted(grid), counted(unpaused), present.astype(float))


def breathless(values: Floats, sample_rate: float, age: Age) -> Case:
    nothing = 0 * hop_times(SECONDS)
    return Case(values, sample_rate, Truth(nothing, nothing + np.nan, nothing + np.nan, nothing), age)


def example(case: Case, number: int) -> Example:
    """One in eight has the shortest lag. The age is the true one, which fitting hides half of the time."""
    truth, settings = case.truth, Settings(case.sample_rate, 0.5 if number % 8 == 7 else 2.0, age=case.age)
    rows = taps.channel_rows(case.values, settings)
    labels = np.column_stack([truth.wave, np.log(truth.rate), np.log(truth.pace), truth.breathing])
    both = np.hstack([rows[: len(labels)], labels[: len(rows)]])
    usable = np.flatnonzero(both[:, USABLE])
    return both[usable[0] if len(usable) else len(both) :].astype(np.float16)  # the network starts with the first
