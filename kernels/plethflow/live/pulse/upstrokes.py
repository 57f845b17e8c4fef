"""Every place where the smoothed signal turns steepest, described in one row of numbers for the beat network.

Each beat has such an upstroke, and so do dicrotic waves, the ringing of a sensor and noise. A row holds the waveform
around it, how it compares with earlier upstrokes, and what the spectrum, the SVD and the input say. Only ratios enter
it, so the sensor's gain does not. Times are in working samples.
"""

import math
from collections.abc import Sequence

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import WIDTH
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles, several, singles
from plethflow.live.clock import HOP, HOP_RATE, USUAL_PULSE, WORKING_RATE
from plethflow.live.pulse import conditions, subspace
from plethflow.live.pulse.subspace import Subspace
from plethflow.live.readings import InputReading, PulseLine, PulseShape
from plethflow.live.timing import LOOKAHEAD
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, clamp

HELD = 64  # the latest slopes, in a line that is moved along each hop. Zeros after them stand for the future
APART = 3  # an upstroke is steeper than this many samples on either side
PROMINENCE = 0.1  # it stands out from the slopes just before by this share of the steepest in the last second
RECENT_SECONDS, USUAL_SECONDS = 2.5, 15.0
COMPARABLE = -0.5  # the logarithm of the steepness, relative to this one's, of an upstroke that may be its fellow
LONGEST_WAIT = 3.0 * WORKING_RATE

# A row begins with 32 slopes around the upstroke, and every fourth value of the pulse over 1.6 s.
SLOPES, OUTLINE, OUTLINE_STRIDE = 0, 2 * WIDTH, 4
# Then come four earlier upstrokes: the last two, the last of comparable steepness, and the one that is most alike.
LAST, SECOND_LAST, FELLOW, TWIN = range(3 * WIDTH, 3 * WIDTH + 12, 3)
WAIT, LIKENESS, RATIO = range(3)  # of each
(
    TWIN_REGULARITY,
    FELLOW_REGULARITY,
    AGAINST_STEEPEST,
    AGAINST_RECENT,
    AGAINST_USUAL,
    WINDOW_SIZE,
    OUTLINE_SIZE,
    BASELINE_SLOPE,
    PHASE_COSINE,
    PHASE_SINE,
    LINE_RATE,
    EXPLAINED,
    NOISE,
    COARSENESS,
    UNSEEN,
    CONDITIONS,
) = range(TWIN + 3, TWIN + 19)
FEATURES = CONDITIONS + conditions.COUNT


class Upstroke(Struct):
    at: int
    log_steepness: float
    twin_wait: float
    fellow_wait: float


class Upstrokes(Struct):
    """Zeros are its start."""

    count: int
    examined: int  # the last sample that has been looked at
    hops: int
    recent_level: float  # running means of the logarithm of the slope's size
    usual_level: float
    found: Sequence[Upstroke] = several(Upstroke, 16)
    slopes: Floats = doubles(HELD + WIDTH)  # upright, each from the sample before
    steepness: Floats = doubles(HELD + WIDTH)  # the same, smoothed and centred
    shapes: Singles = singles(16, WIDTH)  # of those found: the middle of their slopes, at unit length
    rows: Singles = singles(4, FEATURES)  # of the latest, which are more than one hop can hold


@inline
def _take_hop(state: Upstrokes, traces: Traces, polarity: float) -> None:
    slopes, steepness, size = state.slopes, state.steepness, TINY
    for i in range(0, HELD, WIDTH):
        lanes.store(slopes, i, lanes.load(slopes, i + HOP))
        lanes.store(steepness, i, lanes.load(steepness, i + HOP))
    for i in range(HELD - HOP, HELD):
        at = traces.count - HELD + i
        change = float(ring.get(traces.pulse, at)) - ring.get(traces.pulse, at - 1)
        change += float(ring.get(traces.baseline, at)) - ring.get(traces.baseline, at - 1)
        slopes[i] = polarity * change * (state.hops > 0 or i > HELD - HOP)
        steepness[i - 2] = (slopes[i - 3] + 3 * (slopes[i - 2] + slopes[i - 1]) + slopes[i]) / 8
        size += abs(slopes[i]) / HOP
    state.hops += 1
    level = math.log(size) if state.hops == 1 else max(math.log(size), state.recent_level - 6)
    state.recent_level += (level - state.recent_level) / min(state.hops, RECENT_SECONDS * HOP_RATE)
    state.usual_level += (level - state.usual_level) / min(state.hops, USUAL_SECONDS * HOP_RATE)


@inline
def _is_upstroke(steepness: Floats, i: int) -> bool:
    for step in range(1, APART + 1):
        if steepness[i - step] >= steepness[i] or steepness[i + step] > steepness[i]:
            return False
    lowest, steepest = steepness[i], 0.0
    for step in range(1, 2 * APART + 1):
        lowest = min(lowest, steepness[i - step])
    for j in range(i - 2 * WIDTH, i + 1):
        steepest = max(steepest, abs(steepness[j]))
    return bool(steepness[i] - lowest > PROMINENCE * steepest)


@inline
def _is_still_rising(slopes: Floats, i: int) -> bool:
    lowest = slopes[i + 1]
    for j in range(i + 2, HELD - 1):
        lowest = min(lowest, slopes[j])
    return bool(lowest > 0)


@inline
def _log_ratio(logarithm: float, other: float) -> float:
    return clamp(logarithm - other, -4.0, 4.0)


@inline
def _describe_wave(state: Upstrokes, traces: Traces, polarity: float, at: int, row: Singles) -> None:
    """The waveform around sample `at`, and its sizes."""
    this, i = ring.get(state.found, state.count), at - traces.count + HELD
    before, after = lanes.load(state.slopes, i + 1 - WIDTH), lanes.load(state.slopes, i + 1)
    size = math.sqrt(lanes.total(before * before + after * after) / (2 * WIDTH)) + TINY
    lanes.store(row, SLOPES, before / size)
    lanes.store(row, SLOPES + WIDTH, after / size)
    middle = lanes.load(state.slopes, i - 5)
    lanes.store(state.shapes[state.count % 16], 0, middle / (math.sqrt(lanes.total(middle * middle)) + TINY))
    this.at, this.log_steepness = at, math.log(max(state.steepness[i], 0.0) + 0.05 * size)

    first, power = at + LOOKAHEAD - OUTLINE_STRIDE * (WIDTH - 1), 0.0
    for k in range(WIDTH):
        place = first + OUTLINE_STRIDE * k
        height = (float(ring.get(traces.pulse, place)) + ring.get(traces.pulse, place - 1)) / (2 * size)
        row[OUTLINE + k] = height = clamp(polarity * height, -1e3, 1e3) * (place < traces.count)
        power += height * height / WIDTH
    lanes.store(row, OUTLINE, lanes.load(row, OUTLINE) / (math.sqrt(power) + 1e-3))
    row[OUTLINE_SIZE] = math.log(power + 0.01) / 2 - 1
    drift = float(ring.get(traces.baseline, at + 2)) - ring.get(traces.baseline, at - 2)
    row[BASELINE_SLOPE] = clamp(polarity * drift / (2 * size), -3.0, 3.0)
    row[AGAINST_RECENT] = _log_ratio(this.log_steepness, state.recent_level + 0.5)
    row[AGAINST_USUAL] = _log_ratio(this.log_steepness, state.usual_level + 0.5)
    row[WINDOW_SIZE] = _log_ratio(math.log(size), state.usual_level + 0.5)
    phase = ring.get(traces.pulse_phase, at)
    row[PHASE_COSINE], row[PHASE_SINE] = polarity * math.cos(phase), polarity * math.sin(phase)
    row[UNSEEN] = max(at + LOOKAHEAD + 1 - traces.count, 0) / HOP


@inline
def _likeness(state: Upstrokes, number: int) -> float:
    return lanes.total(lanes.load(state.shapes[state.count % 16], 0) * lanes.load(state.shapes[number % 16], 0))


@inline
def _compare(state: Upstrokes, number: int, row: Singles, place: int) -> float:
    """With an earlier upstroke, or with none if its number is negative. Returns the logarithm of the wait since."""
    this, other = ring.get(state.found, state.count), ring.get(state.found, number)
    wait = math.log((min(this.at - other.at, LONGEST_WAIT) if number >= 0 else LONGEST_WAIT) / (WORKING_RATE / 2))
    row[place + WAIT] = 2 * wait
    row[place + LIKENESS] = 1 - 2 * math.sqrt(max(1 - _likeness(state, number), 0.0)) if number >= 0 else -1.0
    row[place + RATIO] = _log_ratio(this.log_steepness, other.log_steepness) * (number >= 0)
    return wait


@inline
def _describe_past(state: Upstrokes, row: Singles) -> None:
    this, fellow, twin = ring.get(state.found, state.count), -1, -1
    steepest, best = this.log_steepness - 2, -math.inf
    for number in range(state.count - 1, max(state.count - 16, -1), -1):
        other = ring.get(state.found, number)
        waited, ratio = (this.at - other.at) / LONGEST_WAIT, other.log_steepness - this.log_steepness
        if waited > 1:
            break
        steepest = max(steepest, other.log_steepness)
        if fellow < 0 and ratio > COMPARABLE:
            fellow = number
        match = _likeness(state, number) - 0.15 * abs(ratio) - 0.4 * waited
        if match > best:
            twin, best = number, match
    _compare(state, state.count - 1, row, LAST)
    _compare(state, state.count - 2, row, SECOND_LAST)
    this.fellow_wait, this.twin_wait = _compare(state, fellow, row, FELLOW), _compare(state, twin, row, TWIN)
    row[FELLOW_REGULARITY] = math.tanh(4 * (this.fellow_wait - ring.get(state.found, fellow).fellow_wait))
    row[TWIN_REGULARITY] = math.tanh(4 * (this.twin_wait - ring.get(state.found, twin).twin_wait))
    row[AGAINST_STEEPEST] = _log_ratio(this.log_steepness, steepest) + 0.5


@inline
def _describe_context(signal: InputReading, line: PulseLine, shape: PulseShape, row: Singles) -> None:
    """What holds for the whole of the last second or more."""
    row[LINE_RATE] = 2 * math.log(line.rate / USUAL_PULSE)
    conditions.describe(row[CONDITIONS:], signal, line, shape)
    row[NOISE] = clamp(math.log(signal.noise / (shape.slope + TINY) + 0.03) + 2, -2.0, 3.0)
    row[COARSENESS] = clamp(math.log(signal.quantum / (shape.height + TINY) + 0.1) + 2.3, 0.0, 4.0)


@stage
def find(
    state: Upstrokes,
    traces: Traces,
    polarity: float,
    patience: int,
    signal: InputReading,
    line: PulseLine,
    shape: PulseShape,
    singular: Subspace,
) -> None:
    """At the end of a hop: add the upstrokes after which `patience` samples, and the peak, have been seen."""
    _take_hop(state, traces, polarity)
    for at in range(max(state.examined + 1, traces.count - HELD + 2 * WIDTH), traces.count - patience):
        i, seen = at - traces.count + HELD, traces.count - 1 - at
        if _is_upstroke(state.steepness, i):
            if seen < LOOKAHEAD and _is_still_rising(state.slopes, i):
                return
            row = state.rows[state.count % len(state.rows)]
            _describe_wave(state, traces, polarity, at, row)
            _describe_past(state, row)
            _describe_context(signal, line, shape, row)
            row[EXPLAINED] = 4 * subspace.explained(singular, max(seen - LOOKAHEAD, 0)) - 3
            state.count += 1
        state.examined = at
