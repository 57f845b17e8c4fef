"""Beat detection on a pulse that is free of baseline. Times are in samples, and fractional.

Every local maximum is a candidate, measured by its rise from the foot before it. Soon after a beat a candidate must
rise nearly as much as beats do, which keeps out the dicrotic wave; later a small rise will do, which lets in the weak
beats of an arrhythmia. The expected period comes from outside, so a miscount cannot feed on itself.
"""

import math

from plethflow.arrays import Singles
from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record
from plethflow.compiled.scalars import ramp, vertex
from plethflow.live.readings import BeatLog

# In periods since the last beat's upstroke.
REFRACTORY = 0.38
EARLY = 0.44
DUE = 0.62
OVERDUE = 2.0
GIVEN_UP = 5.0
LOST = 2.6  # after this long, the typical rise is learnt afresh
LONGEST_RISE = 0.5
# In typical rises.
EARLY_RISE = 0.9
DUE_RISE = 0.14
NOISY_RISE = 0.12  # added when `noisiness` is 1
ADAPTATION = 0.15


class Detector(Record):
    typical_rise: float
    noisiness: float
    rising: bool


@inline
def restart(detector: Detector) -> None:
    detector.typical_rise = 0.0


@inline
def expect_noise(detector: Detector, noisiness: float) -> None:
    detector.noisiness = noisiness


@inline
def _upright(log: BeatLog, pulse: Singles, at: int) -> float:
    return float(log.polarity * ring.get(pulse, at))


@inline
def _foot(log: BeatLog, pulse: Singles, start: int, peak: int) -> int:
    lowest = peak
    for at in range(start, peak):
        if _upright(log, pulse, at) < _upright(log, pulse, lowest):
            lowest = at
    return lowest


@inline
def _upstroke(log: BeatLog, pulse: Singles, foot: int, peak: int) -> float:
    """When the pulse last passed half its rise: a steadier mark of time than the rounded peak."""
    half = 0.5 * (_upright(log, pulse, foot) + _upright(log, pulse, peak))
    at = peak - 1
    while at > foot and _upright(log, pulse, at) > half:
        at -= 1
    below, above = _upright(log, pulse, at), _upright(log, pulse, at + 1)
    return at + (half - below) / (above - below)


@inline
def examine(detector: Detector, log: BeatLog, pulse: Singles, at: int, period: float) -> None:
    """Look at one sample, whose successor is known. It may add a beat, or replace one that is still refractory."""
    before, height = _upright(log, pulse, at - 1), _upright(log, pulse, at)
    after = _upright(log, pulse, at + 1)
    # Remembered, not read again: a smoother may have revised the sample before since it was examined.
    was_rising, detector.rising = detector.rising, after > height
    if detector.rising or not was_rising:
        return
    last = ring.get(log.beats, log.count - 1)
    replaces = log.count > 0 and at - last.peak < REFRACTORY * period
    if replaces and height <= last.peak_value:
        return
    number = log.count - replaces
    previous = ring.get(log.beats, number - 1)
    foot = _foot(log, pulse, max(at - math.ceil(LONGEST_RISE * period), int(previous.peak), 0), at)
    if foot == at:
        return
    shift = vertex(before, height, after)
    height += 0.25 * (after - before) * shift
    rise, upstroke = height - _upright(log, pulse, foot), _upstroke(log, pulse, foot, at)

    if not replaces:
        waited = (upstroke - previous.upstroke) / period
        needed = EARLY_RISE + (DUE_RISE + NOISY_RISE * detector.noisiness - EARLY_RISE) * ramp(waited, EARLY, DUE)
        # The bar keeps falling while no beat comes, since the gain may have dropped.
        if rise <= needed * detector.typical_rise * ramp(waited, GIVEN_UP, OVERDUE) ** 2:
            return
        usual = detector.typical_rise
        if usual == 0 or waited > LOST:
            detector.typical_rise = rise
        else:
            detector.typical_rise = max(usual + ADAPTATION * (min(rise, 3 * usual) - usual), rise / 5)
    beat = ring.get(log.beats, number)
    beat.foot, beat.upstroke, beat.peak = foot, upstroke, at + shift
    beat.foot_value, beat.peak_value, beat.rise = height - rise, height, rise
    log.count = number + 1


@inline
def settled(log: BeatLog, at: int, period: float) -> int:
    """How many beats can no longer be replaced, once sample `at` has been examined."""
    last = ring.get(log.beats, log.count - 1)
    return int(log.count - (log.count > 0 and at - last.peak < REFRACTORY * period))
