"""Which beats, breaths and vitals fall due among the samples that are released."""

import math
from typing import NamedTuple

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP_RATE, WORKING_RATE
from plethflow.live.output.release import Crests
from plethflow.live.output.vitals import NO_SIGNAL, Second, Seconds
from plethflow.live.readings import BeatLog
from plethflow.live.timing import Timing
from plethflow.numerics import ring

FIELDS = 7
TICKS = 10_000  # in a second
LATEST_BEAT = 0.1  # seconds
NEVER = 1 << 62


class Events(Struct):
    seconds: int  # released so far
    beats: int
    given: int  # the number of the beat after the last that was given out
    crests: int


class Found(NamedTuple):
    """Room for the events of one call."""

    beats: Integers
    intervals: Floats  # in whole `TICKS`, or NaN. Compiled division is not exact enough to give short decimals
    breaths: Integers
    # `FIELDS` for each: the index, the rates in tenths or 0, the qualities in hundredths, the status and the rhythm.
    seconds: Integers


class Counts(Struct):
    """How much of that room is used."""

    beats: int
    breaths: int
    seconds: int


fresh_counts = on_stack(Counts)


def prepare(events: Events, index: int, sample_rate: float) -> None:
    """The first sample to be released has this index."""
    events.seconds = max(math.floor(index / sample_rate) - 1, 0)
    while index >= (events.seconds + 1) * sample_rate:
        events.seconds += 1


def room_for(seconds: float) -> Found:
    """A beat needs a rise and a fall, so two working samples, and a breath more than a hop."""
    whole = math.ceil(seconds + 1)
    beats, breaths, numbers = (np.empty(whole * most, np.int64) for most in (WORKING_RATE // 2, HOP_RATE, FIELDS))
    return Found(beats, np.empty(len(beats)), breaths, numbers)


@inline
def _whole(value: float) -> int:
    return int(value + 0.5) if value > 0 else 0


@inline
def _write_second(entry: Second, index: int, numbers: Integers) -> None:
    numbers[0], numbers[1], numbers[2] = index, _whole(10 * entry.pulse_rate), _whole(10 * entry.respiration_rate)
    numbers[3], numbers[4] = _whole(100 * entry.pulse_quality), _whole(100 * entry.respiration_quality)
    numbers[5], numbers[6] = entry.status, entry.rhythm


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
    found: Found,
    counts: Counts,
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
                found.beats[counts.beats] = index
                found.intervals[counts.beats] = _whole(TICKS * this.interval / WORKING_RATE) if is_timed else math.nan
                counts.beats += 1
                events.given = events.beats + 1
            events.beats += 1
        if crest <= index:
            events.crests += 1
            # The waveform takes some seconds to fade after the signal has gone.
            if present and ring.get(seconds.entries, min(events.seconds, seconds.decided - 1)).status != NO_SIGNAL:
                found.breaths[counts.breaths] = index
                counts.breaths += 1
        if second <= index:
            _write_second(ring.get(seconds.entries, events.seconds), index, found.seconds[FIELDS * counts.seconds :])
            events.seconds += 1
            counts.seconds += 1
