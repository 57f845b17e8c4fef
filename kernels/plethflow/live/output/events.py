"""Which beats, breaths and vitals fall due among the samples that are released.

They are written as whole numbers, after a first that counts those that follow. Each event begins with its kind and its
index. A beat goes on with its interval in `TICKS`, 0 if unknown. A second's kind is its status, and it goes on with the
rates in tenths, 0 if blank, the qualities in hundredths, and the rhythm.
"""

import math

from plethflow.arrays import Floats, Integers
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP_RATE, WORKING_RATE
from plethflow.live.output.release import Crests
from plethflow.live.output.vitals import NO_SIGNAL, Seconds
from plethflow.live.readings import BeatLog
from plethflow.live.timing import Timing
from plethflow.numerics import ring

BEAT, BREATH = -1, -2
FIELDS = 5  # that a second goes on with
TICKS = 10_000  # in a second
LATEST_BEAT = 0.1  # seconds
NEVER = 1 << 62


class Events(Struct):
    seconds: int  # released so far
    beats: int
    given: int  # the number of the beat after the last that was given out
    crests: int


def prepare(events: Events, index: int, sample_rate: float) -> None:
    """The first sample to be released has this index."""
    events.seconds = max(math.floor(index / sample_rate) - 1, 0)
    while index >= (events.seconds + 1) * sample_rate:
        events.seconds += 1


def room_for(seconds: float) -> int:
    """A beat needs a rise and a fall, so two working samples, and a breath more than a hop."""
    return math.ceil(seconds + 1) * (3 * WORKING_RATE // 2 + 2 * HOP_RATE + 2 + FIELDS)


@inline
def _write(found: Integers, numbers: tuple[int, ...]) -> None:
    for number in numbers:
        found[0] += 1
        found[found[0]] = number


@inline
def _whole(value: float) -> int:
    return int(value + 0.5) if value > 0 else 0


@inline
def _pulse_believed(events: Events, seconds: Seconds) -> bool:
    """Whether a pulse rate stands for this second or one of the next few, as far as those are decided."""
    newest = seconds.decided - 1
    for second in range(min(events.seconds, newest), min(events.seconds + 3, newest) + 1):
        if ring.get(seconds.entries, second).pulse_rate > 0:
            return True
    return False


@stage
def find(
    events: Events,
    timing: Timing,
    log: BeatLog,
    seconds: Seconds,
    crests: Crests,
    as_received: Floats,
    start: int,
    stop: int,
    found: Integers,
) -> None:
    """Add to `found` the events of the indices from `start` up to `stop`."""
    while True:
        peak = ring.get(log.beats, events.beats).peak * timing.ratio - 0.5
        beat = math.ceil(peak) if events.beats < log.count else NEVER
        crest = math.ceil((ring.get(crests.frames, events.crests) - 1) * timing.ratio)
        crest = crest if events.crests < crests.count else NEVER
        second = math.ceil((events.seconds + 1) * timing.sample_rate) - 1
        index = max(start, min(beat, crest, second))
        if index >= stop:
            return
        start, present = index + 1, not math.isnan(as_received[index % len(as_received)])
        if beat <= index and present:
            if index - peak <= LATEST_BEAT * timing.sample_rate and _pulse_believed(events, seconds):
                this = ring.get(log.beats, events.beats)
                is_timed = events.given == events.beats < log.settled and this.timed
                _write(found, (BEAT, index, _whole(is_timed * TICKS * this.interval / WORKING_RATE)))
                events.given = events.beats + 1
            events.beats += 1
        if crest <= index:
            events.crests += 1
            # The waveform takes some seconds to fade after the signal has gone.
            if present and ring.get(seconds.entries, min(events.seconds, seconds.decided - 1)).status != NO_SIGNAL:
                _write(found, (BREATH, index))
        if second <= index:
            entry = ring.get(seconds.entries, events.seconds)
            events.seconds += 1
            _write(found, (entry.status, index))
            _write(found, (_whole(10 * entry.pulse_rate), _whole(10 * entry.respiration_rate)))
            _write(found, (_whole(100 * entry.pulse_quality), _whole(100 * entry.respiration_quality), entry.rhythm))
