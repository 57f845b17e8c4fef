"""Is there a pulse at all, and which way up is it?

Noise and drift that pass through the pulse filter come out looking like waves. Three things tell a pulse from them:
its delay embedding has most of its power in a few singular pairs, its beats resemble each other, and it rises faster
than it falls.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.live.readings import PulseReading
from plethflow.numerics import ring, sliding_svd
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY, clamp, ramp
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION = 16
PAIRS = 2
WINDOW = 5 * WORKING_RATE
LONGEST_DELAY = 10
PERIODS_SPANNED = 2.0

SHAPE_POINTS = 16
SHAPE_FROM, SHAPE_TO = -0.4, 0.4  # periods, about the upstroke
SHAPE_ADAPTATION = 0.2

USUAL_SECONDS = 6.0
SKEW_SECONDS = 5.0
PEAKEDNESS_WEIGHT = 0.4
FLIP = 0.2


class Evidence(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, 2 * PAIRS, WINDOW, LONGEST_DELAY)
    hops: int
    slope_power: float
    height_power: float
    usual_height: float
    slope_skew: float
    height_skew: float
    template: Floats = doubles(SHAPE_POINTS)
    outline: Floats = doubles(SHAPE_POINTS)


def prepare(evidence: Evidence) -> None:
    sliding_svd.prepare(evidence.svd, WINDOW)


@inline
def take(evidence: Evidence, pulse: Singles, hop: int, reading: PulseReading) -> None:
    """One hop of the pulse. The skews are running means of cubes, scaled and bounded so that artefacts cannot rule."""
    slope_power, height_power, slope_skew, height_skew = 0.0, 0.0, 0.0, 0.0
    evidence.hops += 1
    for at in range(hop * HOP, (hop + 1) * HOP):
        height = float(ring.get(pulse, at))
        slope = height - ring.get(pulse, at - 1)
        sliding_svd.push(evidence.svd, height)
        slope_power += abs(slope) / HOP
        height_power += abs(height) / HOP
        slope_skew += _bounded_cube(slope, evidence.slope_power) / HOP
        height_skew += _bounded_cube(height, evidence.height_power) / HOP
    weight = 1 / min(evidence.hops, 2 * HOP_RATE)
    evidence.slope_power = _follow(evidence.slope_power, slope_power, weight)
    evidence.height_power = _follow(evidence.height_power, height_power, weight)
    if evidence.hops > 4 * HOP_RATE:  # until then the filters are settling
        usual = evidence.usual_height + (evidence.height_power - evidence.usual_height) / (USUAL_SECONDS * HOP_RATE)
        evidence.usual_height = min(usual, 4 * evidence.height_power)
    else:
        evidence.usual_height = evidence.height_power
    if evidence.hops > HOP_RATE:
        weight = 1 / min(evidence.hops - HOP_RATE, SKEW_SECONDS * HOP_RATE)
        evidence.slope_skew += weight * (slope_skew - evidence.slope_skew)
        evidence.height_skew += weight * (height_skew - evidence.height_skew)
        reading.skew = evidence.slope_skew + PEAKEDNESS_WEIGHT * evidence.height_skew
    reading.height = evidence.height_power
    reading.upheaval = ramp(abs(math.log((evidence.height_power + TINY) / (evidence.usual_height + TINY))), 0.3, 0.8)


@inline
def _follow(mean: float, value: float, weight: float) -> float:
    """A running mean that an enormous artefact cannot hold up for long."""
    return min(mean + weight * (value - mean), 1000 * value)


@inline
def _bounded_cube(value: float, mean_size: float) -> float:
    scaled = clamp(value / (1.25 * mean_size + TINY), -3.0, 3.0)
    return scaled * scaled * scaled


@inline
def restart(evidence: Evidence) -> None:
    evidence.hops = 0
    evidence.slope_skew = evidence.height_skew = 0.0


@inline
def upside_down(evidence: Evidence, skew: float, polarity: float) -> bool:
    """Whether the pulse is clearly the other way up from `polarity`."""
    return bool(evidence.hops > 2 * HOP_RATE and polarity * skew < -FLIP)


@inline
def compare(evidence: Evidence, pulse: Singles, upstroke: float, period: float, known: int) -> float:
    """How like the recent beats this one is, as the cosine between their slopes."""
    spacing = period * (SHAPE_TO - SHAPE_FROM) / SHAPE_POINTS
    before = 0.0
    for point in range(-1, SHAPE_POINTS):
        position = min(upstroke + SHAPE_FROM * period + (point + 1) * spacing, known - 1)
        at = math.floor(position)
        height = float(ring.get(pulse, at))
        height += (position - at) * (ring.get(pulse, at + 1) - height)
        if point >= 0:
            evidence.outline[point] = height - before
        before = height
    length = math.sqrt(dot(evidence.outline, evidence.outline)) + TINY
    overlap = dot(evidence.outline, evidence.template) / length
    likeness = overlap / (math.sqrt(dot(evidence.template, evidence.template)) + TINY)
    for point in range(SHAPE_POINTS):
        evidence.template[point] += SHAPE_ADAPTATION * (evidence.outline[point] / length - evidence.template[point])
    return likeness


@inline
def concentration(evidence: Evidence, period: float) -> float:
    """Once a second: the share of the pulse's power in its leading singular pairs."""
    svd = evidence.svd
    sliding_svd.span(svd, PERIODS_SPANNED * period, LONGEST_DELAY)
    sliding_svd.refine(svd, 2)
    return sliding_svd.leading_share(svd)
