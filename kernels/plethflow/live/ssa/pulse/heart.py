"""The `ssa` method's beats, polarity and pulse rate, by rules."""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import FASTEST_PULSE, HOP, SAMPLES_A_MINUTE, SLOWEST_PULSE, WORKING_RATE
from plethflow.live.readings import BeatLog, PulseLine, PulseReading, PulseShape, believe
from plethflow.live.ssa import weights
from plethflow.live.ssa.pulse import beats, counter, evidence, halving
from plethflow.live.ssa.pulse.beats import Detector
from plethflow.live.ssa.pulse.counter import Counter
from plethflow.live.ssa.pulse.evidence import Evidence
from plethflow.live.ssa.pulse.halving import Halving
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import clamp, logistic, ramp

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
REGULAR, IRREGULAR, IRREGULAR_SECONDS = 0.07, 0.13, 10.0  # scatters of the intervals
LEAST_SECONDS = 3.0
LEAST_BEATS, SETTLING_BEATS = 4, 10
COLLAPSE = 0.15
LONGEST_INTERVAL = 3.5  # periods; across a longer one, beats were lost
TIMED = 0.85  # the likeness that both beats need for their interval to be given
PHANTOM = 1.8  # and the most that their sizes may differ by: the projection draws a small beat where one was missed
SILENCE_SECONDS = 1.5  # no beat for this long beyond two periods, and there is no rate


class Heart(Struct):
    detector: Detector
    evidence: Evidence
    counter: Counter
    first: int  # the first beat since the signal began or turned over
    credit: float
    irregularity: float  # from 0 to 1
    halving: Halving
    features: Floats = doubles(weights.FEATURES)


@stage
def restart(heart: Heart, log: BeatLog) -> None:
    evidence.restart(heart.evidence)
    halving.restart(heart.halving)
    beats.restart(heart.detector)
    heart.irregularity = heart.credit = 0.0
    heart.first = log.count + 2  # the first beat may be the filters settling


@inline
def _settle(heart: Heart, log: BeatLog, traces: Traces, period: float, known: int, last_missing: int) -> None:
    beat, previous = ring.get(log.beats, log.settled), ring.get(log.beats, log.settled - 1)
    interval = beat.upstroke - previous.upstroke
    if interval > 2 * period and beat.rise < COLLAPSE * previous.rise:
        heart.first = max(heart.first, log.settled + 1)  # a far smaller pulse, or the noise that one has left
    whole = log.settled >= heart.first and previous.upstroke >= last_missing
    beat.interval = interval * (whole and interval < LONGEST_INTERVAL * period)
    beat.confidence = evidence.compare(heart.evidence, traces.pulse, beat.upstroke, period, known)
    is_sure = min(beat.confidence, previous.confidence) > TIMED and 1 / PHANTOM < beat.rise / previous.rise < PHANTOM
    beat.timed = is_sure and 0 < beat.interval < counter.SKIPPED * period
    log.settled += 1


@stage
def step(
    heart: Heart, log: BeatLog, traces: Traces, shape: PulseShape, hop: int, period: float, last_missing: int
) -> None:
    """Find the beats in one hop of the pulse, and note the interval and the shape of those that are now certain."""
    stop = (hop + 1) * HOP
    evidence.take(heart.evidence, traces.pulse, hop, shape)
    if evidence.upside_down(heart.evidence, log.polarity):
        log.polarity = -log.polarity
        heart.first = log.count + 1
    for at in range(stop - HOP - 1, stop - 1):
        if not (math.isnan(ring.get(traces.signal, at - 1)) and math.isnan(ring.get(traces.signal, at + 1))):
            beats.examine(heart.detector, log, traces.pulse, at, period)
    while log.settled < beats.settled(log, stop - 2, period):
        _settle(heart, log, traces, period, stop - 1, last_missing)


@stage
def assess(
    heart: Heart,
    log: BeatLog,
    now: int,
    heard: int,
    soundness: float,
    line: PulseLine,
    shape: PulseShape,
    calibration: weights.Calibration,
    reading: PulseReading,
) -> None:
    """Once a second, for sample `now`, having looked for beats up to sample `heard`."""
    rate, likeness, scatter, covered = counter.count(heart.counter, log, heart.first, now, heart.irregularity)
    irregular = ramp(scatter, REGULAR, IRREGULAR) * (covered > 0) * (1 - line.steadiness)
    heart.irregularity += (irregular - heart.irregularity) / IRREGULAR_SECONDS
    beats.expect(heart.detector, ramp(likeness, 0.96, 0.85), heart.irregularity)
    # In noise, a steady line is better than a count.
    rate += line.steadiness * ramp(likeness, 0.94, 0.84) * (line.rate - rate)

    longest_silence = 2 * SAMPLES_A_MINUTE / line.rate + SILENCE_SECONDS * WORKING_RATE
    silent = heard - ring.get(log.beats, log.count - 1).peak > longest_silence
    enough = covered >= LEAST_SECONDS and log.settled - heart.first >= LEAST_BEATS
    reading.clarity = presence = quality = 0.0
    if enough and not silent and 0.95 * SLOWEST_PULSE < rate < 1.05 * FASTEST_PULSE:
        support = likeness + SKEW_BONUS * ramp(abs(evidence.skew(heart.evidence)), 0.0, FULL_SKEW)
        support += RHYTHM_BONUS * ramp(shape.concentration, 0.55, 0.85) * ramp(scatter, 0.07, 0.015)
        concentrated, disagreement = ramp(shape.concentration, 0.4, 0.55), abs(rate / line.rate - 1)
        reading.clarity = concentrated * ramp(support, NO_SUPPORT, FULL_SUPPORT)
        # A line that holds keeps the rate going through noise, but does not make the signal good.
        presence = concentrated * ramp(support + STEADY_BONUS * line.steadiness, NO_SUPPORT, FULL_SUPPORT)
        features = heart.features
        features[weights.CONSTANT], features[weights.PRESENCE] = 1.0, presence
        features[weights.IRREGULARITY], features[weights.UNLIKENESS] = heart.irregularity, ramp(likeness, 1.0, 0.8)
        features[weights.SCATTER], features[weights.SHORTNESS] = ramp(scatter, 0.0, 0.15), ramp(covered, 7.0, 3.0)
        features[weights.DISAGREEMENT] = ramp(disagreement, 0.02, 0.2)
        features[weights.UNSOUNDNESS] = 1 - soundness * (1 - shape.upheaval)
        quality = logistic(dot(features, calibration.pulse))
        if log.settled - heart.first < SETTLING_BEATS and disagreement > 0.08:
            presence = 0.0  # the detector has yet to learn what a beat is
    heart.credit = clamp(heart.credit + presence - EVEN, 0.0, MOST_CREDIT)
    is_found = heart.credit > (0.0 if reading.believed else FOUND) and presence > LEAST_PRESENCE
    believe(reading, is_found, rate, quality, False)
    if halving.suspected(heart.halving, reading.rate, beats.echo(heart.detector)):
        reading.rate = math.nan
