"""The pulse rate by counting beats, in three ways that fail differently. A spectrum would miss an irregular rhythm."""

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import SAMPLES_A_MINUTE, WORKING_RATE
from plethflow.live.readings import BeatLog
from plethflow.numerics import ring
from plethflow.numerics.scalars import clamp, ramp
from plethflow.numerics.statistics import median

MOST_INTERVALS = 48


class Count(Struct):
    """The rates are per minute, and 0 if there is no interval to count."""

    whole: float  # with a whole number of heartbeats in each interval, and little weight on unsure beats
    expected: float  # with each beat counted by its chance
    typical: float  # of the median interval
    seconds: float  # that the intervals cover
    # Shares of those seconds.
    sure: float
    timed: float
    scatter: float  # the median interval's distance from the typical one, relative to it
    ordered: Floats = doubles(MOST_INTERVALS)


@inline
def count(counted: Count, log: BeatLog, first: int, start: float) -> None:
    """Fill a struct of zeros from beat `first` on, and from sample `start`."""
    found, samples, sure_samples, whole, expected = 0, 0.0, 0.0, 0.0, 0.0
    for number in range(max(first, log.count - MOST_INTERVALS), log.count):
        beat, previous = ring.get(log.beats, number), ring.get(log.beats, number - 1)
        if beat.interval > 0 and beat.upstroke > start:
            inside = clamp((beat.upstroke - start) / beat.interval, 0.0, 1.0)
            cycles = max(int(beat.cycles + 0.5), 1)
            weight = inside * (0.02 + ramp(min(beat.confidence, previous.confidence), 0.5, 0.9))
            samples, expected = (
                samples + inside * beat.interval,
                expected + inside * (beat.cycles + beat.confidence - 1),
            )
            sure_samples, whole = sure_samples + weight * beat.interval, whole + weight * cycles
            counted.timed += inside * beat.interval * beat.timed
            counted.ordered[found] = beat.interval / cycles
            found += 1
    if found:
        typical = median(counted.ordered, found)
        for i in range(found):
            counted.ordered[i] = abs(counted.ordered[i] / typical - 1)
        counted.whole, counted.expected = SAMPLES_A_MINUTE * whole / sure_samples, SAMPLES_A_MINUTE * expected / samples
        counted.typical, counted.scatter = SAMPLES_A_MINUTE / typical, median(counted.ordered, found)
        counted.seconds, counted.sure, counted.timed = (
            samples / WORKING_RATE,
            sure_samples / samples,
            counted.timed / samples,
        )
