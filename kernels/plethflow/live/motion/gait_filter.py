"""With `motion` on: the gait's leading singular directions, taken out of the signal as it comes.

The signal less itself one beat earlier has no pulse in it, so the leading singular vectors of that difference are the
gait's alone, however weak or strong the pulse is. The signal is regressed on their coordinates, which gives a filter
that estimates the gait from past samples and so adds nothing to the lag.
"""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import WORKING_RATE
from plethflow.numerics import ring, sliding_svd
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION = 16
DELAY = 2
RANK = 4  # two harmonics
WINDOW = 4 * WORKING_RATE
RIDGE = 0.03  # in the pulse's power: keeps the filter from rebuilding the pulse out of what leaks through
LEAST_SHARE = 0.03


class GaitFilter(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, RANK, WINDOW, DELAY)
    count: int
    period: float
    samples: Floats = doubles(512)
    correlation: Floats = doubles(DIMENSION)
    taps: Floats = doubles(DIMENSION)


def prepare(state: GaitFilter) -> None:
    sliding_svd.prepare(state.svd, WINDOW, DELAY)


@inline
def take(state: GaitFilter, value: float) -> None:
    ring.put(state.samples, state.count, ring.get(state.samples, state.count - 1) if math.isnan(value) else value)
    state.count += 1


@inline
def _pulseless(state: GaitFilter, at: int) -> float:
    whole = int(state.period)
    earlier = ring.get(state.samples, at - whole)
    earlier += (state.period - whole) * (ring.get(state.samples, at - whole - 1) - earlier)
    return float(ring.get(state.samples, at) - earlier)


@inline
def design(state: GaitFilter, period: float, pulse_share: float) -> None:
    """Once a second. The fit is to slopes, so that a wandering baseline has no say in it."""
    svd, state.period = state.svd, period
    for at in range(state.count - WINDOW - DIMENSION * DELAY, state.count):
        sliding_svd.push(svd, _pulseless(state, at) - _pulseless(state, at - DELAY))
    sliding_svd.refine(svd, 4)
    energy = 0.0
    for i in range(DIMENSION):
        state.correlation[i] = state.taps[i] = 0.0
    for age in range(1, WINDOW + 1):
        slope = ring.get(state.samples, state.count - age) - ring.get(state.samples, state.count - age - DELAY)
        energy += slope * slope
        for i in range(DIMENSION):
            state.correlation[i] += slope * ring.get(svd.samples, svd.count - age - i * DELAY)
    for k in range(RANK):
        if svd.shares[k] > LEAST_SHARE:
            spread = svd.shares[k] * svd.power * WINDOW + RIDGE * pulse_share * energy
            weight = dot(svd.basis[k], state.correlation) / (spread * DIMENSION + TINY)
            for i in range(DIMENSION):
                state.taps[i] += weight * svd.basis[k, i]


@inline
def estimate(state: GaitFilter) -> float:
    """The gait's part of the newest sample."""
    total = 0.0
    for i in range(DIMENSION):
        total += state.taps[i] * _pulseless(state, state.count - 1 - i * DELAY)
    return total
