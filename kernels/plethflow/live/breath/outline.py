"""A beat's waveform around its upstroke, in a few numbers that noise moves little.

Landmarks, such as the peak, each rest on a sample or two. Here the whole of the systole is expanded in orthogonal
polynomials (Gegenbauer's, whose weight tapers to nothing, so that it hardly matters where the samples fall). That gives
its level, its size, and how its shape departs from the usual one.
"""

import math

import numpy as np

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.breath.row import FOOT, LEVEL, SHAPE, SHAPES, SIZE
from plethflow.live.timing import LOOKAHEAD
from plethflow.live.traces import Traces
from plethflow.numerics import ring
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY

BEFORE, AFTER, TO_FOOT = 0.32, 0.48, 0.12  # periods from the upstroke
LONGEST_PERIOD = (LOOKAHEAD + 1.5) / AFTER  # a slower pulse's systole is no longer, and no more is known in time
# Of degrees 1 to 4, by rising power. Each has a mean square of 1 under the weight 1 - u^2.
POLYNOMIALS = np.sqrt([[5.0], [7 / 8], [15 / 8], [55 / 64]]) * np.array(
    [[0, 1, 0, 0, 0], [-1, 0, 5, 0, 0], [0, -3, 0, 7, 0], [1, 0, -14, 0, 21]]
)
USUAL_BEATS = 40


class Outline(Struct):
    period: float  # steadier than the beats' own, since a change in it changes every measure
    usual: Floats = doubles(SHAPES)  # at unit size


class Work(Struct):
    weights: Floats = doubles(SHAPES + 1)  # sums by power
    moments: Floats = doubles(SHAPES + 1)


fresh_work = on_stack(Work)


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
def measure(
    outline: Outline, traces: Traces, upstroke: float, period: float, polarity: float, count: int, found: Floats
) -> None:
    """Fill in the channels of the `count`th beat, but for its interval. Its shape is as yet the whole of it."""
    work, share = fresh_work(), 1 / min(count, USUAL_BEATS)
    outline.period += share * (min(period, LONGEST_PERIOD) - outline.period)
    start, stop = upstroke - BEFORE * outline.period, upstroke + AFTER * outline.period
    for at in range(math.ceil(start), math.floor(stop) + 1):
        place, value = 2 * (at - start) / (stop - start) - 1, polarity * _sample(traces, at)
        weight = 1 - place * place
        for power in range(SHAPES + 1):
            work.weights[power] += weight
            work.moments[power] += weight * value
            weight *= place
    total = work.weights[0] + TINY
    found[FOOT], found[LEVEL] = polarity * _value(traces, upstroke - TO_FOOT * outline.period), work.moments[0] / total
    for power in range(SHAPES + 1):
        work.moments[power] = (work.moments[power] - found[LEVEL] * work.weights[power]) / total
    shape = found[SHAPE : SHAPE + SHAPES]
    for k in range(SHAPES):
        shape[k] = dot(POLYNOMIALS[k], work.moments)
    found[SIZE] = math.sqrt(dot(shape, shape))
    for k in range(SHAPES):
        outline.usual[k] += share * (shape[k] / (found[SIZE] + TINY) - outline.usual[k])


@inline
def discount_size(outline: Outline, changes: Floats) -> None:
    """Take from the changes in a beat's shape what its change in size accounts for."""
    for k in range(SHAPES):
        changes[SHAPE + k] -= changes[SIZE] * outline.usual[k]
