"""The last stage: results at the device's rate, one for each input sample, a lag after it."""

import math

from plethflow.arrays import Floats, Integers, Singles
from plethflow.compiled import resampler, ring
from plethflow.compiled.jit import glue, inline
from plethflow.compiled.records import Record
from plethflow.compiled.scalars import clamp, wrapped
from plethflow.live import portrait
from plethflow.live import result as rows
from plethflow.live.clock import HOP, HOP_RATE

LARGEST = 3e38  # that single precision holds


@inline
def _between(before: float, after: float, share: float) -> float:
    return before + share * (after - before)


@inline
def _between_angles(before: float, after: float, share: float) -> float:
    return wrapped(before + share * wrapped(after - before))


@glue
def _frame(core: Record, pulse: Singles) -> None:
    """Work out the slow signals for one more working sample."""
    at, breath = core.framed, core.lungs.traces
    frame = ring.get(core.frames, at)
    position = (at + 0.5) / HOP - 0.5
    hop = math.floor(position)
    share = position - hop
    frame.respiration_phase = _between_angles(ring.get(breath.phase, hop), ring.get(breath.phase, hop + 1), share)
    amplitude = _between(ring.get(breath.amplitude, hop), ring.get(breath.amplitude, hop + 1), share)
    frame.respiration = amplitude * math.cos(frame.respiration_phase)
    frame.respiration_sd = _between(ring.get(breath.deviation, hop), ring.get(breath.deviation, hop + 1), share)
    portrait.step(core.portrait, ring.get(pulse, at + portrait.DIMENSION // 2), frame.portrait)
    core.framed += 1


@glue
def signals(core: Record, pulse: Singles, value: float, cleaned: float, table: Singles, column: int) -> None:
    """Fill the column of the next sample, which came in as `value`."""
    traces, position = core.traces, core.released / core.timing.ratio
    at = math.floor(position)
    share = position - at
    while core.framed <= at + 1:
        _frame(core, pulse)
    if math.isnan(value):
        for row in range(rows.TABLE_ROWS):
            table[row, column] = math.nan
        return
    if not math.isnan(cleaned):
        core.last_offset = value - cleaned
    elif (
        abs(value) < LARGEST and math.isnan(ring.get(traces.signal, at)) and math.isnan(ring.get(traces.signal, at + 1))
    ):
        core.last_offset = value - ring.get(traces.baseline, at)  # a flat line is its own baseline
    baseline = core.last_offset + _between(ring.get(traces.baseline, at), ring.get(traces.baseline, at + 1), share)
    before, after = ring.get(core.frames, at), ring.get(core.frames, at + 1)
    table[rows.PULSE, column] = resampler.interpolate(pulse, position)
    table[rows.BASELINE, column] = clamp(baseline, -LARGEST, LARGEST)
    table[rows.PULSE_PHASE, column] = _between_angles(
        ring.get(traces.pulse_phase, at), ring.get(traces.pulse_phase, at + 1), share
    )
    table[rows.RESPIRATION, column] = _between(before.respiration, after.respiration, share)
    table[rows.RESPIRATION_PHASE, column] = _between_angles(before.respiration_phase, after.respiration_phase, share)
    table[rows.RESPIRATION_SD, column] = _between(before.respiration_sd, after.respiration_sd, share)
    for axis in range(portrait.AXES):
        table[rows.PORTRAIT + axis, column] = _between(before.portrait[axis], after.portrait[axis], share)


@inline
def _pulse_believed(core: Record) -> bool:
    """Whether a pulse rate stands for this second or one of the next few, as far as those are decided."""
    decided = (core.traces.count // HOP - core.timing.assessing) // HOP_RATE - 1
    for second in range(min(core.seconds_released, decided), min(core.seconds_released + 3, decided) + 1):
        if ring.get(core.seconds, second).pulse_rate > 0:
            return True
    return False


@inline
def beat(core: Record, present: bool, beats: Integers, count: int) -> int:
    """Add the next sample to `beats` if a systolic peak has fallen due. Returns their new number."""
    detector = core.heart.detector
    if core.beats_released == detector.count or not present:
        return count
    late = core.released + 0.5 - ring.get(detector.beats, core.beats_released).peak * core.timing.ratio
    if late < 0:
        return count
    core.beats_released += 1
    if not _pulse_believed(core) or late > 0.1 * core.timing.sample_rate:
        return count
    beats[count] = core.released
    return count + 1


@inline
def second(core: Record, vitals: Floats, count: int) -> int:
    """Add a row to `vitals` if the next sample is the last of its second. Returns their new number."""
    if core.released + 1 < (core.seconds_released + 1) * core.timing.sample_rate:
        return count
    entry, row = ring.get(core.seconds, core.seconds_released), vitals[count]
    core.seconds_released += 1
    row[0], row[1], row[2] = core.released, entry.pulse_rate, entry.respiration_rate
    row[3], row[4], row[5] = entry.pulse_quality, entry.respiration_quality, entry.status
    return count + 1
