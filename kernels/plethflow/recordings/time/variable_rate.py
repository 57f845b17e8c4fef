"""Times whose pace changes, as a camera's does with the light. Such samples have no one grid, and are resampled."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plethflow.arrays import Floats, Integers
from plethflow.recordings.time.spacing import Spacing, find_drift

STRETCH = 32  # rows over which a pace is judged
LONGEST_BRIDGE = 0.25  # seconds; a line across more would invent part of a beat


@dataclass(frozen=True, slots=True)
class VariableRate:
    """Each row's time in seconds from the first, the rows that follow a dropout, and the range of rates in Hz."""

    seconds: Floats
    breaks: Integers
    slowest: float
    fastest: float


def find_rate_change(times: Floats, positions: Integers, spacing: Spacing) -> int | None:
    """About the row at which the pace changes, if it does."""
    if (row := find_drift(times, positions, spacing.step)) is not None:
        return row
    # Half the rate looks like a dropout before every row.
    crowded = np.flatnonzero(spacing.gaps[STRETCH:] - spacing.gaps[:-STRETCH] < 1.5 * STRETCH)
    if len(crowded):
        return int(spacing.gaps[crowded[0]])
    # A short change shows only in a clock that is steady from row to row.
    pace = np.diff(times[::STRETCH]) / (STRETCH * spacing.step)
    if not len(pace):
        return None
    steps, firsts = np.diff(times[: STRETCH * len(pace) + 1]), STRETCH * np.arange(len(pace))
    spread = np.maximum.reduceat(steps, firsts) - np.minimum.reduceat(steps, firsts)
    steady = (spread < 0.3 * pace * spacing.step) & (pace > 0.4)
    if not steady.any():
        return None
    other = steady & (np.abs(pace / np.median(pace[steady]) - 1) > 0.06)
    lasting = np.flatnonzero(other[1:] & other[:-1])
    return int(lasting[0]) * STRETCH if len(lasting) else None


def follow_times(seconds: Floats) -> VariableRate | None:
    """Times to interpolate by, or None if they come in bursts, which say little of when a sample was taken."""
    rows = np.flatnonzero(~np.isnan(seconds))
    rows = rows[np.diff(np.maximum.accumulate(seconds[rows]), prepend=-np.inf) > 0]  # the first row of each frame
    if len(rows) < 8:
        return None
    lengths, counts = np.diff(seconds[rows]), np.diff(rows)
    pace = lengths / counts
    usual = np.median(_around(pace, 7), axis=1)
    lost = lengths - counts * usual
    lost[lost < np.maximum(LONGEST_BRIDGE, 2 * usual)] = 0
    if np.median(usual) < 0.5 * np.median(_around(pace, 15).mean(axis=1)):
        return None
    pace -= lost / counts
    if np.median(np.abs(np.diff(pace)) / usual[1:]) > 0.15:  # jitter would bend the waveform
        pace = _around(pace, 7).mean(axis=1)
    steps = np.r_[np.full(rows[0], pace[0]), np.repeat(pace, counts), np.full(len(seconds) - 1 - rows[-1], pace[-1])]
    breaks = rows[1:][lost > 0]
    steps[breaks - 1] += lost[lost > 0]
    slowest, fastest = 1 / np.quantile(_around(pace, 7).mean(axis=1), [0.98, 0.02])
    return VariableRate(np.r_[0, np.cumsum(steps)], breaks, float(slowest), float(fastest))


def _around(values: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(values, reach, mode="symmetric"), 2 * reach + 1)
