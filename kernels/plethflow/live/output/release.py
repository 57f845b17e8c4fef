"""Putting the stages' traces on the tape, as late as the lag allows. What a smoother learns after that is not used."""

import math

import numpy as np

from plethflow.arrays import Floats, Integers, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, integers
from plethflow.live.clock import HOP, WORKING_RATE
from plethflow.live.output import portrait
from plethflow.live.output.portrait import REFRESH, Portrait
from plethflow.live.output.tape import BASES, FRAMES, HOPS, OVERLAP, Tape, slot
from plethflow.live.traces import PRIOR_DEVIATION, BreathTraces, Traces
from plethflow.numerics import resampler, ring
from plethflow.numerics.scalars import between, clamp, wrapped

LARGEST = 3e38  # that single precision holds
# A crest is the first fall of the waveform near the top of its cycle. These are cosines of its phase.
CREST, TROUGH = 0.8, -0.7
SEEN, NOT_RULED_OUT = 0.9, 0.35  # presences of breathing
OVERDUE, STOPPED = 6 * WORKING_RATE, 20 * WORKING_RATE  # frames since the last breath
PHASE_WAIT = resampler.REACH - 1
UNPLAYED = 6 * HOP  # frames; more than are ever on the tape and still to be played


class Crests(Struct):
    count: int
    frames: Integers = integers(4)


class Release(Struct):
    first: int  # the frame of the first sample to be released
    frames: int  # how far the pulse is on the tape, and how far the breathing
    hops: int
    last_offset: float  # of the input from the guard's frame
    exhaled: bool  # since the last crest
    crests: Crests
    portrait: Portrait


def prepare(release: Release, tape: Tape, first: int) -> None:
    release.first = first
    tape.respiration_sd[:] = PRIOR_DEVIATION
    portrait.prepare(release.portrait)


def unplayed(release: Release, tape: Tape) -> list[tuple[Singles, Integers]]:
    """The tape's rings, each with the places in it that output to come may need."""
    frames, hops, back = int(release.frames), int(release.hops), np.arange(-UNPLAYED, 0)
    breaths = np.arange(hops - UNPLAYED // HOP, hops) % HOPS
    pulse, respiration = (back + frames) % FRAMES, (back + HOP * hops - HOP // 2) % FRAMES
    return [
        (tape.pulse, np.concatenate([pulse, FRAMES + pulse[pulse < OVERLAP]])),
        (tape.respiration, np.concatenate([respiration, FRAMES + respiration[respiration < OVERLAP]])),
        (tape.pulse_phase, (pulse - PHASE_WAIT) % FRAMES),
        (tape.respiration_phase, breaths),
        (tape.respiration_sd, breaths),
        (tape.bases, (np.arange(-1, 1) + (frames - 1) // REFRESH) % BASES),
    ]


@inline
def _write(frames: Singles, at: int, value: float) -> None:
    place = slot(at, FRAMES)
    frames[place] = value
    if place < OVERLAP:
        frames[place + np.uint64(FRAMES)] = value


@stage
def tape_pulse(release: Release, tape: Tape, traces: Traces, pulses: Singles, at: int) -> None:
    """Working sample `at`. The phase is read with less reach, so it can wait a little longer."""
    release.frames, pulse = at + 1, ring.get(pulses, at)
    _write(tape.pulse, at, pulse)
    tape.pulse_phase[slot(at - PHASE_WAIT, FRAMES)] = ring.get(traces.pulse_phase, at - PHASE_WAIT)
    if at >= release.first:
        portrait.take(release.portrait, pulse)
        if at % REFRESH == 0 and at >= release.first + REFRESH:
            portrait.renew(release.portrait, tape.bases[at // REFRESH % BASES])


@inline
def _is_breath(crests: Crests, at: int, presence: float) -> bool:
    """Doubt neither begins a pause nor ends one. So a doubtful crest counts only if a pause would begin without it."""
    is_overdue = crests.count > 0 and OVERDUE <= at - ring.get(crests.frames, crests.count - 1) < STOPPED
    return presence > (NOT_RULED_OUT if is_overdue else SEEN)


@stage
def tape_breath(release: Release, tape: Tape, breath: BreathTraces, hop: int) -> None:
    """The frames from the middle of the hop before to the middle of this one."""
    release.hops, start, crests = hop + 1, ring.get(breath.phase, hop - 1), release.crests
    tape.respiration_phase[hop % HOPS] = ring.get(breath.phase, hop)
    tape.respiration_sd[hop % HOPS] = ring.get(breath.deviation, hop)
    turn = wrapped(ring.get(breath.phase, hop) - start) / HOP
    # The cosines of evenly spaced angles follow from the two before.
    older, height, twice = math.cos(start - turn / 2), math.cos(start + turn / 2), 2 * math.cos(turn)
    for within in range(HOP):
        at = hop * HOP - HOP // 2 + within
        amplitude = between(ring.get(breath.amplitude, hop - 1), ring.get(breath.amplitude, hop), (within + 0.5) / HOP)
        _write(tape.respiration, at, amplitude * height)
        if release.exhaled and height > CREST and amplitude * height < tape.respiration[slot(at - 1, FRAMES)]:
            release.exhaled = False
            if _is_breath(crests, at, ring.get(breath.presence, hop - 1)):
                ring.put(crests.frames, crests.count, at)
                crests.count += 1
        release.exhaled |= height < TROUGH
        older, height = height, twice * height - older


@inline
def _is_lost(traces: Traces, at: int) -> bool:
    return math.isnan(ring.get(traces.signal, at)) and math.isnan(ring.get(traces.signal, at + 1))


@stage
def keep_baseline(
    release: Release,
    traces: Traces,
    as_received: Floats,
    as_cleaned: Floats,
    baseline: Singles,
    ratio: float,
    start: int,
    stop: int,
) -> None:
    """For the indices from `start` up to `stop`. It is kept at the device's rate, since it has the input's steps."""
    place, offset = start % len(as_received), release.last_offset
    for index in range(start, stop):
        position, value, cleaned = index / ratio, as_received[np.uint64(place)], ring.get(as_cleaned, index)
        at = math.floor(position)
        if not math.isnan(cleaned):
            offset = value - cleaned
        elif abs(value) < LARGEST and _is_lost(traces, at):
            offset = value - ring.get(traces.baseline, at)  # a flat line is its own baseline
        level = between(ring.get(traces.baseline, at), ring.get(traces.baseline, at + 1), position - at)
        baseline[np.uint64(place)] = clamp(offset + level, -LARGEST, LARGEST)
        place = place + 1 if place + 1 < len(as_received) else 0
    release.last_offset = offset
