"""Everything that is read from the pulse, whichever method made it: beats, polarity, rate and quality."""

import math

from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import FASTEST_PULSE, HOP, SAMPLES_A_MINUTE, SLOWEST_PULSE, WORKING_RATE
from plethflow.live.pulse import beats, counter, evidence, halving
from plethflow.live.pulse.beats import Detector
from plethflow.live.pulse.counter import Counter
from plethflow.live.pulse.evidence import Evidence
from plethflow.live.pulse.halving import Halving
from plethflow.live.readings import BeatLog, PulseReading
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.scalars import clamp, ramp

# The support for a pulse is the likeness of its beats, plus a bonus for their skew, one for a regular oscillation,
# and one for a spectral line that has held.
SKEW_BONUS = 0.24
FULL_SKEW = 1.6
RHYTHM_BONUS = 0.3
STEADY_BONUS = 0.4
NO_SUPPORT = 0.87
FULL_SUPPORT = 1.3
# Each second's presence above an even one is saved up as credit, and each below it is paid for.
EVEN = 0.33
FOUND = 0.25  # the credit at which a pulse is believed; it stays so while any is left
MOST_CREDIT = 0.8
LEAST_PRESENCE = 0.05
CLEAR_LINE, KEPT_LINE = 0.9, 0.75  # the qualities that a spectral line under movement needs instead
REGULAR, IRREGULAR, IRREGULAR_SECONDS = 0.07, 0.13, 10.0  # scatters of the intervals
LEAST_SECONDS = 3.0
LEAST_BEATS, SETTLING_BEATS = 4, 10
COLLAPSE = 0.15
LONGEST_INTERVAL = 3.5  # periods; across a longer one, beats were lost
SILENCE_SECONDS = 1.5  # no beat for this long beyond two periods, and there is no rate


class Heart(Struct):
    detector: Detector
    evidence: Evidence
    counter: Counter
    first: int  # the first beat since the signal began or turned over
    credit: float
    irregularity: float  # from 0 to 1
    halving: Halving
    log: BeatLog
    reading: PulseReading


def prepare(heart: Heart) -> None:
    heart.log.polarity = 1.0
    evidence.prepare(heart.evidence)


@stage
def restart(heart: Heart) -> None:
    evidence.restart(heart.evidence)
    halving.restart(heart.halving)
    heart.irregularity = 0.0
    beats.restart(heart.detector)
    heart.first = heart.log.count + 2  # the first beat may be the filters settling
    heart.reading.presence, heart.reading.skew, heart.credit, heart.reading.believed = 0.0, 0.0, 0.0, False


@stage
def listen(heart: Heart, traces: Traces, hop: int, period: float, last_missing: int) -> None:
    """Find the beats in one hop of the pulse, and note the interval and the shape of those that are now certain."""
    log, stop = heart.log, (hop + 1) * HOP
    evidence.take(heart.evidence, traces.pulse, hop, heart.reading)
    if evidence.upside_down(heart.evidence, heart.reading.skew, log.polarity):
        log.polarity = -log.polarity
        heart.first = log.count + 1
    for at in range(stop - HOP - 1, stop - 1):
        if not (math.isnan(ring.get(traces.signal, at - 1)) and math.isnan(ring.get(traces.signal, at + 1))):
            beats.examine(heart.detector, log, traces.pulse, at, period)
    while log.settled < beats.settled(log, stop - 2, period):
        beat, previous = ring.get(log.beats, log.settled), ring.get(log.beats, log.settled - 1)
        interval = beat.upstroke - previous.upstroke
        if interval > 2 * period and beat.rise < COLLAPSE * previous.rise:
            heart.first = max(heart.first, log.settled + 1)  # a far smaller pulse, or the noise that one has left
        whole = log.settled >= heart.first and previous.upstroke >= last_missing
        beat.interval = interval * (whole and interval < LONGEST_INTERVAL * period)
        beat.likeness = evidence.compare(heart.evidence, traces.pulse, beat.upstroke, period, stop - 1)
        log.settled += 1


@stage
def assess(heart: Heart, now: int, heard: int, period: float, steadiness: float) -> None:
    """Once a second, for sample `now`, having listened up to sample `heard`. `steadiness` is the spectral line's."""
    log, reading = heart.log, heart.reading
    concentration = evidence.concentration(heart.evidence, period)
    rate, likeness, scatter, covered = counter.count(heart.counter, log, heart.first, now, heart.irregularity)
    irregular = ramp(scatter, REGULAR, IRREGULAR) * (covered > 0) * (1 - steadiness)
    heart.irregularity += (irregular - heart.irregularity) / IRREGULAR_SECONDS
    beats.expect(heart.detector, ramp(likeness, 0.96, 0.85), heart.irregularity)
    line = SAMPLES_A_MINUTE / period
    rate += steadiness * ramp(likeness, 0.94, 0.84) * (line - rate)  # in noise, a steady line is better than a count

    silent = heard - ring.get(log.beats, log.count - 1).peak > 2 * period + SILENCE_SECONDS * WORKING_RATE
    enough = covered >= LEAST_SECONDS and log.settled - heart.first >= LEAST_BEATS
    reading.presence = presence = 0.0
    if enough and not silent and 0.95 * SLOWEST_PULSE < rate < 1.05 * FASTEST_PULSE:
        support = likeness + SKEW_BONUS * ramp(abs(reading.skew), 0.0, FULL_SKEW)
        support += RHYTHM_BONUS * ramp(concentration, 0.55, 0.85) * ramp(scatter, 0.07, 0.015)
        reading.presence = ramp(support, NO_SUPPORT, FULL_SUPPORT) * ramp(concentration, 0.4, 0.55)
        # A line that holds keeps the rate going through noise, but does not make the signal good.
        presence = ramp(support + STEADY_BONUS * steadiness, NO_SUPPORT, FULL_SUPPORT) * ramp(concentration, 0.4, 0.55)
        # A logistic regression of being right, on recordings and on simulated patients.
        reading.odds = 4.7 + 0.9 * presence + 1.3 * heart.irregularity - 2.2 * ramp(likeness, 1.0, 0.8)
        reading.odds -= 1.2 * (ramp(scatter, 0.0, 0.15) + ramp(covered, 7.0, 3.0))
        reading.odds -= 2.6 * ramp(abs(rate / line - 1), 0.02, 0.2)
        if log.settled - heart.first < SETTLING_BEATS and abs(rate / line - 1) > 0.08:
            presence = 0.0  # the detector has yet to learn what a beat is
    heart.credit = clamp(heart.credit + presence - EVEN, 0.0, MOST_CREDIT)
    _believe(reading, heart.credit > (0.0 if reading.believed else FOUND) and presence > LEAST_PRESENCE, rate)
    if halving.suspected(heart.halving, reading.rate, beats.echo(heart.detector)):
        reading.rate = math.nan


@stage
def take_line(heart: Heart, rate: float, quality: float) -> None:
    """In place of `assess`, under movement: what is left of a gait spoils the count, but not the pulse's line."""
    heart.reading.presence, heart.reading.odds = quality, math.log((quality + 1e-6) / (1.002 - quality))
    _believe(heart.reading, quality >= (KEPT_LINE if heart.reading.believed else CLEAR_LINE), rate)


@inline
def _believe(reading: PulseReading, believed: bool, rate: float) -> None:
    reading.believed, reading.rate = believed, rate if believed else math.nan
    reading.doubted_seconds = 0 if believed else reading.doubted_seconds + 1
