"""Everything that is read from the pulse, whichever method made it: beats, polarity, rate and quality."""

import math

from plethflow.compiled import beats, ring
from plethflow.compiled.jit import glue, inline
from plethflow.compiled.records import Record, layout
from plethflow.compiled.scalars import clamp, ramp
from plethflow.live import pulse_evidence, pulse_rate
from plethflow.live.clock import FASTEST_PULSE, HOP, SAMPLES_A_MINUTE, SLOWEST_PULSE, WORKING_RATE

# The support for a pulse is the likeness of its beats, plus a bonus for their skew and one for a steady oscillation.
SKEW_BONUS = 0.24
FULL_SKEW = 1.6
RHYTHM_BONUS = 0.3
NO_SUPPORT = 0.87
FULL_SUPPORT = 1.3
# Each second's presence above an even one is saved up as credit, and each below it is paid for.
EVEN = 0.33
FOUND = 0.25  # the credit at which a pulse is believed; it stays so while any is left
MOST_CREDIT = 0.8
LEAST_PRESENCE = 0.05
CLEAR_LINE = 0.6  # what a spectral line under movement needs instead
LEAST_SECONDS = 3.0
LEAST_BEATS = 4
COLLAPSE = 0.15
LONGEST_INTERVAL = 3.5  # periods; across a longer one, beats were lost
SILENCE_SECONDS = 1.5  # no beat for this long beyond two periods, and there is no rate

HEART = layout(
    detector=beats.DETECTOR,
    evidence=pulse_evidence.EVIDENCE,
    counter=pulse_rate.COUNTER,
    first=int,  # the first beat since the signal began or turned over
    settled=int,
    believed=bool,
    doubted_seconds=int,
    presence=float,  # from 0 to 1: that this is a pulse
    credit=float,
    quality=float,  # that, less what makes its rate unsure
    rate=float,
)


@inline
def restart(heart: Record) -> None:
    pulse_evidence.restart(heart.evidence)
    heart.first = heart.detector.count + 2  # the first beat may be the filters settling
    heart.detector.typical_rise, heart.presence, heart.credit, heart.believed = 0.0, 0.0, 0.0, False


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
        beat, previous = ring.get(detector.beats, heart.settled), ring.get(detector.beats, heart.settled - 1)
        upstroke, before = beat.upstroke, previous.upstroke
        if upstroke - before > 2 * period and beat.rise < COLLAPSE * previous.rise:
            heart.first = max(heart.first, heart.settled + 1)  # a far smaller pulse, or the noise that one has left
        whole = heart.settled >= heart.first and before >= condition.last_missing
        whole = whole and upstroke - before < LONGEST_INTERVAL * period
        ring.put(heart.counter.intervals, heart.settled, (upstroke - before) * whole)
        pulse_evidence.compare(heart.evidence, traces.pulse, heart.settled, upstroke, period, stop - 1)
        heart.settled += 1


@glue
def assess(heart: Record, now: int, heard: int, period: float) -> None:
    """Once a second, for sample `now`, having listened up to sample `heard`."""
    counter, detector = heart.counter, heart.detector
    concentration = pulse_evidence.concentration(heart.evidence, period)
    pulse_rate.count(counter, detector.beats, heart.evidence.likeness, heart.first, heart.settled, now)
    detector.noisiness = ramp(counter.likeness, 0.96, 0.85)
    silent = heard - ring.get(detector.beats, detector.count - 1).peak > 2 * period + SILENCE_SECONDS * WORKING_RATE
    enough = counter.covered >= LEAST_SECONDS and heart.settled - heart.first >= LEAST_BEATS
    heart.presence = heart.quality = 0.0
    if enough and not silent and 0.95 * SLOWEST_PULSE < counter.rate < 1.05 * FASTEST_PULSE:
        support = counter.likeness + SKEW_BONUS * ramp(abs(heart.evidence.skew), 0.0, FULL_SKEW)
        rhythm = ramp(concentration, 0.55, 0.85) * ramp(counter.scatter, 0.07, 0.015)
        support += RHYTHM_BONUS * rhythm
        heart.presence = ramp(support, NO_SUPPORT, FULL_SUPPORT) * ramp(concentration, 0.4, 0.55)
        discord = abs(counter.rate * period / SAMPLES_A_MINUTE - 1)  # between the count and the spectrum
        heart.quality = heart.presence * (1 - 0.25 * ramp(counter.scatter, 0.0, 0.1) - 0.15 * ramp(discord, 0.02, 0.2))
    heart.credit = clamp(heart.credit + heart.presence - EVEN, 0.0, MOST_CREDIT)
    believed = heart.credit > (0.0 if heart.believed else FOUND) and heart.presence > LEAST_PRESENCE
    _believe(heart, believed, counter.rate)


@inline
def take_line(heart: Record, rate: float, clarity: float) -> None:
    """In place of `assess`, under movement: what is left of a gait spoils the count, but not the pulse's line."""
    heart.quality = 0.7 * clarity
    _believe(heart, clarity >= CLEAR_LINE, rate)


@inline
def _believe(heart: Record, believed: bool, rate: float) -> None:
    heart.believed, heart.rate = believed, rate if believed else math.nan
    heart.doubted_seconds = 0 if believed else heart.doubted_seconds + 1
