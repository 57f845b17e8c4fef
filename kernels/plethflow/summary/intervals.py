"""Which beat intervals count towards variability, and the measures of them in time."""

from dataclasses import dataclass

import numpy as np

from plethflow.arrays import Floats
from plethflow.summary.observations import Flags, Observations
from plethflow.summary.series import count_around, running_median, spreads

RHYTHM_SECONDS = 30  # `irregular` speaks of the beats of so many seconds before it
NEIGHBOURS = 7  # on each side of an interval, whose median it is held against
# It may stray from them by so many times the minute's median, within these shares. A fixed share would either let a
# steady heart's early beats in, or keep a young heart's deep breaths out.
TOLERANCE, LEAST_SHARE, MOST_SHARE = 5, 0.1, 0.3
FEWEST = 30  # differences between successive intervals


@dataclass(frozen=True, slots=True)
class Variability:
    """`sdnn` and `rmssd` are in milliseconds, and `beats` counts the intervals behind them."""

    sdnn: float
    rmssd: float
    beats: int


def normal_intervals(seen: Observations) -> Floats:
    """For each beat, its interval in milliseconds; NaN unless the pulse is regular and both its beats are on time."""
    intervals = np.where(_in_regular_pulse(seen), 1000 * seen.beat_intervals, np.nan)
    return on_time(seen.beats / seen.sample_rate, intervals)


def on_time(times: Floats, intervals: Floats) -> Floats:
    """With NaN for each interval that strays, and for the one after an early beat. `times` are the beats' seconds."""
    intervals = intervals.copy()
    known = np.flatnonzero(~np.isnan(intervals))
    strays = np.log(intervals[known] / running_median(intervals[known], NEIGHBOURS, NEIGHBOURS))
    minutes, groups = np.unique(times[known] // 60, return_inverse=True)
    tolerance = np.clip(TOLERANCE * spreads(np.abs(strays), groups, len(minutes))[1], LEAST_SHARE, MOST_SHARE)[groups]
    after_early = known[strays < -tolerance] + 1
    intervals[known[np.abs(strays) > tolerance]] = np.nan
    intervals[after_early[after_early < len(intervals)]] = np.nan
    return intervals


def successive_differences(normal: Floats) -> Floats:
    """Between intervals that share a beat, and so never across a gap."""
    differences = np.diff(normal)
    return np.asarray(differences[~np.isnan(differences)])


def variability_of(normal: Floats) -> Variability | None:
    known, differences = normal[~np.isnan(normal)], successive_differences(normal)
    if len(differences) < FEWEST:
        return None
    sdnn, rmssd = float(known.std(ddof=1)), float(np.sqrt(np.mean(differences**2)))
    return Variability(round(sdnn, 2), round(rmssd, 2), len(known))


def _in_regular_pulse(seen: Observations) -> Flags:
    if not len(seen.ends):
        return np.zeros(len(seen.beats), bool)
    regular = (seen.irregular == 0) & (count_around(seen.irregular == 1, 0, RHYTHM_SECONDS + 1) == 0)
    return np.asarray(regular[seen.second_of(seen.beats)])
