"""Everything that is read from the pulse, whichever method made it: beats, polarity, rate and quality."""

import math

from plethflow.compiled import beats, ring
from plethflow.compiled.jit import glue, inline
from plethflow.compiled.records import Record, layout
from plethflow.compiled.scalars import ramp
from plethflow.live import pulse_evidence, pulse_rate
from plethflow.live.clock import FASTEST_PULSE, HOP, SLOWEST_PULSE, WORKING_RATE

SVD_WEIGHT = 1.0
LIKENESS_WEIGHT = 1.0
FOUND = 0.5  # the quality at which a pulse is believed
KEPT = 0.3  # and stays believed
LEAST_SECONDS = 3.0
LEAST_BEATS = 5
SILENCE_SECONDS = 1.5  # no beat for this long beyond two periods, and there is no rate
LOOKAHEAD = 0.0

HEART = layout(
    detector=beats.DETECTOR,
    evidence=pulse_evidence.EVIDENCE,
    counter=pulse_rate.COUNTER,
    first=int,  # the first beat since the signal began or turned over
    settled=int,
    believed=bool,
    doubted_seconds=int,
    concentration=float,
    quality=float,
    rate=float,
)


@inline
def restart(heart: Record) -> None:
    pulse_evidence.restart(heart.evidence)
    heart.first = heart.detector.count + 1
    heart.detector.typical_rise, heart.believed = 0.0, False


@glue
def listen(heart: Record, traces: Record, condition: Record, hop: int, period: float) -> None:
    """Find the beats in one hop of the pulse, and note the interval and the shape of those that are now certain."""
    detector, stop = heart.detector, (hop + 1) * HOP
    pulse_evidence.take(heart.evidence, traces.pulse, hop)
    if pulse_evidence.upside_down(heart.evidence, detector.polarity):
        detector.polarity = -detector.polarity
        heart.first = detector.count + 1
    for at in range(stop - HOP - 1, stop - 1):
        if not (math.isnan(ring.get(traces.signal, at - 1)) and math.isnan(ring.get(traces.signal, at + 1))):
            beats.examine(detector, traces.pulse, at, period)
    while heart.settled < beats.settled(detector, stop - 2, period):
        upstroke = ring.get(detector.beats, heart.settled).upstroke
        before = ring.get(detector.beats, heart.settled - 1).upstroke
        whole = heart.settled >= heart.first and not before < condition.last_missing
        ring.put(heart.counter.intervals, heart.settled, (upstroke - before) * whole)
        pulse_evidence.compare(heart.evidence, traces.pulse, heart.settled, upstroke, period, stop - 1)
        heart.settled += 1


@glue
def assess(heart: Record, now: int, heard: int, period: float, salience: float) -> None:
    """Once a second, for sample `now`, having listened up to sample `heard`."""
    counter, detector = heart.counter, heart.detector
    heart.concentration = pulse_evidence.concentration(heart.evidence, period)
    pulse_rate.count(counter, detector.beats, heart.evidence.likeness, heart.first, heart.settled, now + LOOKAHEAD)
    silent = heard - ring.get(detector.beats, detector.count - 1).peak > 2 * period + SILENCE_SECONDS * WORKING_RATE
    enough = counter.covered >= LEAST_SECONDS and heart.settled - heart.first >= LEAST_BEATS
    heart.quality = 0.0
    if enough and not silent and 0.95 * SLOWEST_PULSE < counter.rate < 1.05 * FASTEST_PULSE:
        heart.quality = ramp(counter.likeness, 0.6, 1.0)
    heart.believed = heart.quality >= (KEPT if heart.believed else FOUND)
    heart.doubted_seconds = 0 if heart.believed else heart.doubted_seconds + 1
    heart.rate = counter.rate if heart.believed else math.nan
