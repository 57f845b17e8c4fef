"""The `kalman` method's pulse: Matsuda oscillators at multiples of the pulse frequency, on a smooth baseline.

The variances are stated per beat and only their ratios matter, so one tuning serves every pulse rate and every unit.
"""

import math
from collections.abc import Sequence

from plethflow.arrays import Floats, Singles
from plethflow.compiled import kalman, ring
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record, doubles, several, singles
from plethflow.compiled.scalars import wrapped
from plethflow.live.clock import HOP, SAMPLES_A_MINUTE
from plethflow.live.traces import Traces

HARMONICS = 7
SIZE = 2 * HARMONICS + 2  # the baseline and its slope come first
FUNDAMENTAL = 2
MEMORY = 8  # hops; further back than this, later samples change the estimate by next to nothing

HARMONIC_DECAY = 0.6  # of the process variance, from each harmonic to the next
BASELINE_BEND = 9.0
NOISE = 0.009
DAMPING = 0.02
HIGHEST = 0.47  # cycles a sample

# What the backward pass needs from one hop of the forward pass.


class Past(Record):
    angle: float
    noise: float
    backwards: Floats = doubles(HARMONICS + 1, 2, 2)
    gain: Singles = singles(HOP, SIZE)
    weighted_innovation: Floats = doubles(HOP)
    baseline: Floats = doubles(HOP)
    baseline_covariance: Singles = singles(HOP, SIZE)
    fundamental: Floats = doubles(2)  # at the hop's last sample
    fundamental_covariance: Singles = singles(2, SIZE)


class Oscillators(Record):
    start: int
    rate: float
    noise: float
    state: Floats = doubles(SIZE)
    covariance: Floats = doubles(SIZE, SIZE)
    blocks: Floats = doubles(HARMONICS + 1, 2, 2)
    process_variance: Floats = doubles(SIZE)
    loading: Floats = doubles(SIZE)
    gain: Floats = doubles(SIZE)
    adjoint: Floats = doubles(SIZE)
    past: Sequence[Past] = several(Past, MEMORY)


@stage
def restart(model: Oscillators, at: int, level: float) -> None:
    model.start = at
    for i in range(SIZE):
        model.state[i] = 0.0
        for j in range(SIZE):
            model.covariance[i, j] = i == j
    model.state[0], model.covariance[1, 1] = level, 1e-4


@inline
def _steer(model: Oscillators, hop: int, rate: float) -> None:
    """Set the frequency for the hop that begins."""
    cycles = rate / SAMPLES_A_MINUTE
    if rate != model.rate:
        model.rate, model.noise = rate, NOISE / cycles
        model.blocks[0, 0, 0] = model.blocks[0, 0, 1] = model.blocks[0, 1, 1] = model.loading[0] = 1.0
        model.process_variance[1] = BASELINE_BEND * cycles * cycles * cycles
        variance = cycles
        for k in range(1, HARMONICS + 1):
            heard = k * cycles < HIGHEST
            kalman.set_rotation(model.blocks[k], heard * (1 - DAMPING * cycles), math.tau * k * cycles)
            model.process_variance[2 * k] = model.process_variance[2 * k + 1] = heard * variance
            model.loading[2 * k] = 1.0
            variance *= HARMONIC_DECAY
    kalman.symmetrise(model.covariance)
    past = ring.get(model.past, hop)
    past.angle, past.noise = math.tau * cycles, model.noise
    for k in range(HARMONICS + 1):
        for i in range(2):
            for j in range(2):
                past.backwards[k, i, j] = model.blocks[k, j, i]


@stage
def step(model: Oscillators, traces: Traces, at: int, rate: float, lost: bool) -> None:
    """Filter one sample, and write first estimates that the smoother will better."""
    if at % HOP == 0:
        _steer(model, at // HOP, rate)
    past, within = ring.get(model.past, at // HOP), at % HOP
    value = ring.get(traces.signal, at)
    kalman.predict(model.state, model.covariance, model.blocks, model.process_variance)
    observed = not math.isnan(value)
    past.weighted_innovation[within] = 0.0
    if observed:
        innovation, variance = kalman.observe(
            model.state, model.covariance, model.loading, value, model.noise, model.gain
        )
        past.weighted_innovation[within] = innovation / variance
    past.baseline[within] = model.state[0]
    for i in range(SIZE):
        past.gain[within, i] = observed * model.gain[i]
        past.baseline_covariance[within, i] = model.covariance[0, i]
    if within == HOP - 1:
        for row in range(2):
            past.fundamental[row] = model.state[FUNDAMENTAL + row]
            for i in range(SIZE):
                past.fundamental_covariance[row, i] = model.covariance[FUNDAMENTAL + row, i]
    ring.put(traces.baseline, at, model.state[0])
    ring.put(traces.pulse, at, kalman.dot(model.loading, model.state) - model.state[0])
    ring.put(traces.pulse_phase, at, wrapped(ring.get(traces.pulse_phase, at - 1) + past.angle))
    if lost:
        ring.put(traces.pulse, at, 0.0)
        model.state[1] = 0.0


@stage
def smooth(model: Oscillators, traces: Traces, depth: int) -> None:
    """At the end of a hop, rewrite the last `depth` hops in the light of all samples so far."""
    adjoint, depth = model.adjoint, min(depth, MEMORY)
    for i in range(SIZE):
        adjoint[i] = 0.0
    newest = traces.count // HOP - 1
    for hop in range(newest, max(newest - depth, model.start // HOP - 1), -1):
        past = ring.get(model.past, hop)
        if hop == newest - depth + 1 or hop == newest:
            _write_phase(past, adjoint, traces, hop)
        for within in range(HOP - 1, max(model.start - hop * HOP, 0) - 1, -1):
            at = hop * HOP + within
            baseline = past.baseline[within] + kalman.dot(past.baseline_covariance[within], adjoint)
            surprise = kalman.absorb(adjoint, model.loading, past.gain[within], past.weighted_innovation[within])
            kalman.transform(adjoint, past.backwards)
            ring.put(traces.baseline, at, baseline)
            value = ring.get(traces.signal, at)
            if not math.isnan(value):
                ring.put(traces.pulse, at, value - baseline - past.noise * surprise)


@inline
def _write_phase(past: Past, adjoint: Floats, traces: Traces, hop: int) -> None:
    """Run the phase evenly from the end of the hop before to the smoothed phase at the end of this one."""
    real = past.fundamental[0] + kalman.dot(past.fundamental_covariance[0], adjoint)
    imaginary = past.fundamental[1] + kalman.dot(past.fundamental_covariance[1], adjoint)
    before = ring.get(traces.pulse_phase, hop * HOP - 1)
    angle = past.angle + wrapped(math.atan2(imaginary, real) - before - HOP * past.angle) / HOP
    for within in range(HOP):
        ring.put(traces.pulse_phase, hop * HOP + within, wrapped(before + (within + 1) * angle))
