"""Is there a pulse at all, and which way up is it?

Noise and drift that pass through the pulse filter come out looking like waves. A pulse's beats resemble each other, and
it rises faster than it falls.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import HOP, HOP_RATE
from plethflow.live.readings import PulseShape
from plethflow.numerics import ring
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY, clamp

SHAPE_POINTS = 16
SHAPE_FROM, SHAPE_TO = -0.4, 0.4  # periods, about the upstroke
SHAPE_ADAPTATION = 0.2

SKEW_SECONDS = 5.0
PEAKEDNESS_WEIGHT = 0.4
FLIP = 0.2


class Evidence(Struct):
    hops: int
    slope_skew: float
    height_skew: float
    template: Floats = doubles(SHAPE_POINTS)
    outline: Floats = doubles(SHAPE_POINTS)


@inline
def take(evidence: Evidence, pulse: Singles, hop: int, shape: PulseShape) -> None:
    """One hop of the pulse. The skews are running means of cubes, scaled and bounded so that artefacts cannot rule."""
    slope_skew, height_skew = 0.0, 0.0
    evidence.hops += 1
    for at in range(hop * HOP, (hop + 1) * HOP):
        height = float(ring.get(pulse, at))
        slope_skew += _bounded_cube(height - ring.get(pulse, at - 1), shape.slope) / HOP
        height_skew += _bounded_cube(height, shape.height) / HOP
    if evidence.hops > HOP_RATE:
        weight = 1 / min(evidence.hops - HOP_RATE, SKEW_SECONDS * HOP_RATE)
        evidence.slope_skew += weight * (slope_skew - evidence.slope_skew)
        evidence.height_skew += weight * (height_skew - evidence.height_skew)


@inline
def skew(evidence: Evidence) -> float:
    """Positive for an upright pulse."""
    return evidence.slope_skew + PEAKEDNESS_WEIGHT * evidence.height_skew


@inline
def _bounded_cube(value: float, mean_size: float) -> float:
    scaled = clamp(value / (1.25 * mean_size + TINY), -3.0, 3.0)
    return scaled * scaled * scaled


@inline
def restart(evidence: Evidence) -> None:
    evidence.hops = 0
    evidence.slope_skew = evidence.height_skew = 0.0


@inline
def upside_down(evidence: Evidence, polarity: float) -> bool:
    """Whether the pulse is clearly the other way up from `polarity`."""
    return bool(evidence.hops > 2 * HOP_RATE and polarity * skew(evidence) < -FLIP)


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
