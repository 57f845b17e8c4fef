"""The places where breathing shows, as one row of numbers for each hop.

Eight things are measured on each beat, and the baseline on each hop. Each is differenced, divided by its usual change,
and summed with a leak. That takes out the sensor's gain and the slowest drift. What an uneven rhythm does to a beat is
taken out first. A beat that is wild in its measures counts for less in all of them alike, which keeps the relations
between them. Its values are held until the next beat is known. The usual changes go in the row too, since they tell
which channels are worth anything, and when breathing fades.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.breath import filling, outline
from plethflow.live.breath import row as columns
from plethflow.live.breath.filling import Filling
from plethflow.live.breath.outline import Outline
from plethflow.live.breath.row import BASELINE, INTERVAL, SCALES, SIGNALS, USUAL_PERIOD, WIDTH
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.readings import Beat, BeatLog, PulseReading
from plethflow.live.timing import LOOKAHEAD
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, clamp

BEAT_WAIT = LOOKAHEAD + 3  # samples after its upstroke, by which a beat is known and can be measured at any lag
BASELINE_WAIT = 2  # hops for which the baseline is left to the smoother
LEAK = 2.5 * WORKING_RATE  # these two in samples
SCALE_MEMORY = 35.0 * WORKING_RATE
CLIP = 3.0  # usual changes
WILD = 1.7  # the root mean square of a beat's changes, in usual ones, beyond which it counts for ever less
LEAST_CHANGE = 7e-4  # a signal that changes by less is not magnified further
NEW_GAIN, STRAYS = 6.0, 3  # after more beats than that, this many times off, the sizes are learnt afresh
USUAL_CHANGE = 0.02


class Channels(Struct):
    taken: int  # beats of the log
    beats: int  # measured since the restart
    hops: int
    strays: int  # beats in a row of quite another size
    last_known: float  # the working sample at which the last beat was taken
    period: float
    height: float  # a beat's usual rise
    age: int  # its column, or 0 if none is given
    outline: Outline
    filling: Filling
    now: Floats = doubles(SIGNALS)
    before: Floats = doubles(SIGNALS)
    changes: Floats = doubles(BASELINE)
    scaled: Floats = doubles(BASELINE)
    scales: Floats = doubles(SIGNALS)
    sums: Floats = doubles(SIGNALS)
    held: Singles = singles(WIDTH)
    row: Singles = singles(WIDTH)


def prepare(channels: Channels, age: str) -> None:
    channels.age = {"any": 0, "newborn": columns.NEWBORN, "child": columns.CHILD, "adult": columns.ADULT}[age]


@stage
def restart(channels: Channels) -> None:
    channels.beats = channels.hops = 0
    for c in range(SIGNALS):
        channels.sums[c] = 0.0
    for i in range(WIDTH):
        channels.held[i] = 0.0


@inline
def _scaled(channels: Channels, c: int, change: float, samples: float, count: int) -> float:
    """Take signal `c`'s change over this many samples, the `count`th so far. Returns it in usual changes."""
    size, usual = min(abs(change), 10.0) + LEAST_CHANGE, channels.scales[c]
    usual = size if count == 1 else usual + max(samples / SCALE_MEMORY, 1 / count) * (min(size, CLIP * usual) - usual)
    channels.scales[c], channels.held[SCALES + c] = usual, math.log(usual / USUAL_CHANGE) / 1.5
    return clamp(change / usual, -30.0, 30.0)


@inline
def _take_changes(channels: Channels, log_ratio: float, unevenness: float) -> None:
    """Since the beat before. `log_ratio` is of this beat's interval to the usual one."""
    changes, scaled, power = channels.changes, channels.scaled, 0.0
    for c in range(BASELINE):
        changes[c] = (channels.now[c] - channels.before[c]) / (channels.height + TINY if c != INTERVAL else 1.0)
    outline.discount_size(channels.outline, changes)
    filling.explain(channels.filling, log_ratio, unevenness, changes)
    for c in range(BASELINE):
        scaled[c] = _scaled(channels, c, changes[c], channels.period, channels.beats - 2)
        power += scaled[c] * scaled[c] / BASELINE
    trust, kept = 1 / math.hypot(1, power / (WILD * WILD)), math.exp(-channels.period / LEAK)
    filling.learn(channels.filling, changes, trust)
    for c in range(BASELINE):
        channels.sums[c] = kept * channels.sums[c] + trust * scaled[c]
        channels.held[c] = channels.sums[c] / 2
    channels.held[columns.SURPRISE] = 2.5 - 8 / (2 + math.sqrt(power))  # about 0 for a usual beat
    channels.held[columns.ODDNESS] = 3 * min(abs(log_ratio), 0.7)


@inline
def _take_beat(channels: Channels, traces: Traces, beat: Beat, polarity: float, unevenness: float) -> None:
    channels.strays = 0 if 1 / NEW_GAIN < beat.rise / (channels.height + TINY) < NEW_GAIN else channels.strays + 1
    if channels.strays > STRAYS:
        channels.beats = channels.hops = channels.strays = 0
    channels.beats += 1
    if channels.beats == 1:
        channels.period, channels.height = beat.interval, beat.rise
        filling.restart(channels.filling)
    channels.period += max(0.1, 1 / channels.beats) * (min(beat.interval, 2 * channels.period) - channels.period)
    channels.height += max(0.05, 1 / channels.beats) * (min(beat.rise, 3 * channels.height) - channels.height)
    outline.measure(channels.outline, traces, beat.upstroke, channels.period, polarity, channels.beats, channels.now)
    channels.now[INTERVAL] = math.log(beat.interval)
    if channels.beats > 2:
        _take_changes(channels, math.log(beat.interval / channels.period), unevenness)
    channels.held[columns.BEAT_DOUBT] = 3 * math.sqrt(1 - beat.confidence)
    channels.held[columns.HIDDEN] = min(beat.cycles - 1, 2.0)
    channels.held[columns.PERIOD] = 2 * math.log(channels.period / USUAL_PERIOD)
    for c in range(BASELINE):
        channels.before[c] = channels.now[c]


@inline
def _hold(channels: Channels, share: float) -> None:
    for i in range(WIDTH):
        channels.row[i] += share * channels.held[i]


@stage
def step(channels: Channels, log: BeatLog, pulse: PulseReading, traces: Traces, hop: int, usable: bool) -> None:
    """Fill `row` for this hop."""
    row, left = channels.row, 1.0
    for i in range(WIDTH):
        row[i] = 0.0
    first, heard = channels.taken, traces.count
    while channels.taken < log.count and ring.get(log.beats, channels.taken).upstroke + BEAT_WAIT <= heard:
        channels.taken += 1
    if not usable:
        return
    for number in range(first, channels.taken):
        beat = ring.get(log.beats, number)
        if beat.interval > 0:
            # It counts for the part of the hop since it fell due, so that hops add no jitter to its time.
            share = clamp((heard - beat.upstroke - BEAT_WAIT) / HOP, 0.0, left)
            _hold(channels, left - share)
            _take_beat(channels, traces, beat, log.polarity, pulse.unevenness)
            channels.last_known, left = heard - share * HOP, share
    if channels.beats == 0:
        return
    start = (hop - BASELINE_WAIT) * HOP
    level = log.polarity * ring.mean(traces.baseline, start, start + HOP)
    change, channels.before[BASELINE] = (level - channels.before[BASELINE]) / (channels.height + TINY), level
    channels.hops += 1
    _hold(channels, left)
    if channels.hops > 1:
        change = _scaled(channels, BASELINE, change, HOP, channels.hops - 1)
        change /= math.sqrt(1 + (change / CLIP) * (change / CLIP))
        channels.sums[BASELINE] = channels.sums[BASELINE] * math.exp(-HOP / LEAK) + change
        row[columns.BASELINE_SLOPE] = change / 2
    row[BASELINE], row[columns.USABLE] = channels.sums[BASELINE] / 5, 1.0
    row[columns.BEAT_AGE] = min((heard - channels.last_known) / channels.period, 3.0) - 0.5
    row[columns.UNEVENNESS], row[columns.PULSE_DOUBT] = 3 * pulse.unevenness, 1 - pulse.clarity
    if channels.age:
        row[channels.age] = 1.0
