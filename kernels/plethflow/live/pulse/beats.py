"""From the network's opinion of each upstroke to the log of beats: their feet, peaks, times and intervals."""

import math

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.live.clock import SAMPLES_A_MINUTE, WORKING_RATE
from plethflow.live.pulse.beat_network import Opinion
from plethflow.live.readings import Beat, BeatLog, upright
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, vertex

TO_PEAK, TO_FOOT = 0.3, 0.4  # periods from the upstroke within which they are sought
LONGEST_INTERVAL, MOST_CYCLES = 4.0 * WORKING_RATE, 3.5  # across more, the count is lost
SKIPPED = 1.7  # usual intervals. No pleth can tell whether the heart paused in a longer one, or a beat left no trace
SURE = 0.6  # the chance, for an interval to be given, that it is the heart's own and that its first beat is one


class Tally(Struct):
    """Zeros are its start."""

    beats: int  # logged
    passed_over: float  # the heartbeats that are thought to have come since the last of them
    inversion: float  # the running mean, over beats, of the chance that the signal is upside down
    # Sums that the rate network reads and clears.
    upstrokes: int
    expected: float  # heartbeats
    doubt: float


@inline
def _upstroke_time(log: BeatLog, pulse: Singles, foot: int, peak: int) -> float:
    """The centroid of the squared slope, which noise moves less than it does any one point of the beat."""
    weight, moment = TINY, 0.0
    for at in range(foot, peak):
        slope = max(upright(log, pulse, at + 1) - upright(log, pulse, at), 0.0)
        weight, moment = weight + slope * slope, moment + slope * slope * (at - foot + 0.5)
    return foot + moment / weight


@inline
def _measure(beat: Beat, log: BeatLog, traces: Traces, at: int, period: float) -> bool:
    """Fill in the shape of the beat whose upstroke is at this sample. False if it has no peak of its own."""
    pulse, previous, last = traces.pulse, ring.get(log.beats, log.count - 1), traces.count - 2
    peak = foot = at
    for later in range(at, min(at + math.ceil(TO_PEAK * period), last) + 1):
        if upright(log, pulse, later) > upright(log, pulse, peak):
            peak = later
    while peak < last and upright(log, pulse, peak + 1) > upright(log, pulse, peak):
        peak += 1
    for earlier in range(max(at - math.ceil(TO_FOOT * period), int(previous.peak), 0), at):
        if upright(log, pulse, earlier) < upright(log, pulse, foot):
            foot = earlier
    if not foot < peak or at <= previous.peak:
        return False
    before, height, after = upright(log, pulse, peak - 1), upright(log, pulse, peak), upright(log, pulse, peak + 1)
    shift = vertex(before, height, after)
    beat.foot, beat.foot_value = foot, upright(log, pulse, foot)
    beat.peak, beat.peak_value = peak + shift, height + 0.25 * (after - before) * shift
    beat.rise, beat.upstroke = beat.peak_value - beat.foot_value, _upstroke_time(log, pulse, foot, peak)
    return True


@stage
def take(tally: Tally, log: BeatLog, opinion: Opinion, traces: Traces, at: int, last_missing: int) -> None:
    """Log the upstroke at this sample if it is more likely a beat than not, and count it by its chance if it is not."""
    beat, previous, cycles = ring.get(log.beats, log.count), ring.get(log.beats, log.count - 1), 1 + opinion.hidden
    tally.upstrokes += 1
    tally.expected += opinion.beat * cycles
    tally.doubt += min(opinion.beat, 1 - opinion.beat)
    tally.inversion += 0.25 * opinion.beat * (opinion.inverted - tally.inversion)
    if opinion.beat <= 0.5 or not _measure(beat, log, traces, at, SAMPLES_A_MINUTE / opinion.rate_now):
        tally.passed_over += opinion.beat * cycles
        return
    beat.confidence, beat.cycles, interval = opinion.beat, tally.passed_over + cycles, beat.upstroke - previous.upstroke
    is_whole = tally.beats > 0 and previous.upstroke >= last_missing
    beat.interval = interval * (is_whole and interval < LONGEST_INTERVAL and beat.cycles < MOST_CYCLES)
    sureness = beat.confidence * opinion.timed * previous.confidence * (1 - tally.passed_over)
    beat.timed = sureness > SURE and 0 < beat.interval < SKIPPED * SAMPLES_A_MINUTE / opinion.rate_lately
    tally.beats, tally.passed_over = tally.beats + 1, 0.0
    log.count = log.settled = log.count + 1
