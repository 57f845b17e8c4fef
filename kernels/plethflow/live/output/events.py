"""Which beats, breaths and vitals fall due with each sample that is released."""

import math

from plethflow.compiled import ring
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record
from plethflow.live.output.vitals import NO_SIGNAL, Seconds
from plethflow.live.readings import BeatLog
from plethflow.live.timing import Timing

BEAT, BREATH, SECOND = 1, 2, 4  # flags
LATEST_BEAT = 0.1  # seconds


class Events(Record):
    seconds: int  # released so far
    beats: int
    crests: int


def prepare(events: Events, index: int, sample_rate: float) -> None:
    """The first sample to be released has this index."""
    events.seconds = max(math.floor(index / sample_rate) - 1, 0)
    while index >= (events.seconds + 1) * sample_rate:
        events.seconds += 1


@inline
def _pulse_believed(events: Events, seconds: Seconds) -> bool:
    """Whether a pulse rate stands for this second or one of the next few, as far as those are decided."""
    newest = seconds.decided - 1
    for second in range(min(events.seconds, newest), min(events.seconds + 3, newest) + 1):
        if ring.get(seconds.entries, second).pulse_rate > 0:
            return True
    return False


@stage
def due(events: Events, timing: Timing, log: BeatLog, seconds: Seconds, crests: int, index: int, present: bool) -> int:
    """The flags of the sample at this index. With `SECOND`, it is the last of second number `events.seconds - 1`."""
    flags = 0
    if events.beats < log.count and present:
        late = index + 0.5 - ring.get(log.beats, events.beats).peak * timing.ratio
        if late >= 0:
            events.beats += 1
            if late <= LATEST_BEAT * timing.sample_rate and _pulse_believed(events, seconds):
                flags |= BEAT
    if events.crests < crests:
        events.crests = crests
        # The waveform takes some seconds to fade after the signal has gone.
        status = ring.get(seconds.entries, min(events.seconds, seconds.decided - 1)).status
        flags |= BREATH * (present and status != NO_SIGNAL)
    if index + 1 >= (events.seconds + 1) * timing.sample_rate:
        events.seconds += 1
        flags |= SECOND
    return flags
