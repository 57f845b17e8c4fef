"""Signals with the truth beside them, hop by hop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plethflow import Settings
from plethflow.arrays import Floats
from plethflow.live.breath.channels import USABLE, WIDTH
from plethflow.live.clock import HOP_RATE
from training.breathing import taps

# The columns after the channels. The last two are NaN where the truth is not known.
WAVE, LOG_RATE, BREATHING = range(WIDTH, WIDTH + 3)
SPAN = 32.0  # seconds of breaths that make a rate
DECIDED_AFTER = 1.6  # seconds, at the usual lag

Example = NDArray[np.float16]


@dataclass(frozen=True)
class Truth:
    """At the middle of each hop."""

    wave: Floats  # of amplitude about 1
    rate: Floats
    breathing: Floats  # 1 or 0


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


def example(values: Floats, settings: Settings, truth: Truth) -> Example:
    rows = taps.channel_rows(values, settings)
    labels = np.column_stack([truth.wave, np.log(truth.rate), truth.breathing])
    both = np.hstack([rows[: len(labels)], labels[: len(rows)]])
    usable = np.flatnonzero(both[:, USABLE])
    return both[usable[0] if len(usable) else len(both) :].astype(np.float16)  # the network starts with the first
