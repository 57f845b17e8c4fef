"""Do the beats of the last half minute come unevenly, beyond what breathing explains?

Breathing sways the intervals as a smooth wave, however deep it is. In any sine wave, the sum of a value's two
neighbours is one fixed multiple of the value. So each interval is held against its neighbours, at the multiple that
suits the half minute best. Fibrillation and frequent early beats fit none.
"""

import math

import numpy as np

from plethflow.arrays import Integers, Singles
from plethflow.compiler import lanes
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, integers, singles
from plethflow.live.readings import IRREGULAR, REGULAR, UNKNOWN, BeatLog, PulseReading
from plethflow.numerics import ring

SECONDS = 30
FEWEST_BEATS_A_BREATH = 4  # quicker breathing hardly sways the heart, and would explain away every third beat
MULTIPLES = np.array(2 * np.cos(np.linspace(0, math.tau / FEWEST_BEATS_A_BREATH, lanes.WIDTH)), np.float32)
UNEVEN = 0.06  # an interval that is this far from what its neighbours imply, as a share, counts half
TOLERANCES = np.array(UNEVEN**2 * (2 + MULTIPLES**2), np.float32)
BEGINS, ENDS = 0.45, 0.39  # shares of uneven intervals
SURE = 0.7  # the confidence that each of its beats must have, for an interval to count
FEWEST_INTERVALS, LEAST_SHARE = 8, 0.3  # that can be held against both neighbours


class Rhythm(Struct):
    taken: int  # beats of the log
    seconds: int
    taken_by: Integers = integers(32)  # each second
    log_intervals: Singles = singles(128)  # by beat; NaN if unsure


class Work(Struct):
    evenness: Singles = singles(lanes.WIDTH)  # at each multiple


fresh_work = on_stack(Work)


@stage
def restart(rhythm: Rhythm) -> None:
    rhythm.seconds = 0


@stage
def assess(rhythm: Rhythm, log: BeatLog, is_readable: bool, reading: PulseReading) -> None:
    """Once a second."""
    ring.put(rhythm.taken_by, rhythm.seconds, rhythm.taken)
    rhythm.seconds, intervals = rhythm.seconds + 1, rhythm.log_intervals
    for number in range(rhythm.taken, log.settled):
        beat, previous = ring.get(log.beats, number), ring.get(log.beats, number - 1)
        is_sure = is_readable and beat.interval > 0 and min(beat.confidence, previous.confidence) > SURE
        ring.put(intervals, number, math.log(beat.interval) if is_sure else math.nan)
    rhythm.taken = stop = log.settled
    first = max(int(ring.get(rhythm.taken_by, max(rhythm.seconds - SECONDS, 0))), stop - len(intervals))

    total, known = 0.0, 0
    for number in range(first, stop):
        if not math.isnan(ring.get(intervals, number)):
            total, known = total + ring.get(intervals, number), known + 1
    mean, held, evenness = total / max(known, 1), 0, lanes.load(fresh_work().evenness, 0)
    for number in range(first + 1, stop - 1):
        own = ring.get(intervals, number) - mean
        neighbours = ring.get(intervals, number - 1) + ring.get(intervals, number + 1) - 2 * mean
        if not math.isnan(own + neighbours):
            misfit, tolerance = neighbours - own * lanes.load(MULTIPLES, 0), lanes.load(TOLERANCES, 0)
            evenness, held = evenness + tolerance / (tolerance + misfit * misfit), held + 1
    if held < max(FEWEST_INTERVALS, LEAST_SHARE * (stop - first)):
        reading.rhythm = UNKNOWN
    else:
        reading.unevenness = 1 - lanes.largest(evenness) / held
        reading.rhythm = (
            IRREGULAR if reading.unevenness > (ENDS if reading.rhythm == IRREGULAR else BEGINS) else REGULAR
        )
