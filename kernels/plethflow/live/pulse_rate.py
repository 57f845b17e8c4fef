"""The pulse rate, by counting beats. A spectrum would miss it in an irregular rhythm."""

import math

from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, doubles, layout
from plethflow.compiled.scalars import clamp, ramp
from plethflow.live.clock import SAMPLES_A_MINUTE, WORKING_RATE

SECONDS = 8.0
LONGEST_SECONDS = 15.0
REGULAR = 0.02  # scatter
IRREGULAR = 0.06
UNLIKE = 0.4  # an interval that ends in a beat this unlike the others may be an artefact, and hardly counts
ALIKE = 0.7
LEAST_INTERVALS = 3
SKIPPED = 1.7  # an interval of this many typical ones hides a beat too weak to reach the finger
SPAN = 48  # the most intervals that are looked at
IRREGULAR_BEATS = 12.0  # a slow and irregular pulse is counted over this many beats, if that is longer

COUNTER = layout(
    intervals=doubles(64),  # by the beat that ends each; 0 where signal was missing in between
    ordered=doubles(SPAN),
    rate=float,
    likeness=float,
    scatter=float,  # the median interval's distance from the typical one, relative to it
    covered=float,  # seconds
    extra=float,  # seconds added to the window
)


@inline
def _median(values: Record, count: int) -> float:
    """Sorts in place, by insertion: there are a dozen or so."""
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(0.5 * (values[(count - 1) // 2] + values[count // 2]))


@inline
def count(counter: Record, beats: Record, likeness: Record, first: int, stop: int, now: float) -> None:
    """Measure over the seconds before sample `now`, from beats `first` up to `stop`. The rate is NaN if too few."""
    start, found, alike = now - (SECONDS + counter.extra) * WORKING_RATE, 0, 0.0
    oldest = stop
    while oldest > max(first, stop - SPAN) and ring.get(beats, oldest - 1).upstroke > start:
        oldest -= 1
        if ring.get(counter.intervals, oldest) > 0:
            counter.ordered[found] = ring.get(counter.intervals, oldest)
            alike += ring.get(likeness, oldest)
            found += 1
    counter.rate, counter.likeness, counter.scatter, counter.covered = math.nan, 0.0, 1.0, 0.0
    if found < LEAST_INTERVALS:
        return
    typical = _median(counter.ordered, found)
    for i in range(found):
        counter.ordered[i] = abs(counter.ordered[i] / typical - 1)
    counter.scatter, counter.likeness = _median(counter.ordered, found), alike / found

    cycles, samples = 0.0, 0.0
    for number in range(oldest, stop):
        interval = ring.get(counter.intervals, number)
        if interval > 0:
            inside = clamp((ring.get(beats, number).upstroke - start) / interval, 0.0, 1.0)
            inside *= 0.01 + 0.99 * ramp(min(ring.get(likeness, number), ring.get(likeness, number - 1)), UNLIKE, ALIKE)
            cycles += inside * max(1, math.floor(interval / typical + 2 - SKIPPED))
            samples += inside * interval
    counter.rate, counter.covered = SAMPLES_A_MINUTE * cycles / samples, samples / WORKING_RATE
    wanted = clamp(IRREGULAR_BEATS * 60 / counter.rate, SECONDS, LONGEST_SECONDS) - SECONDS
    counter.extra += 0.2 * (wanted * ramp(counter.scatter, REGULAR, IRREGULAR) - counter.extra)
