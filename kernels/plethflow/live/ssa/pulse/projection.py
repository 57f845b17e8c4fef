"""The `ssa` method's pulse: the first pass of Fowler and Kember's iterated filter, on a sliding window.

The pulse is the projection of the signal's delay vectors on their leading singular vectors. It is read at the vector's
centre, or as near to it as the lag allows.
"""

import cmath
import math

from plethflow.arrays import Floats
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import WORKING_RATE
from plethflow.live.ssa import delays
from plethflow.live.ssa.delays import LONGEST_DELAY, Probe
from plethflow.live.traces import Traces
from plethflow.numerics import ring, sliding_svd
from plethflow.numerics.embedding import projection_taps
from plethflow.numerics.kalman import dot
from plethflow.numerics.sliding_svd import SlidingSvd

DIMENSION, RANK, WINDOW = 21, 8, 8 * WORKING_RATE  # two periods, and four harmonics
SLOWEST_HARMONIC = 0.65  # a singular vector slower than this share of the pulse frequency is not pulse


class Projection(Struct):
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, RANK, WINDOW, LONGEST_DELAY)
    probe: Probe
    trend: float
    held: Floats = doubles(256)  # the signal, with each gap filled by the value before it
    position: int
    chosen: Floats = doubles(RANK, DIMENSION)
    pulse_taps: Floats = doubles(DIMENSION)
    baseline_taps: Floats = doubles(DIMENSION)
    phase_taps: Floats = doubles(2, DIMENSION)
    vector: Floats = doubles(DIMENSION)


def prepare(ssa: Projection) -> None:
    sliding_svd.prepare(ssa.svd, WINDOW)


@stage
def restart(ssa: Projection, level: float) -> None:
    ssa.trend = level


@stage
def adapt(ssa: Projection, period: float, delay: int) -> None:
    """Once a second: choose the embedding, and design the filters whose output is `delay` samples late."""
    svd = ssa.svd
    delays.embed(ssa.probe, svd)
    ssa.position = min(DIMENSION // 2, delay // svd.delay)
    angle = math.tau * svd.delay / period
    for k in range(RANK):
        is_pulse = delays.cosine(svd.basis[k]) < math.cos(min(SLOWEST_HARMONIC * angle, 1.5))
        for i in range(DIMENSION):
            ssa.chosen[k, i] = is_pulse * svd.basis[k, i]
    projection_taps(ssa.chosen, ssa.position, ssa.pulse_taps)

    # The baseline is the mean of what the projection leaves, over half a period or so.
    first, stop = max(ssa.position - 2, 0), ssa.position + 3
    for i in range(DIMENSION):
        ssa.baseline_taps[i] = (first <= i < stop) / (stop - first)
    for position in range(first, stop):
        projection_taps(ssa.chosen, position, ssa.vector)
        for i in range(DIMENSION):
            ssa.baseline_taps[i] -= ssa.vector[i] / (stop - first)
    for i in range(DIMENSION):
        tap = cmath.rect(math.sin(math.pi * (i + 0.5) / DIMENSION), angle * (i - ssa.position))
        ssa.phase_taps[0, i], ssa.phase_taps[1, i] = tap.real, tap.imag


@stage
def step(ssa: Projection, traces: Traces, at: int, period: float, delay: int) -> None:
    """Take sample `at`, and write the one `delay` before it."""
    value = ring.get(traces.signal, at)
    if math.isnan(value):
        value = ring.get(ssa.held, at - 1)
    ring.put(ssa.held, at, value)
    ssa.trend += (1 - math.exp(-math.pi / period)) * (value - ssa.trend)
    sliding_svd.push(ssa.svd, value - ssa.trend)

    spacing, out, level = ssa.svd.delay, at - delay, 0.0
    for i in range(DIMENSION):
        ssa.vector[i] = ring.get(ssa.held, out + (ssa.position - i) * spacing)
        level += ssa.vector[i] / DIMENSION
    for i in range(DIMENSION):
        ssa.vector[i] -= level
    ring.put(traces.pulse, out, dot(ssa.pulse_taps, ssa.vector))
    ring.put(traces.baseline, out, level + dot(ssa.baseline_taps, ssa.vector))
    ring.put(
        traces.pulse_phase, out, math.atan2(dot(ssa.phase_taps[1], ssa.vector), dot(ssa.phase_taps[0], ssa.vector))
    )
