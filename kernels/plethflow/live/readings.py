"""What stages tell each other. Each struct is written by one stage, and handed to those that read it."""

from collections.abc import Sequence

from plethflow.compiler.structs import Struct, several

REFRACTORY = 0.38  # periods after its peak, for which a taller one may still replace a beat


class InputReading(Struct):
    lost: bool  # no signal, so the filters are idle
    began: int  # the working sample at which the signal last began
    last_missing: int  # the end of the last gap that could hide a beat
    absent: float  # the share of the last second that is missing
    soundness: float  # 1 for a clean signal over the last seconds, down to 0


class Beat(Struct):
    """Times are in working samples, and values those of the upright pulse."""

    foot: int
    upstroke: float
    peak: float
    foot_value: float
    peak_value: float
    rise: float
    # Known once it has settled.
    interval: float  # from the beat before, or 0 if signal or beats were lost in between
    likeness: float  # to the recent beats, as a cosine


class BeatLog(Struct):
    count: int
    settled: int  # how many can no longer be replaced
    polarity: float  # 1, or -1 if the pulse is upside down
    beats: Sequence[Beat] = several(Beat, 64)


class PulseReading(Struct):
    believed: bool
    rate: float  # per minute; NaN unless the pulse is believed and its rate can be trusted
    odds: float  # the log odds that it is right, if the signal is sound
    presence: float  # from 0 to 1: that this is a pulse
    doubted_seconds: int
    height: float  # the pulse's mean distance from zero
    upheaval: float  # from 0 to 1: how much it has just shrunk or grown
    skew: float  # positive for an upright pulse


class BreathReading(Struct):
    believed: bool
    rate: float
    quality: float  # the chance that it is right


class MotionReading(Struct):
    moving: bool
    rate: float  # of the pulse's line in the spectrum
    quality: float  # the chance that it is right
