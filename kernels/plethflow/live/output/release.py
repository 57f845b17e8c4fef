"""The signals at the device's rate: one value of each for every input sample, a lag after it."""

import math
from collections.abc import Sequence

from plethflow.arrays import Floats, Singles
from plethflow.compiled import resampler, ring
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record, doubles, several, singles
from plethflow.compiled.scalars import clamp, wrapped
from plethflow.live import rows
from plethflow.live.clock import HOP
from plethflow.live.output import portrait
from plethflow.live.output.portrait import Portrait
from plethflow.live.traces import BreathTraces, Traces

LARGEST = 3e38  # that single precision holds
# A crest is the first fall of the waveform near the top of its cycle. These are cosines of its phase.
CREST, TROUGH = 0.8, -0.7
SEEN = 0.5


class Frame(Record):
    """The slow signals at one working sample."""

    respiration: float
    respiration_phase: float
    respiration_sd: float
    portrait: Floats = doubles(portrait.AXES)


class Release(Record):
    last_offset: float  # of the input from the guard's frame
    framed: int
    crests: int  # of the breathing, so far
    exhaled: bool  # since the last
    frames: Sequence[Frame] = several(Frame, 2)
    portrait: Portrait
    column: Singles = singles(rows.COUNT)  # the signals at the sample last released


def prepare(release: Release, at: int) -> None:
    """The first sample to be released lies at working sample `at`."""
    release.framed = at
    portrait.prepare(release.portrait)


@inline
def _between(before: float, after: float, share: float) -> float:
    return before + share * (after - before)


@inline
def _between_angles(before: float, after: float, share: float) -> float:
    return wrapped(before + share * wrapped(after - before))


@inline
def _read(values: Singles, at: int, share: float) -> float:
    return _between(ring.get(values, at), ring.get(values, at + 1), share)


@inline
def _frame(release: Release, pulse: Singles, breath: BreathTraces) -> None:
    at = release.framed
    frame, before = ring.get(release.frames, at), ring.get(release.frames, at - 1)
    position = (at + 0.5) / HOP - 0.5
    hop = math.floor(position)
    share = position - hop
    frame.respiration_phase = _between_angles(ring.get(breath.phase, hop), ring.get(breath.phase, hop + 1), share)
    height = math.cos(frame.respiration_phase)
    frame.respiration = _read(breath.amplitude, hop, share) * height
    if release.exhaled and height > CREST and frame.respiration < before.respiration:
        release.exhaled = False
        release.crests += ring.get(breath.presence, hop) > SEEN
    release.exhaled |= height < TROUGH
    frame.respiration_sd = _read(breath.deviation, hop, share)
    portrait.step(release.portrait, ring.get(pulse, at + portrait.DIMENSION // 2), frame.portrait)
    release.framed += 1


@stage
def signals(
    release: Release,
    traces: Traces,
    pulse: Singles,
    breath: BreathTraces,
    position: float,
    value: float,
    cleaned: float,
) -> None:
    """Fill `column` for the sample at this position in working samples, which came in as `value`."""
    at, column = math.floor(position), release.column
    share = position - at
    while release.framed <= at + 1:
        _frame(release, pulse, breath)
    if math.isnan(value):
        for row in range(rows.COUNT):
            column[row] = math.nan
        return
    if not math.isnan(cleaned):
        release.last_offset = value - cleaned
    elif (
        abs(value) < LARGEST and math.isnan(ring.get(traces.signal, at)) and math.isnan(ring.get(traces.signal, at + 1))
    ):
        release.last_offset = value - ring.get(traces.baseline, at)  # a flat line is its own baseline
    before, after = ring.get(release.frames, at), ring.get(release.frames, at + 1)
    column[rows.PULSE] = resampler.interpolate(pulse, position)
    column[rows.BASELINE] = clamp(release.last_offset + _read(traces.baseline, at, share), -LARGEST, LARGEST)
    column[rows.PULSE_PHASE] = _between_angles(
        ring.get(traces.pulse_phase, at), ring.get(traces.pulse_phase, at + 1), share
    )
    column[rows.RESPIRATION] = _between(before.respiration, after.respiration, share)
    column[rows.RESPIRATION_PHASE] = _between_angles(before.respiration_phase, after.respiration_phase, share)
    column[rows.RESPIRATION_SD] = _between(before.respiration_sd, after.respiration_sd, share)
    for axis in range(portrait.AXES):
        column[rows.PORTRAIT + axis] = _between(before.portrait[axis], after.portrait[axis], share)
