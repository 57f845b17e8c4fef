"""How sound the input is: a short history of what was missing, what the guard mended, and how much was noise."""

import math

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, singles
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.numerics import ring
from plethflow.numerics.scalars import TINY, ramp

LOST_SAMPLES = WORKING_RATE // 2  # a gap this long is no signal, and the filters start afresh after it
HIDING_SAMPLES = 3  # a longer gap could hide a beat
# A rail, in usual slopes and in samples.
STEEP, LEVEL, STRAIGHT = 1.3, 0.45, 0.2
CORNERS, SHORTEST_RAIL = 4, 3


class Condition(Struct):
    gap: int  # working samples missing in a row, up to now
    before: float  # the last sample, and its change
    slope: float
    usual_slope: float
    last_steep: float
    since_steep: int
    straight: int  # samples in a row that may lie on a rail
    railed_now: int
    missing_now: int
    noise_now: float
    # By hop.
    missing: Singles = singles(32)
    damaged: Singles = singles(32)
    noise: Singles = singles(32)  # what the resampler took out, as a mean size


@inline
def note_sample(condition: Condition, missing: bool, noise: float) -> int:
    """Returns how many samples in a row are missing."""
    condition.gap = condition.gap + 1 if missing else 0
    condition.missing_now += missing
    condition.noise_now += noise
    return condition.gap


@inline
def note_rail(condition: Condition, value: float) -> None:
    """Take a sample of the upright signal, and look for a flat top.

    A filter after the clipping makes a rail drift, so no value repeats. It is still straight, between two corners. A
    flat bottom is left alone, since a diastole can look just so.
    """
    slope, usual = value - condition.before, condition.usual_slope
    bend, condition.before, condition.slope = abs(slope - condition.slope), value, slope
    if math.isnan(bend):
        condition.straight, condition.since_steep = 0, WORKING_RATE
        return
    condition.usual_slope += (min(abs(slope), 20 * usual + TINY if usual > 1e-100 else math.inf) - usual) / (
        2 * WORKING_RATE
    )
    condition.since_steep += 1
    if abs(slope) > STEEP * usual:
        corners = condition.since_steep - condition.straight
        if condition.straight >= SHORTEST_RAIL and corners <= CORNERS and slope < 0 < condition.last_steep:
            condition.railed_now += condition.since_steep
        condition.straight, condition.since_steep, condition.last_steep = 0, 0, slope
    elif abs(slope) < LEVEL * usual and bend < STRAIGHT * usual:
        condition.straight += 1


@inline
def is_lost(condition: Condition) -> bool:
    return condition.gap >= LOST_SAMPLES


@inline
def close_hop(condition: Condition, hop: int, damaged_seconds: float) -> None:
    ring.put(condition.missing, hop, condition.missing_now / HOP)
    ring.put(condition.damaged, hop, max(damaged_seconds * HOP_RATE, condition.railed_now / HOP))
    ring.put(condition.noise, hop, condition.noise_now / HOP)
    condition.missing_now = condition.railed_now = 0
    condition.noise_now = 0.0


@inline
def absent(condition: Condition, hop: int, hops: int) -> float:
    """The share of the signal that is missing in the hops up to this one."""
    return ring.mean(condition.missing, hop + 1 - hops, hop + 1)


@inline
def soundness(condition: Condition, hop: int, pulse_size: float) -> float:
    """1 for a clean signal over the last seconds, down to 0. `pulse_size` is the pulse's mean distance from zero."""
    start = hop + 1 - 4 * HOP_RATE
    damaged = ring.mean(condition.damaged, start, hop + 1)
    missing = ring.mean(condition.missing, start, hop + 1)
    noise = ring.mean(condition.noise, start, hop + 1) / (pulse_size + TINY)
    return 1 - max(0.6 * ramp(damaged, 0.0, 0.1), ramp(missing, 0.02, 0.5), 0.6 * ramp(noise, 0.2, 0.7))
