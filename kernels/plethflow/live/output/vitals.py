"""The word on each second: which rates are shown, their qualities, and the status."""

import math
from collections.abc import Sequence

from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, several
from plethflow.live.clock import WORKING_RATE
from plethflow.live.readings import LEAST_QUALITY, UNKNOWN, BreathReading, InputReading, PulseReading, PulseShape
from plethflow.numerics import ring

OK, WARMING_UP, NO_SIGNAL, POOR_SIGNAL, MOTION = range(5)  # the order of `Status`

PULSE_WARM_UP = 10 * WORKING_RATE
BREATHING_WARM_UP = 30 * WORKING_RATE
SOUND = 0.7
CLEAR = 0.5
BLANK = 0.5  # the highest quality of a pulse rate that is not shown


class Second(Struct):
    pulse_rate: float
    respiration_rate: float
    pulse_quality: float
    respiration_quality: float
    status: int
    rhythm: int


class Seconds(Struct):
    decided: int  # how many, since the episode began
    entries: Sequence[Second] = several(Second, 16)


@stage
def decide(
    seconds: Seconds,
    second: int,
    signal: InputReading,
    heart: PulseReading,
    shape: PulseShape,
    breathing: BreathReading,
    moving: bool,
) -> None:
    """Write the entry of a second that has just ended."""
    entry, seconds.decided = ring.get(seconds.entries, second), second + 1
    soundness = signal.soundness * (1 - 0.6 * shape.upheaval)
    age = (second + 1) * WORKING_RATE - signal.began  # below zero if the signal has been lost and found since
    absent = signal.absent > 0.7 or signal.lost or age < WORKING_RATE // 2
    beating = not heart.doubted_seconds and not absent
    pulse = beating and heart.rate > 0 and heart.quality >= LEAST_QUALITY
    breath = beating and breathing.believed and not moving
    entry.pulse_rate = heart.rate if pulse else math.nan
    entry.respiration_rate = breathing.rate if breath else math.nan
    entry.pulse_quality = heart.quality if pulse else min(heart.quality, BLANK) * (not absent)
    entry.rhythm = heart.rhythm if pulse and not moving else UNKNOWN
    entry.respiration_quality = breathing.quality if beating and not moving else 0.0

    if absent:
        entry.status = NO_SIGNAL
    elif moving:
        entry.status = MOTION
    elif not pulse:
        entry.status = WARMING_UP if age < PULSE_WARM_UP else POOR_SIGNAL
    elif soundness < SOUND or heart.clarity < CLEAR:
        entry.status = POOR_SIGNAL
    else:
        entry.status = WARMING_UP if not breath and age < BREATHING_WARM_UP else OK
