"""The `ssa` method: Fowler and Kember's iterated filter on a sliding window.

The pulse is the projection of the signal's delay vectors on their leading singular vectors. What is left is embedded
afresh, and its leading pair is the breathing. Each embedding's delay is the first minimum of the singular value
fraction. A projection is read at the window's centre, or as near to it as the lag allows.
"""

import cmath
import math

from plethflow.compiled import ring, sliding_svd
from plethflow.compiled.embedding import projection_taps, singular_value_fraction
from plethflow.compiled.jit import glue, inline
from plethflow.compiled.kalman import dot
from plethflow.compiled.records import Record, doubles, layout
from plethflow.compiled.scalars import TINY, clamp
from plethflow.live.clock import HOP_RATE, WORKING_RATE

PROBE = 5  # the dimension at which the fraction is measured; at its first minimum, the delay is a tenth of a period
LONGEST_DELAY = 8
PULSE_DIMENSION, PULSE_RANK, PULSE_WINDOW = 21, 8, 8 * WORKING_RATE  # two periods, and four harmonics
BREATH_DIMENSION, BREATH_WINDOW = 11, 28 * HOP_RATE  # one period
SLOWEST_HARMONIC = 0.65  # a singular vector slower than this share of the pulse frequency is not pulse
LEAKAGE = 0.03  # the share of the pulse that the projection may leave in the baseline
SHAPE_VARIANCE = 0.03  # of the breathing wave: what clipping and losing its trend do to it, which no residual shows

SSA = layout(
    pulse_svd=sliding_svd.sliding_svd(PULSE_DIMENSION, PULSE_RANK, PULSE_WINDOW, LONGEST_DELAY),
    breath_svd=sliding_svd.sliding_svd(BREATH_DIMENSION, 2, BREATH_WINDOW, LONGEST_DELAY),
    trend=float,
    held=doubles(256),  # the signal, with each gap filled by the value before it
    position=int,
    chosen=doubles(PULSE_RANK, PULSE_DIMENSION),
    pulse_taps=doubles(PULSE_DIMENSION),
    baseline_taps=doubles(PULSE_DIMENSION),
    phase_taps=doubles(2, PULSE_DIMENSION),
    vector=doubles(PULSE_DIMENSION),
    breath_taps=doubles(BREATH_DIMENSION),
    correlation=doubles(PROBE),
    probe=doubles(2, PROBE),
)


@inline
def _fraction(ssa: Record, svd: Record, delay: int) -> float:
    for k in range(PROBE):
        ssa.correlation[k] = sliding_svd.lag_product(svd, k * delay)
    trace = PROBE * ssa.correlation[0] + TINY
    vector, image, share = ssa.probe[0], ssa.probe[1], 0.0
    for i in range(PROBE):
        vector[i] = PROBE - i
    for _ in range(12):
        for i in range(PROBE):
            image[i] = 0.0
            for j in range(PROBE):
                image[i] += ssa.correlation[abs(i - j)] / trace * vector[j]
        share = math.sqrt(dot(image, image)) + TINY
        for i in range(PROBE):
            vector[i] = image[i] / share
    return singular_value_fraction(share, PROBE, 1)


@inline
def _embed(ssa: Record, svd: Record) -> None:
    delay, fraction = 1, _fraction(ssa, svd, 1)
    while delay < LONGEST_DELAY:
        following = _fraction(ssa, svd, delay + 1)
        # Where two delays are about as good, keep the one in use: each change shows in the output.
        if following >= fraction + (0.03 if delay < svd.delay else -0.03):
            break
        delay, fraction = delay + 1, following
    sweeps = 2 if delay == svd.delay else 6
    sliding_svd.set_delay(svd, delay)
    sliding_svd.refine(svd, sweeps)


@inline
def _cosine(vector: Record) -> float:
    """The cosine of the angle that a wave-like vector turns through from one entry to the next."""
    inner, product = TINY, 0.0
    for i in range(1, len(vector) - 1):
        inner += vector[i] * vector[i]
        product += 0.5 * vector[i] * (vector[i - 1] + vector[i + 1])
    return product / inner


@inline
def restart(ssa: Record, level: float) -> None:
    ssa.trend = level


@glue
def adapt(ssa: Record, period: float, delay: int) -> None:
    """Once a second: choose both embeddings, and design the filters whose output is `delay` samples late."""
    svd = ssa.pulse_svd
    _embed(ssa, ssa.breath_svd)
    _embed(ssa, svd)
    ssa.position = min(PULSE_DIMENSION // 2, delay // svd.delay)
    angle = math.tau * svd.delay / period
    for k in range(PULSE_RANK):
        is_pulse = _cosine(svd.basis[k]) < math.cos(min(SLOWEST_HARMONIC * angle, 1.5))
        for i in range(PULSE_DIMENSION):
            ssa.chosen[k, i] = is_pulse * svd.basis[k, i]
    projection_taps(ssa.chosen, ssa.position, ssa.pulse_taps)

    # The baseline is the mean of what the projection leaves, over half a period or so.
    first, stop = max(ssa.position - 2, 0), ssa.position + 3
    for i in range(PULSE_DIMENSION):
        ssa.baseline_taps[i] = (first <= i < stop) / (stop - first)
    for position in range(first, stop):
        projection_taps(ssa.chosen, position, ssa.vector)
        for i in range(PULSE_DIMENSION):
            ssa.baseline_taps[i] -= ssa.vector[i] / (stop - first)
    for i in range(PULSE_DIMENSION):
        tap = cmath.rect(math.sin(math.pi * (i + 0.5) / PULSE_DIMENSION), angle * (i - ssa.position))
        ssa.phase_taps[0, i], ssa.phase_taps[1, i] = tap.real, tap.imag


@inline
def step(ssa: Record, traces: Record, at: int, period: float, delay: int) -> None:
    """Take sample `at`, and write the one `delay` before it."""
    value = ring.get(traces.signal, at)
    if math.isnan(value):
        value = ring.get(ssa.held, at - 1)
    ring.put(ssa.held, at, value)
    ssa.trend += (1 - math.exp(-math.pi / period)) * (value - ssa.trend)
    sliding_svd.push(ssa.pulse_svd, value - ssa.trend)

    spacing, out, level = ssa.pulse_svd.delay, at - delay, 0.0
    for i in range(PULSE_DIMENSION):
        ssa.vector[i] = ring.get(ssa.held, out + (ssa.position - i) * spacing)
        level += ssa.vector[i] / PULSE_DIMENSION
    for i in range(PULSE_DIMENSION):
        ssa.vector[i] -= level
    ring.put(traces.pulse, out, dot(ssa.pulse_taps, ssa.vector))
    ring.put(traces.baseline, out, level + dot(ssa.baseline_taps, ssa.vector))
    ring.put(
        traces.pulse_phase, out, math.atan2(dot(ssa.phase_taps[1], ssa.vector), dot(ssa.phase_taps[0], ssa.vector))
    )


@inline
def breath(ssa: Record, depth: int) -> tuple[complex, float, float]:
    """The breathing `depth` hops before the newest: its state, of usual size 1, its variance, and its angle a hop."""
    svd = ssa.breath_svd
    cosine = clamp(0.5 * (_cosine(svd.basis[0]) + _cosine(svd.basis[1])), -0.95, 0.95)
    angle = math.acos(cosine) / svd.delay
    position = min(BREATH_DIMENSION // 2, max(depth, 0) // svd.delay)
    age = max(depth, 0) - position * svd.delay
    projection_taps(svd.basis, position + 1, ssa.breath_taps)
    before = sliding_svd.apply(svd, ssa.breath_taps, age)
    projection_taps(svd.basis, position, ssa.breath_taps)
    now = sliding_svd.apply(svd, ssa.breath_taps, age)
    state = complex(now, (before - now * cosine) / math.sqrt(1 - cosine * cosine))
    size = math.sqrt(2 * svd.power) + TINY
    variance = 0.5 * (1 - sliding_svd.leading_share(svd)) * dot(ssa.breath_taps, ssa.breath_taps) + SHAPE_VARIANCE
    return state / size * cmath.rect(1.0, angle * max(-depth, 0)), variance, angle
