"""The word on each second: which rates are shown, their qualities, and the status."""

import math
from typing import get_args

from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record
from plethflow.live import condition, pulse_evidence
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.live.result import Status

STATUSES: tuple[Status, ...] = get_args(Status)
OK, WARMING_UP, NO_SIGNAL, POOR_SIGNAL, MOTION = range(5)

PULSE_WARM_UP = 10 * WORKING_RATE
BREATHING_WARM_UP = 30 * WORKING_RATE
SOUND = 0.7
GOOD_PULSE = 0.5


@inline
def decide(core: Record, second: int) -> None:
    """Write the entry of the second that ended `timing.assessing` hops ago."""
    entry, heart, breathing = ring.get(core.seconds, second), core.heart, core.lungs.evidence
    newest = core.traces.count // HOP - 1
    soundness = condition.soundness(core.condition, newest, heart.evidence.height_power)
    soundness *= 1 - 0.6 * pulse_evidence.upheaval(heart.evidence)
    age = (second + 1) * WORKING_RATE - core.began  # below zero if the signal has been lost and found since
    absent = condition.absent(core.condition, (second + 1) * HOP_RATE - 1, HOP_RATE) > 0.7
    absent = absent or core.lost or age < WORKING_RATE // 2
    pulse, breath = heart.believed and not absent, heart.believed and breathing.believed and not absent
    entry.pulse_rate = heart.rate if pulse else math.nan
    entry.respiration_rate = core.lungs.tracker.rate if breath else math.nan
    entry.pulse_quality = 0.0 if absent else soundness * heart.quality
    entry.respiration_quality = soundness * breathing.quality if pulse else 0.0

    if absent:
        entry.status = NO_SIGNAL
    elif core.moving:
        entry.status = MOTION
    elif not pulse:
        entry.status = WARMING_UP if age < PULSE_WARM_UP else POOR_SIGNAL
    elif soundness < SOUND or heart.presence < GOOD_PULSE:
        entry.status = POOR_SIGNAL
    else:
        entry.status = WARMING_UP if not breath and age < BREATHING_WARM_UP else OK
