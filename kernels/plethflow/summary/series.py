"""Runs, counts and medians along a series."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plethflow.arrays import Floats, Integers
from plethflow.summary.observations import Flags

AT_A_TIME = 20_000  # windows, so that a week's beats take little memory


def runs(flags: Flags, lapse: int = 0) -> Integers:
    """A row for each run of true flags: its first place and the one after its last. It may `lapse` for so many."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    bridged = 1 + 2 * np.flatnonzero(edges[2::2] - edges[1:-1:2] <= lapse)
    return np.delete(edges, np.r_[bridged, bridged + 1]).reshape(-1, 2)


def count_around(flags: Flags, first: int, stop: int) -> Integers:
    """For each place, how many flags are true from `first` up to `stop` places after it."""
    totals, places = np.r_[0, np.cumsum(flags)], np.arange(len(flags))
    return np.asarray(totals[np.clip(places + stop, 0, len(flags))] - totals[np.clip(places + first, 0, len(flags))])


def running_median(values: Floats, before: int, after: int) -> Floats:
    """Of each value with its neighbours, whose count must be even. The series is mirrored at its ends."""
    if not len(values):
        return values
    windows = sliding_window_view(np.pad(values, (before, after), "symmetric"), before + after + 1)
    parts = (np.sort(windows[at : at + AT_A_TIME])[:, (before + after) // 2] for at in range(0, len(values), AT_A_TIME))
    return np.concatenate([part.copy() for part in parts])


def spreads(values: Floats, groups: Integers, count: int) -> tuple[Floats, Floats, Floats, Integers]:
    """For each of `count` groups: its lowest, median and highest value, NaN if it has none, and how many it has."""
    known = ~np.isnan(values)
    values, groups = values[known], groups[known]
    sizes = np.bincount(groups, minlength=count)
    # One sort by a joint key is several times quicker than a sort by two.
    ranked = np.append(values[np.argsort(groups * (1 + 2 * np.abs(values).max(initial=0)) + values)], np.nan)
    low, lower, upper, high = (
        ranked[np.where(sizes > 0, np.cumsum(sizes) - sizes + rank, -1)]
        for rank in (0, (sizes - 1) // 2, sizes // 2, sizes - 1)
    )
    return low, np.round((lower + upper) / 2, 6), high, sizes
