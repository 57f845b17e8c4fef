"""Stretches with a sound pulse and no breath."""

from typing import NamedTuple

import numpy as np

from plethflow.arrays import Integers
from plethflow.summary.observations import Flags, Observations
from plethflow.summary.series import count_around, running_median

LEAST_SECONDS, LEAST_BREATHS = 10, 2
USUAL_OF = 9  # the latest intervals, whose median is a usual breath
IN_A_ROW = 3  # breaths that make breathing, since a stray mark or two can come from anything
RATE_WITHIN = 300  # seconds in which a breathing rate must have been shown


class Waits(NamedTuple):
    """From each breath to the next, or to the end of the sound pulse, wherever a pause would have been noticed."""

    starts: Integers
    stops: Integers
    is_pause: Flags


def find_waits(seen: Observations) -> Waits:
    breaths = seen.breaths
    if len(breaths) < IN_A_ROW or not len(seen.ends):
        return Waits(breaths[:0], breaths[:0], np.zeros(0, bool))
    seconds, unsound = seen.second_of(breaths), np.flatnonzero(seen.ok != 1)
    firsts = np.r_[seen.start, seen.ends[:-1] + 1]
    sound_until = np.append(firsts[unsound], seen.stop)[np.searchsorted(unsound, seconds)]
    stops = np.clip(sound_until, breaths, np.append(breaths[1:], seen.stop))

    intervals = np.diff(breaths).astype(np.float64)
    usual = running_median(intervals, USUAL_OF - 1, 0)
    shortest = np.maximum(LEAST_SECONDS * seen.sample_rate, LEAST_BREATHS * np.r_[usual[0], usual])
    in_a_row = count_around(np.append(intervals < shortest[:-1], False), 1 - IN_A_ROW, 0) == IN_A_ROW - 1
    had_rate = count_around(~np.isnan(seen.respiration_rate), -RATE_WITHIN, 1)[seconds] > 0
    judged = in_a_row & had_rate
    return Waits(breaths[judged], stops[judged], (stops - breaths >= shortest)[judged])
