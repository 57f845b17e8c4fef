"""How the lag is shared out among the stages."""

import math

from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.settings import Settings
from plethflow.numerics import resampler

LOOKAHEAD = 16  # working samples after an upstroke that the beat network sees, if the lag allows


class Timing(Struct):
    sample_rate: float
    lag_samples: int
    ratio: float  # input samples to a working sample
    ahead: int  # working samples that are filtered beyond the last one that a released sample is interpolated from
    patience: int  # how many of `LOOKAHEAD` there is time for, with the beat still to be released at its peak
    # In hops.
    smoothing: int  # how far back the pulse may be smoothed
    listening: int  # how long beats wait for the `ssa` method's projection
    breath_depth: int  # how long the breathing waveform may wait; below zero, it is predicted
    breath_wait: int  # the same, without the limit of its smoother
    assessing: int  # how long after a second ends its vitals are decided


def prepare(timing: Timing, settings: Settings) -> None:
    timing.sample_rate, timing.lag_samples = settings.sample_rate, settings.lag_samples
    timing.ratio = ratio = settings.sample_rate / WORKING_RATE
    reach = resampler.REACH * max(ratio, 1)
    timing.ahead = ahead = math.floor((settings.lag_samples - reach) / ratio) - resampler.REACH - 1
    timing.smoothing = max(ahead // HOP + 2, 3)
    timing.patience = min(max(ahead - 1, 6), LOOKAHEAD)
    timing.listening = min(max(ahead // HOP - 2, 0), 5) if settings.method == "ssa" else 0
    timing.breath_wait = (ahead + resampler.REACH - 1 - HOP // 2) // HOP - 2
    timing.breath_depth = min(timing.breath_wait, 15)
    timing.assessing = min(ahead // HOP, 8)
