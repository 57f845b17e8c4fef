"""The last minute of output, kept at the rates at which it is made, and played at the device's.

Nothing on the tape is rewritten. So a stretch plays the same whenever it is asked for, and a server needs no copy.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import Matrix, stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, singles
from plethflow.live import rows
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.output.portrait import AXES, DIMENSION, LIMIT, REFRESH
from plethflow.live.settings import HISTORY_SECONDS
from plethflow.numerics import resampler
from plethflow.numerics.scalars import between

FRAMES = (HISTORY_SECONDS + 2) * WORKING_RATE  # what is taped runs ahead of what is released, by under a second
HOPS, BASES = FRAMES // HOP, FRAMES // REFRESH
OVERLAP = lanes.WIDTH
HALF_TURN, TURN = np.float32(math.pi), np.float32(math.tau)


class Tape(Struct):
    """Rings. The first two repeat their start after their end, so that a few frames in a row are in one piece."""

    pulse: Singles = singles(FRAMES + OVERLAP)
    respiration: Singles = singles(FRAMES + OVERLAP)
    pulse_phase: Singles = singles(FRAMES)
    respiration_phase: Singles = singles(HOPS)
    respiration_sd: Singles = singles(HOPS)
    bases: Singles = singles(BASES, AXES, DIMENSION)  # of the portrait


class Frame(Struct):
    """The rarer signals: at one working sample, their steps to the next, and at that next."""

    values: Singles = singles(rows.COUNT)
    steps: Singles = singles(rows.COUNT)
    ahead: Singles = singles(rows.COUNT)


fresh_frame = on_stack(Frame)


@inline
def slot(position: int, size: int) -> np.uint64:
    """Unsigned, which spares Numba its corrections for a negative number. A position may be just below zero."""
    return np.uint64(position + size) % np.uint64(size)


@inline
def _read_frame(tape: Tape, at: int, frame: Singles) -> None:
    frame[rows.PULSE_PHASE] = tape.pulse_phase[slot(at, FRAMES)]
    hop, within = divmod(at - HOP // 2, HOP)
    before, after, share, phases = slot(hop, HOPS), slot(hop + 1, HOPS), (within + 0.5) / HOP, tape.respiration_phase
    frame[rows.RESPIRATION_PHASE] = _turned(
        phases[before] + np.float32(share) * _turned(phases[after] - phases[before])
    )
    frame[rows.RESPIRATION_SD] = between(tape.respiration_sd[before], tape.respiration_sd[after], share)
    taps, oldest = tape.bases[slot((at + DIMENSION // 2) // REFRESH, BASES)], slot(at - DIMENSION // 2, FRAMES)
    for axis in range(AXES):
        total = np.float32(0.0)
        for i in range(DIMENSION):
            total += taps[axis, DIMENSION - 1 - i] * tape.pulse[oldest + np.uint64(i)]
        frame[rows.PORTRAIT + axis] = min(max(total, np.float32(-LIMIT)), np.float32(LIMIT))


@inline
def _turned(angle: np.float32) -> np.float32:
    """`wrapped` in single precision, for an angle within a turn of it."""
    return angle - TURN if angle > HALF_TURN else angle + TURN if angle < -HALF_TURN else angle


@inline
def _play_rarer_rows(tape: Tape, ratio: float, index: int, signals: Matrix, start: int, stop: int) -> None:
    frame, read = fresh_frame(), math.floor((index + start) / ratio) - 1
    values, steps, ahead = frame.values, frame.steps, frame.ahead
    for column in range(start, stop):
        position, place = (index + column) / ratio, np.uint64(column)
        while read <= position:
            read += 1
            for row in range(rows.PULSE_PHASE, rows.COUNT):
                values[row] = ahead[row]
            _read_frame(tape, read, ahead)
            for row in range(rows.PULSE_PHASE, rows.COUNT):
                step = ahead[row] - values[row]
                steps[row] = _turned(step) if row <= rows.RESPIRATION_PHASE else step
        share = np.float32(position - (read - 1))
        for row in range(rows.PULSE_PHASE, rows.COUNT):
            value = values[row] + share * steps[row]
            signals[row, place] = _turned(value) if row <= rows.RESPIRATION_PHASE else value


@stage
def play(
    tape: Tape,
    as_received: Floats,
    baseline: Singles,
    pulse: Singles,
    ratio: float,
    index: int,
    given: Floats,
    signals: Matrix,
    start: int,
    stop: int,
) -> None:
    """Fill columns `start` up to `stop`, where column 0 has this index. `signals` may have only `rows.BRIEF` rows."""
    held, brief = (index + start) % len(as_received), len(signals) == rows.BRIEF
    if not brief:
        _play_rarer_rows(tape, ratio, index, signals, start, stop)
    for column in range(start, stop):
        position, place, kept = (index + column) / ratio, np.uint64(column), np.uint64(held)
        at = math.floor(position)
        share, first = position - at, slot(at - resampler.BEHIND, FRAMES)
        given[place] = as_received[kept]
        signals[rows.PULSE, place] = pulse[kept] if len(pulse) else resampler.interpolate(tape.pulse, int(first), share)
        before, after = (
            tape.respiration[first + np.uint64(resampler.BEHIND)],
            tape.respiration[first + np.uint64(resampler.BEHIND + 1)],
        )
        signals[rows.RESPIRATION, place] = before + np.float32(share) * (after - before)
        if not brief:
            signals[rows.BASELINE, place] = baseline[kept]
        if math.isnan(given[place]):
            for row in range(len(signals)):
                signals[row, place] = math.nan
        held = held + 1 if held + 1 < len(as_received) else 0
