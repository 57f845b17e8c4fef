"""The `ssa` method's breathing waveform: what the pulse leaves is embedded afresh, and its leading pair is taken."""

import cmath
import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import HOP_RATE
from plethflow.live.ssa import delays
from plethflow.live.ssa.delays import LONGEST_DELAY, Probe
from plethflow.numerics import sliding_svd
from plethflow.numerics.embedding import projection_taps
from plethflow.numerics.kalman import dot
from plethflow.numerics.scalars import TINY, clamp
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION, WINDOW = 11, 28 * HOP_RATE  # one period
SHAPE_VARIANCE = 0.03  # what clipping and losing its trend do to the wave, which no residual shows


class Wave(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, 2, WINDOW, LONGEST_DELAY)
    probe: Probe
    taps: Floats = doubles(DIMENSION)


def prepare(wave: Wave) -> None:
    sliding_svd.prepare(wave.svd, WINDOW)


@inline
def take(wave: Wave, baseline: float) -> None:
    sliding_svd.push(wave.svd, baseline)


@inline
def adapt(wave: Wave) -> None:
    """Once a second."""
    delays.embed(wave.probe, wave.svd)


@inline
def estimate(wave: Wave, depth: int) -> tuple[complex, float, float]:
    """The breathing `depth` hops before the newest: its state, of usual size 1, its variance, and its angle a hop."""
    svd = wave.svd
    cosine = clamp(0.5 * (delays.cosine(svd.basis[0]) + delays.cosine(svd.basis[1])), -0.95, 0.95)
    angle = math.acos(cosine) / svd.delay
    position = min(DIMENSION // 2, max(depth, 0) // svd.delay)
    age = max(depth, 0) - position * svd.delay
    projection_taps(svd.basis, position + 1, wave.taps)
    before = sliding_svd.apply(svd, wave.taps, age)
    projection_taps(svd.basis, position, wave.taps)
    now = sliding_svd.apply(svd, wave.taps, age)
    state = complex(now, (before - now * cosine) / math.sqrt(1 - cosine * cosine))
    size = math.sqrt(2 * svd.power) + TINY
    variance = 0.5 * (1 - sliding_svd.leading_share(svd)) * dot(wave.taps, wave.taps) + SHAPE_VARIANCE
    return state / size * cmath.rect(1.0, angle * max(-depth, 0)), variance, angle
