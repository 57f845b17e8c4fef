"""Rates by counting events, such as beats or breaths. Times are in seconds."""

import numpy as np

from plethflow.arrays import Floats


def counted_rate(events: Floats, starts: Floats, ends: Floats) -> Floats:
    """Per minute, of the events in each stretch. NaN if there are not two."""
    if len(events) < 2:
        return np.full(len(ends), np.nan)
    first = np.minimum(np.searchsorted(events, starts, side="right"), len(events) - 1)
    last = np.searchsorted(events, ends, side="right") - 1
    return np.where(last > first, 60 * (last - first) / np.maximum(events[last] - events[first], 1e-9), np.nan)
