"""Beat detection on a pulse that is free of baseline. Times are in samples, and fractional.

Every local maximum is a candidate, measured by its rise from the foot before it. Soon after a beat a candidate must
rise nearly as much as beats do, which keeps out the dicrotic wave; later a small rise will do, which lets in the weak
beats of an arrhythmia. It must also stand out from the wave that follows every beat, which keeps out a ringing sensor.
The expected period comes from outside, so a miscount cannot feed on itself.
"""

import math

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct
from plethflow.live.readings import BeatLog, upright
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, ramp, vertex

REFRACTORY = 0.38  # periods after its peak, for which a taller one may still replace a beat
# In periods since the last beat's upstroke.
EARLY = 0.44
DUE = 0.62
OVERDUE = 2.0
GIVEN_UP = 5.0
LOST = 2.6  # after this long, the typical rise is learnt afresh
LONGEST_RISE = 0.5
ECHOING, ECHOED = 0.75, 0.95
HASTE = 0.2  # the share by which all these shrink in an irregular rhythm
# In typical rises.
EARLY_RISE = 0.9
LENIENCE = 0.3  # taken off that in an irregular rhythm
DUE_RISE = 0.14
OVER_ECHO = 1.4  # times the wave that follows every beat
NOISY_RISE = 0.12  # added when `noisiness` is 1
ADAPTATION = 0.15
ECHO_RISING, ECHO_FALLING = 0.04, 0.3
NEW_PERIOD = 1.8


class Detector(Struct):
    typical_rise: float
    noisiness: float
    irregularity: float
    echo: float  # the usual rise of the tallest wave soon after a beat, as a share of the beat's
    tallest: float  # of those since the last beat
    heard: int  # beats that `echo` has been learnt from
    period: float  # at the last of them
    rising: bool


@inline
def restart(detector: Detector) -> None:
    detector.typical_rise, detector.echo, detector.tallest, detector.heard = 0.0, 0.0, 0.0, 0


@inline
def echo(detector: Detector) -> float:
    return detector.echo


@inline
def expect(detector: Detector, noisiness: float, irregularity: float) -> None:
    """Both run from 0 to 1."""
    detector.noisiness, detector.irregularity = noisiness, irregularity


@inline
def _foot(log: BeatLog, pulse: Singles, start: int, peak: int) -> int:
    lowest = peak
    for at in range(start, peak):
        if upright(log, pulse, at) < upright(log, pulse, lowest):
            lowest = at
    return lowest


@inline
def _upstroke(log: BeatLog, pulse: Singles, foot: int, peak: int) -> float:
    """When the pulse last passed half its rise: a steadier mark of time than the rounded peak."""
    half = 0.5 * (upright(log, pulse, foot) + upright(log, pulse, peak))
    at = peak - 1
    while at > foot and upright(log, pulse, at) > half:
        at -= 1
    below, above = upright(log, pulse, at), upright(log, pulse, at + 1)
    return at + (half - below) / (above - below)


@inline
def _learn_echo(detector: Detector, period: float) -> None:
    """It falls faster than it rises, so it follows the waves that come after every beat, and not the early beats."""
    if detector.irregularity < 0.5 and period > NEW_PERIOD * detector.period:  # what were beats may be echoes now
        detector.heard = 0
    detector.heard, detector.period = detector.heard + 1, period
    change = detector.tallest - detector.echo
    weight = max(ECHO_RISING if change > 0 else ECHO_FALLING, 1 / detector.heard)
    detector.echo, detector.tallest = detector.echo + weight * change, 0.0


@inline
def examine(detector: Detector, log: BeatLog, pulse: Singles, at: int, period: float) -> None:
    """Look at one sample, whose successor is known. It may add a beat, or replace one that is still refractory."""
    before, height = upright(log, pulse, at - 1), upright(log, pulse, at)
    after = upright(log, pulse, at + 1)
    # Remembered, not read again: a smoother may have revised the sample before since it was examined.
    was_rising, detector.rising = detector.rising, after > height
    if detector.rising or not was_rising:
        return
    last = ring.get(log.beats, log.count - 1)
    period *= 1 - HASTE * detector.irregularity
    replaces = log.count > 0 and at - last.peak < REFRACTORY * period
    dwarfed = replaces and height <= last.peak_value
    replaces &= not dwarfed
    number = log.count - replaces
    previous = ring.get(log.beats, number - 1)
    foot = _foot(log, pulse, max(at - math.ceil(LONGEST_RISE * period), int(previous.peak), 0), at)
    if foot == at:
        return
    shift = vertex(before, height, after)
    height += 0.25 * (after - before) * shift
    rise, upstroke = height - upright(log, pulse, foot), _upstroke(log, pulse, foot, at)

    if not replaces:
        waited = (upstroke - previous.upstroke) / period
        if waited < ECHOING:
            detector.tallest = max(detector.tallest, min(rise / (previous.rise + TINY), 1.0))
        early = EARLY_RISE - LENIENCE * detector.irregularity
        needed = early + (DUE_RISE + NOISY_RISE * detector.noisiness - early) * ramp(waited, EARLY, DUE)
        needed = max(needed, min(OVER_ECHO * detector.echo, EARLY_RISE) * ramp(waited, ECHOED, ECHOING))
        # The bar keeps falling while no beat comes, since the gain may have dropped.
        if dwarfed or rise <= needed * detector.typical_rise * ramp(waited, GIVEN_UP, OVERDUE) ** 2:
            return
        _learn_echo(detector, period)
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
