"""The places where breathing shows, as one row of numbers for each hop.

Eight things are measured on each beat, and the baseline on each hop. Each is differenced, divided by its usual change,
softly clipped and summed with a leak. That takes out the sensor's gain and the slowest drift, and bounds an artefact.
What an uneven rhythm does to a beat is taken out first. A beat's values are held until the next beat is known. The
usual changes go in the row too, since they tell which channels are worth anything, and when breathing fades.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.breath import filling
from plethflow.live.breath import row as columns
from plethflow.live.breath.filling import Filling
from plethflow.live.breath.row import (
    AREA,
    BASELINE,
    FALL,
    FOOT,
    INTERVAL,
    LEVEL,
    PEAK,
    RISE,
    SCALES,
    SHARPNESS,
    SIGNALS,
    USUAL_PERIOD,
    WIDTH,
)
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.readings import Beat, BeatLog, PulseReading
from plethflow.live.timing import LOOKAHEAD
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, clamp

BEAT_WAIT = LOOKAHEAD + 3  # samples after its upstroke, by which a beat is known and can be measured at any lag
BASELINE_WAIT = 2  # hops for which the baseline is left to the smoother
LEAK = 2.5 * WORKING_RATE  # these two in samples
SCALE_MEMORY = 20.0 * WORKING_RATE
CLIP = 3.0
LEAST_CHANGE = 1e-3  # a signal that changes by less is not magnified further
NEW_GAIN, STRAYS = 6.0, 3  # after more beats than that, this many times off, the sizes are learnt afresh
USUAL_CHANGE = 0.035


class Channels(Struct):
    taken: int  # beats of the log
    beats: int  # measured since the restart
    hops: int
    strays: int  # beats in a row of quite another size
    last_measured: int  # the number of the beat in `before`
    last_time: float
    last_known: float  # the working sample at which it was taken
    period: float
    height: float  # a beat's usual rise
    age: int  # its column, or 0 if none is given
    filling: Filling
    now: Floats = doubles(SIGNALS)
    before: Floats = doubles(SIGNALS)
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
def _sample(traces: Traces, at: int) -> float:
    return float(ring.get(traces.pulse, at)) + float(ring.get(traces.baseline, at))


@inline
def _value(traces: Traces, position: float) -> float:
    """The signal without its noise, between samples, by the parabola through the nearest three."""
    at = math.floor(position + 0.5)
    before, middle, after, offset = _sample(traces, at - 1), _sample(traces, at), _sample(traces, at + 1), position - at
    return middle + 0.5 * offset * (after - before + offset * (after + before - 2 * middle))


@inline
def _mean(traces: Traces, start: float, stop: float) -> float:
    total = 0.0
    for at in range(math.floor(start + 0.5), math.floor(stop + 0.5) + 1):
        total += _sample(traces, at) * (min(at + 0.5, stop) - max(at - 0.5, start))
    return total / (stop - start)


@inline
def _measure(channels: Channels, traces: Traces, beat: Beat, polarity: float) -> None:
    """Fill `now`. Its `INTERVAL` is still a time: the centroid of the squared slope, which noise moves least."""
    now, weight, moment = channels.now, TINY, 0.0
    for at in range(beat.foot, math.ceil(beat.peak)):
        slope = max(polarity * (_sample(traces, at + 1) - _sample(traces, at)), 0.0)
        weight += slope * slope
        moment += slope * slope * (at - beat.foot + 0.5)
    time = now[INTERVAL] = beat.foot + moment / weight
    now[PEAK], now[FOOT] = polarity * _value(traces, beat.peak), polarity * _sample(traces, beat.foot)
    rise, since = max(now[PEAK] - now[FOOT], 0.3 * beat.rise), max(time - beat.interval, time - 3 * WORKING_RATE)
    now[LEVEL] = polarity * _mean(traces, since, time)
    now[AREA] = now[LEVEL] - 0.5 * (now[FOOT] + channels.before[FOOT])
    now[RISE], now[SHARPNESS] = math.log(rise + TINY), math.log(weight / (rise * rise + TINY) + 1e-3)
    reach = min(0.42 * channels.period, 0.38 * WORKING_RATE)
    now[FALL] = (polarity * _mean(traces, time + 0.5 * reach, time + reach) - now[FOOT]) / (rise + TINY)


@inline
def _condition(channels: Channels, c: int, change: float, samples: float, count: int) -> float:
    """Take signal `c`'s change over this many samples, the `count`th so far. Returns it in usual changes."""
    size, usual = min(abs(change), 10.0) + LEAST_CHANGE, channels.scales[c]
    usual = size if count == 1 else usual + max(samples / SCALE_MEMORY, 1 / count) * (min(size, CLIP * usual) - usual)
    scaled = clamp(change / usual, -30.0, 30.0)
    channels.scales[c] = usual
    channels.sums[c] = channels.sums[c] * math.exp(-samples / LEAK) + scaled / math.sqrt(
        1 + (scaled / CLIP) * (scaled / CLIP)
    )
    channels.held[SCALES + c] = math.log(usual / USUAL_CHANGE) / 1.5
    return scaled


@inline
def _take_beat(channels: Channels, traces: Traces, beat: Beat, polarity: float, number: int, unevenness: float) -> None:
    now, before, follows = channels.now, channels.before, channels.beats > 0 and number == channels.last_measured + 1
    channels.strays = 0 if 1 / NEW_GAIN < beat.rise / (channels.height + TINY) < NEW_GAIN else channels.strays + 1
    if channels.strays > STRAYS:
        channels.beats = channels.hops = channels.strays = 0
    channels.beats += 1
    if channels.beats == 1:
        channels.period, channels.height = beat.interval, beat.rise
    channels.period += max(0.1, 1 / channels.beats) * (min(beat.interval, 2 * channels.period) - channels.period)
    channels.height += max(0.05, 1 / channels.beats) * (min(beat.rise, 3 * channels.height) - channels.height)
    _measure(channels, traces, beat, polarity)
    time = now[INTERVAL]
    now[INTERVAL] = math.log(max(time - channels.last_time if follows else beat.interval, 1.0))
    if channels.beats > 2:
        surprise, log_ratio = 0.0, now[INTERVAL] - math.log(channels.period)
        filling.take_interval(channels.filling, log_ratio, unevenness)
        for c in range(BASELINE):
            change = (now[c] - before[c]) / (channels.height + TINY if c < RISE else 1.0)
            if c != INTERVAL:
                change = filling.unexplained(channels.filling, c, change)
            scaled = _condition(channels, c, change, channels.period, channels.beats - 2)
            surprise += scaled * scaled / (4 + scaled * scaled)
            channels.held[c] = channels.sums[c] / 2
        channels.held[columns.SURPRISE], channels.held[columns.ODDNESS] = surprise / 4, 3 * min(abs(log_ratio), 0.7)
    channels.held[columns.BEAT_DOUBT] = 3 * math.sqrt(1 - beat.confidence)
    channels.held[columns.HIDDEN] = min(beat.cycles - 1, 2.0)
    channels.held[columns.PERIOD] = 2 * math.log(channels.period / USUAL_PERIOD)
    channels.last_measured, channels.last_time = number, time
    for c in range(BASELINE):
        before[c] = now[c]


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
            _take_beat(channels, traces, beat, log.polarity, number, pulse.unevenness)
            channels.last_known, left = heard - share * HOP, share
    if channels.beats == 0:
        return
    start = (hop - BASELINE_WAIT) * HOP
    level = log.polarity * ring.mean(traces.baseline, start, start + HOP)
    change, channels.before[BASELINE] = (level - channels.before[BASELINE]) / (channels.height + TINY), level
    channels.hops += 1
    _hold(channels, left)
    if channels.hops > 1:
        row[columns.BASELINE_SLOPE] = (
            clamp(_condition(channels, BASELINE, change, HOP, channels.hops - 1), -CLIP, CLIP) / 2
        )
    row[BASELINE], row[columns.USABLE] = channels.sums[BASELINE] / 5, 1.0
    row[columns.BEAT_AGE] = min((heard - channels.last_known) / channels.period, 3.0) - 0.5
    row[columns.UNEVENNESS], row[columns.PULSE_DOUBT] = 3 * pulse.unevenness, 1 - pulse.clarity
    if channels.age:
        row[channels.age] = 1.0
