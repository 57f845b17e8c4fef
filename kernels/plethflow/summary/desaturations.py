"""Falls in the device's SpO2, from a reading for each second."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plethflow.arrays import Floats
from plethflow.summary.observations import Flags
from plethflow.summary.series import count_around, runs

POINTS, LEAST_SECONDS = 3, 10
BEFORE, FEWEST_BEFORE = 120, 30  # seconds that give the level, and the readings that they must have
UPPER = 4  # the level is the upper quartile: the median would sink with falls that follow each other closely
LAPSE = 4  # seconds of a higher reading, or of none, that do not end a fall
DROP = POINTS - 1e-6  # readings with decimals do not subtract exactly


def can_be_judged(spo2: Floats) -> Flags:
    known = ~np.isnan(spo2)
    return np.asarray(known & (count_around(known, -BEFORE, 0) >= FEWEST_BEFORE))


def find_falls(spo2: Floats) -> Iterator[tuple[int, int]]:
    """Each fall's first second, and the one after its last."""
    onsets, free = runs(_stays_below_the_level(spo2))[:, 0], 0
    for first in onsets.tolist():
        if first >= free:
            # After two minutes the lower level is the usual one, and a further fall from it counts by itself.
            further = onsets[np.searchsorted(onsets, first + BEFORE) :]
            low = spo2[first : further[0] if len(further) else None] <= _level(spo2, first) - DROP
            free = first + int(runs(low, LAPSE)[0, 1])
            yield first, free


def _level(spo2: Floats, second: int) -> float:
    before = spo2[max(0, second - BEFORE) : second]
    ranked = np.sort(before[~np.isnan(before)])
    return float(ranked[-math.ceil(len(ranked) / UPPER)])


def _stays_below_the_level(spo2: Floats) -> Flags:
    """For each second, whether it and the next nine are all `POINTS` below its `_level`.

    They are if a quarter of the readings before are that far above them, and counting those needs no sorting.
    """
    ahead = np.append(spo2, np.full(LEAST_SECONDS, np.nan))
    bar = sliding_window_view(ahead, LEAST_SECONDS)[: len(spo2)].max(axis=1)
    higher, lowered = np.zeros(len(spo2), np.uint8), spo2 - DROP
    for lag in range(1, BEFORE + 1):
        higher[lag:] += bar[lag:] <= lowered[:-lag]
    return np.asarray(can_be_judged(spo2) & (higher >= count_around(~np.isnan(spo2), -BEFORE, 0) / UPPER))
