"""What stages tell each other. Each struct is written by one part of the path, and handed to those that read it."""

import math
from collections.abc import Sequence

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, several
from plethflow.numerics import ring

UNKNOWN, REGULAR, IRREGULAR = range(3)  # rhythms
LEAST_QUALITY = 0.8  # of any rate that is shown


class InputReading(Struct):
    lost: bool  # no signal, so the filters are idle
    began: int  # the working sample at which the signal last began
    last_missing: int  # the end of the last gap that could hide a beat
    quantum: float  # the smallest step that the device's values have taken
    # Over the last second: the shares that were missing and mended, and the mean size of what the resampler took out.
    missing: float
    damaged: float
    noise: float
    # For the second whose vitals are being decided.
    absent: float  # the share of it that is missing
    soundness: float  # 1 for a clean signal over the last seconds, down to 0


class PulseLine(Struct):
    """The pulse's line in the spectrum."""

    rate: float  # per minute
    salience: float  # how far its harmonics stand out
    certainty: float  # the tracker's probability near it
    steadiness: float  # from 0 to 1: that clear lines have stood at this rate for long


class PulseShape(Struct):
    height: float  # the pulse's mean distance from zero
    slope: float  # its mean change from one working sample to the next
    upheaval: float  # from 0 to 1: how much it has just shrunk or grown
    concentration: float  # the share of its power in its leading singular pairs


class Beat(Struct):
    """Times are in working samples, and values those of the upright pulse."""

    foot: int
    upstroke: float
    peak: float
    foot_value: float
    peak_value: float
    rise: float
    # Known once it has settled.
    confidence: float  # up to 1: that it is a heartbeat
    interval: float  # from the beat before, or 0 if signal or beats were lost in between
    cycles: float  # the heartbeats in that interval: more than 1 if some did not reach the probe
    timed: bool  # the interval is surely the heart's own, and may be given out


class BeatLog(Struct):
    count: int
    settled: int  # how many can no longer be replaced
    polarity: float  # 1, or -1 if the pulse is upside down
    beats: Sequence[Beat] = several(Beat, 64)


@inline
def upright(log: BeatLog, pulse: Singles, at: int) -> float:
    return float(log.polarity * ring.get(pulse, at))


class PulseReading(Struct):
    believed: bool  # that there is a pulse at about `rate`
    rate: float  # per minute; NaN unless it is believed
    quality: float  # the chance that it is right
    clarity: float  # from 0 to 1: that the waveform is plainly a pulse
    doubted_seconds: int  # in a row, in which there may have been no pulse at all
    rhythm: int
    unevenness: float  # the share of the last half minute's intervals that breathing does not explain


@inline
def believe(reading: PulseReading, believed: bool, rate: float, quality: float, is_there: bool) -> None:
    """Once a second. A pulse `is_there` if it is plainly one, even though it cannot be counted."""
    reading.believed, reading.rate, reading.quality = believed, rate if believed else math.nan, quality
    reading.doubted_seconds = 0 if believed or is_there else reading.doubted_seconds + 1


class BreathReading(Struct):
    believed: bool
    rate: float
    quality: float  # the chance that it is right


class MotionReading(Struct):
    moving: bool
    rate: float  # of the pulse's line in the spectrum
    quality: float  # the chance that it is right
