"""The pulse rate, by counting beats and those that a long interval must hide."""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.averaging import extra_seconds
from plethflow.live.clock import COUNTED_SECONDS, SAMPLES_A_MINUTE, WORKING_RATE
from plethflow.live.readings import BeatLog
from plethflow.numerics import ring
from plethflow.numerics.scalars import clamp, ramp
from plethflow.numerics.statistics import median

UNLIKE = 0.4  # an interval that ends in a beat this unlike the others may be an artefact, and hardly counts
ALIKE = 0.7
LEAST_INTERVALS = 3
SKIPPED = 1.5  # an interval of this many typical ones hides a beat too weak to reach the finger
IRREGULARLY_SKIPPED = 1.9  # in fibrillation, where long intervals are real
SPAN = 48  # the most intervals that are looked at


class Counter(Struct):
    ordered: Floats = doubles(SPAN)
    extra: float  # seconds added to the window


@inline
def count(
    counter: Counter, log: BeatLog, first: int, now: float, irregularity: float
) -> tuple[float, float, float, float]:
    """Measure over the seconds before sample `now`, from beat `first` on.

    Returns the rate, which is NaN if the beats are too few; their mean likeness; their scatter, which is the median
    interval's distance from the typical one, relative to it; and the seconds that they cover.
    """
    start, found, alike = now - (COUNTED_SECONDS + counter.extra) * WORKING_RATE, 0, 0.0
    beats, stop, oldest = log.beats, log.settled, log.settled
    while oldest > max(first, stop - SPAN) and ring.get(beats, oldest - 1).upstroke > start:
        oldest -= 1
        if ring.get(beats, oldest).interval > 0:
            counter.ordered[found] = ring.get(beats, oldest).interval
            alike += ring.get(beats, oldest).confidence
            found += 1
    if found < LEAST_INTERVALS:
        return math.nan, 0.0, 1.0, 0.0
    typical = median(counter.ordered, found)
    for i in range(found):
        counter.ordered[i] = abs(counter.ordered[i] / typical - 1)
    scatter = median(counter.ordered, found)

    cycles, samples, skipped = 0.0, 0.0, SKIPPED + (IRREGULARLY_SKIPPED - SKIPPED) * irregularity
    for number in range(oldest, stop):
        interval = ring.get(beats, number).interval
        if interval > 0:
            inside = clamp((ring.get(beats, number).upstroke - start) / interval, 0.0, 1.0)
            likeness = min(ring.get(beats, number).confidence, ring.get(beats, number - 1).confidence)
            inside *= 0.01 + 0.99 * ramp(likeness, UNLIKE, ALIKE)
            cycles += inside * max(1, math.floor(interval / typical + 2 - skipped))
            samples += inside * interval
    rate = SAMPLES_A_MINUTE * cycles / samples
    counter.extra = extra_seconds(counter.extra, rate, scatter)
    return rate, alike / found, scatter, samples / WORKING_RATE
