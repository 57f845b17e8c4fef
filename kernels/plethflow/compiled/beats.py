"""Beat detection on a pulse that is free of baseline. Times are in samples, and fractional.

Every local maximum is a candidate, measured by its rise from the foot before it. Soon after a beat a candidate must
rise nearly as much as beats do, which keeps out the dicrotic wave; later a small rise will do, which lets in the weak
beats of an arrhythmia. The expected period comes from outside, so a miscount cannot feed on itself.
"""

import math

from plethflow.arrays import Singles
from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, layout, several
from plethflow.compiled.scalars import ramp, vertex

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
NOISY_RISE = 0.12  # added when `noisiness`, which the caller sets, is 1
ADAPTATION = 0.15

BEAT = layout(foot=int, upstroke=float, peak=float, foot_value=float, peak_value=float, rise=float)
DETECTOR = layout(count=int, typical_rise=float, polarity=float, noisiness=float, rising=bool, beats=several(BEAT, 64))


@inline
def _upright(detector: Record, pulse: Singles, at: int) -> float:
    return float(detector.polarity * ring.get(pulse, at))


@inline
def _foot(detector: Record, pulse: Singles, start: int, peak: int) -> int:
    lowest = peak
    for at in range(start, peak):
        if _upright(detector, pulse, at) < _upright(detector, pulse, lowest):
            lowest = at
    return lowest


@inline
def _upstroke(detector: Record, pulse: Singles, foot: int, peak: int) -> float:
    """When the pulse last passed half its rise: a steadier mark of time than the rounded peak."""
    half = 0.5 * (_upright(detector, pulse, foot) + _upright(detector, pulse, peak))
    at = peak - 1
    while at > foot and _upright(detector, pulse, at) > half:
        at -= 1
    below, above = _upright(detector, pulse, at), _upright(detector, pulse, at + 1)
    return at + (half - below) / (above - below)


@inline
def examine(detector: Record, pulse: Singles, at: int, period: float) -> None:
    """Look at one sample, whose successor is known. It may add a beat, or replace one that is still refractory."""
    before, height = _upright(detector, pulse, at - 1), _upright(detector, pulse, at)
    after = _upright(detector, pulse, at + 1)
    # Remembered, not read again: a smoother may have revised the sample before since it was examined.
    was_rising, detector.rising = detector.rising, after > height
    if detector.rising or not was_rising:
        return
    last = ring.get(detector.beats, detector.count - 1)
    replaces = detector.count > 0 and at - last.peak < REFRACTORY * period
    if replaces and height <= last.peak_value:
        return
    number = detector.count - replaces
    previous = ring.get(detector.beats, number - 1)
    foot = _foot(detector, pulse, max(at - math.ceil(LONGEST_RISE * period), int(previous.peak), 0), at)
    if foot == at:
        return
    shift = vertex(before, height, after)
    height += 0.25 * (after - before) * shift
    rise, upstroke = height - _upright(detector, pulse, foot), _upstroke(detector, pulse, foot, at)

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
    beat = ring.get(detector.beats, number)
    beat.foot, beat.upstroke, beat.peak = foot, upstroke, at + shift
    beat.foot_value, beat.peak_value, beat.rise = height - rise, height, rise
    detector.count = number + 1


@inline
def settled(detector: Record, at: int, period: float) -> int:
    """How many beats can no longer be replaced, once sample `at` has been examined."""
    last = ring.get(detector.beats, detector.count - 1)
    return int(detector.count - (detector.count > 0 and at - last.peak < REFRACTORY * period))
