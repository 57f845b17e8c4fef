"""The first stage, at the device's rate: it turns what devices get wrong into missing samples or takes it out.

A sample far from where the signal was heading is held back. If the signal comes back, that was a spike or an error
code. If it carries on from the new place, that was a step in offset or a counter wrapping, and the step is spliced out.
The frame of reference before a step is remembered, so a counter that wraps to and fro leaves no residue.
"""

import math

import numpy as np

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct
from plethflow.numerics import ring

LARGEST = 1e30  # beyond this a value is a code, and would overflow the single-precision results
JUMP = 12.0  # in typical changes from one sample to the next
ADAPTATION_SECONDS = 1.5
DRIFT_SECONDS = 0.1  # the allowance for a jump grows across a gap, for this long
STUCK_SECONDS = 0.08  # a value that repeats for longer is clipped or held
DEAD_SECONDS = 1.0  # and after this long it is no signal at all
COLLAPSE = 1e-4  # changes this far below the typical one mean that the scale was learnt from rubbish
RESCALE_SECONDS = 0.25  # of nothing but such changes, or of nothing but jumps, and it is learnt afresh
MUTED_SECONDS = 0.8
SPLICE_SECONDS = 0.4  # the damage that a step in the signal counts as


class Guard(Struct):
    sample_rate: float
    adaptation: float  # the weight of one change, once there have been enough
    started: bool
    muted: int  # samples still to be passed on as missing, so that the filters behind start afresh
    # The cleaned value is level + (value - anchor). Two numbers, so that a huge step costs no precision.
    anchor: float
    level: float
    other_anchor: float
    other_level: float
    good: float  # the last sample taken, and the last change
    slope: float
    suspect: float  # the sample held back, or NaN
    quiet: int  # samples since the last change was taken
    repeats: int
    typical: float
    quantum: float  # the smallest change seen
    changes: int
    minute_changes: int  # in a row
    jumps: int  # in a row
    # Since `take_damage`.
    damaged: int
    splices: int


def prepare(guard: Guard, sample_rate: float) -> None:
    guard.sample_rate, guard.suspect = sample_rate, math.nan
    guard.adaptation = 1 / (ADAPTATION_SECONDS * sample_rate)


def relearn(guard: Guard) -> None:
    """Forget how far one sample usually is from the next."""
    guard.changes = 0


@inline
def _learn(guard: Guard, change: float) -> None:
    guard.minute_changes = guard.minute_changes + 1 if change < COLLAPSE * guard.typical else 0
    if max(guard.minute_changes, guard.jumps) > RESCALE_SECONDS * guard.sample_rate:
        guard.changes = guard.minute_changes = guard.jumps = 0
        guard.anchor, guard.level, guard.muted = guard.good, 0.0, int(MUTED_SECONDS * guard.sample_rate)
        return
    guard.changes += 1
    if guard.changes == 1:
        guard.typical = guard.quantum = change
    else:
        weight = guard.adaptation if guard.changes * guard.adaptation >= 1 else 1 / guard.changes
        guard.typical += weight * (min(change, JUMP * guard.typical) - guard.typical)
        guard.quantum = min(guard.quantum, change)


@inline
def _splice(guard: Guard, value: float, allowance: float) -> None:
    """Change frame, so that `value` carries on from the last sample taken."""
    slope = value - guard.suspect
    expected = guard.level + (guard.good - guard.anchor) + 0.5 * (guard.slope + slope) + slope
    anchor, level = guard.other_anchor, guard.other_level
    guard.other_anchor, guard.other_level = guard.anchor, guard.level
    if abs(level + (value - anchor) - expected) <= allowance:
        guard.anchor, guard.level = anchor, level
    else:
        guard.anchor, guard.level = value, expected
    guard.splices += 1


@inline
def _repeat(guard: Guard) -> float:
    guard.repeats += 1
    if guard.repeats > DEAD_SECONDS * guard.sample_rate or guard.changes == 0:
        return math.nan
    # A coarse converter also repeats itself where the signal turns, but it creeps there by single counts.
    if guard.repeats >= STUCK_SECONDS * guard.sample_rate and abs(guard.slope) > 1.5 * guard.quantum:
        guard.damaged += 1 + (guard.repeats - 1) * (guard.repeats < STUCK_SECONDS * guard.sample_rate + 1)
    return float(guard.level + (guard.good - guard.anchor))


@inline
def _mend(guard: Guard, value: float) -> float:
    guard.quiet += 1
    if not abs(value) <= LARGEST:
        guard.damaged += not math.isnan(value)
        return math.nan
    if not guard.started:
        guard.started = True
        guard.anchor = guard.other_anchor = guard.good = value
    if value == guard.good:
        guard.suspect = math.nan
        return _repeat(guard)

    allowance = JUMP * guard.typical if guard.changes else math.inf
    slope = value - guard.good
    if guard.quiet - guard.repeats > 1:
        slope /= guard.quiet - guard.repeats
    surprise = min(abs(value - guard.good), abs(value - guard.good - guard.slope))
    if value != guard.suspect and surprise <= allowance * min(guard.quiet, 1 + DRIFT_SECONDS * guard.sample_rate):
        _learn(guard, abs(slope))
    elif 0 < abs(value - guard.suspect) <= allowance:
        _splice(guard, value, allowance)
        slope = value - guard.suspect
    else:
        if value != guard.suspect:
            guard.jumps += 1  # if every sample is a jump, the gain has risen
            _learn(guard, allowance)
        guard.suspect = value
        guard.damaged += 1
        return math.nan
    guard.good, guard.slope, guard.suspect = value, slope, math.nan
    guard.quiet = guard.repeats = guard.jumps = 0
    return float(guard.level + (value - guard.anchor))


@stage
def clean(guard: Guard, samples: Floats, index: int, as_received: Floats, as_cleaned: Floats) -> None:
    """Put samples in both rings from `index` on: cleaned is in a continuous frame from zero, or NaN if unusable."""
    slot = index % len(as_received)
    for i in range(len(samples)):
        mended = _mend(guard, samples[i])
        guard.muted = max(guard.muted - 1, 0)
        ring.put(as_cleaned, index + i, math.nan if guard.muted else mended)
        as_received[np.uint64(slot)] = samples[i] if math.isfinite(samples[i]) else math.nan
        slot = slot + 1 if slot + 1 < len(as_received) else 0


@stage
def take_damage(guard: Guard) -> float:
    """The seconds of signal that were mended or held since the last call."""
    seconds = guard.damaged / guard.sample_rate + SPLICE_SECONDS * guard.splices
    guard.damaged = guard.splices = 0
    return seconds
