"""The `kalman` method's pulse: Matsuda oscillators at multiples of the pulse frequency, on a smooth baseline.

The variances are stated per beat and only their ratios matter, so one tuning serves every pulse rate and every unit.
"""

import math
from collections.abc import Sequence

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import Lanes
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles, several, singles
from plethflow.live.clock import HOP, HOP_RATE, SAMPLES_A_MINUTE
from plethflow.live.traces import Traces
from plethflow.numerics import kalman, ring
from plethflow.numerics.scalars import wrapped

HARMONICS = 7
SIZE = 2 * HARMONICS + 2  # the baseline and its slope come first; one set of lanes holds them all
FUNDAMENTAL = 2
MEMORY = 8  # hops; further back than this, later samples change the estimate by next to nothing

HARMONIC_DECAY = 0.6  # of the process variance, from each harmonic to the next
BASELINE_BEND = 9.0
NOISE = 0.009
DAMPING = 0.02
HIGHEST = 0.47  # cycles a sample

LOADING = np.array(np.arange(SIZE) % 2 == 0, np.float32)  # the signal is the baseline plus each oscillator's real part
IDENTITY = np.eye(SIZE, dtype=np.float32)


class Past(Struct):
    """What the backward pass needs from one hop of the forward pass."""

    keeping: Singles = singles(SIZE)
    taking: Singles = singles(SIZE)  # of the transposed transition
    gain: Singles = singles(HOP, SIZE)
    baseline: Floats = doubles(HOP)
    baseline_covariance: Singles = singles(HOP, SIZE)
    fundamental_covariance: Singles = singles(2, SIZE)  # these two at the hop's last sample
    fundamental: Floats = doubles(2)
    weighted_innovation: Singles = singles(HOP)
    angle: float
    noise: float


class Oscillators(Struct):
    """The transition is block diagonal: each state keeps a share of itself, and takes a share of the other in its pair.

    Single precision serves all but the state itself, which has the signal's offset in it.
    """

    start: int
    rate: float
    noise: float
    state: Floats = doubles(SIZE)
    covariance: Singles = singles(SIZE, SIZE)
    keeping: Singles = singles(SIZE)
    taking: Singles = singles(SIZE)
    process_variance: Singles = singles(SIZE)
    past: Sequence[Past] = several(Past, MEMORY)


class Work(Struct):
    shifts: Singles = singles(HOP)  # of the baseline
    surprises: Singles = singles(HOP)


fresh_work = on_stack(Work)


@stage
def restart(model: Oscillators, at: int, level: float) -> None:
    model.start = at
    for i in range(SIZE):
        model.state[i] = 0.0
        lanes.store(model.covariance[i], 0, lanes.load(IDENTITY[i], 0))
    model.state[0], model.covariance[1, 1] = level, 1e-4


@inline
def _steer(model: Oscillators, hop: int, rate: float) -> None:
    """Set the frequency for the hop that begins."""
    cycles = rate / SAMPLES_A_MINUTE
    if rate != model.rate:
        model.rate, model.noise = rate, NOISE / cycles
        model.keeping[0] = model.keeping[1] = model.taking[0] = 1.0
        model.process_variance[1] = BASELINE_BEND * cycles * cycles * cycles
        variance, cosine, sine = cycles, 1 - DAMPING * cycles, 0.0
        turn_cosine, turn_sine = math.cos(math.tau * cycles), math.sin(math.tau * cycles)
        for k in range(1, HARMONICS + 1):
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
            heard = k * cycles < HIGHEST
            model.keeping[2 * k] = model.keeping[2 * k + 1] = heard * cosine
            model.taking[2 * k], model.taking[2 * k + 1] = heard * -sine, heard * sine
            model.process_variance[2 * k] = model.process_variance[2 * k + 1] = heard * variance
            variance *= HARMONIC_DECAY
    if hop % HOP_RATE == 0:
        kalman.symmetrise(model.covariance)
    past = ring.get(model.past, hop)
    past.angle, past.noise = math.tau * cycles, model.noise
    lanes.store(past.keeping, 0, lanes.load(model.keeping, 0))
    lanes.store(past.taking, 0, lanes.swap_pairs(lanes.load(model.taking, 0)))


@inline
def _predict_covariance(model: Oscillators) -> Lanes:
    """P = F P F' + Q. Returns P times the loading, which is the sum of its even rows."""
    covariance, keeping, taking = model.covariance, lanes.load(model.keeping, 0), lanes.load(model.taking, 0)
    summed = keeping * 0.0
    for i in range(0, SIZE, 2):
        first, second = lanes.load(covariance[i], 0), lanes.load(covariance[i + 1], 0)
        first = keeping * first + taking * lanes.swap_pairs(first)
        second = keeping * second + taking * lanes.swap_pairs(second)
        even = (
            model.keeping[i] * first + model.taking[i] * second + model.process_variance[i] * lanes.load(IDENTITY[i], 0)
        )
        odd = model.keeping[i + 1] * second + model.taking[i + 1] * first
        lanes.store(covariance[i], 0, even)
        lanes.store(covariance[i + 1], 0, odd + model.process_variance[i + 1] * lanes.load(IDENTITY[i + 1], 0))
        summed = summed + even
    return summed


@stage
def step(model: Oscillators, traces: Traces, at: int, rate: float, lost: bool) -> None:
    """Filter one sample, and write first estimates that the smoother will better."""
    if at % HOP == 0:
        _steer(model, at // HOP, rate)
    past, within, value = ring.get(model.past, at // HOP), at % HOP, ring.get(traces.signal, at)
    loading, state = lanes.load(LOADING, 0), lanes.load(model.state, 0)
    state = lanes.load(model.keeping, 0) * state + lanes.load(model.taking, 0) * lanes.swap_pairs(state)
    shared = loading * 0.0 if lost else _predict_covariance(model)
    variance, observed = lanes.total(shared * loading) + model.noise, not math.isnan(value)
    innovation = value - lanes.total(state * loading) if observed else 0.0
    gain = shared * (observed / variance)
    # A number takes the precision of the lanes that it meets. Adding it to zeroed doubles keeps all its digits.
    state = state + (0.0 * state + innovation) * gain
    lanes.store(model.state, 0, state)
    lanes.store(past.gain[within], 0, gain)
    for i in range(SIZE):
        lanes.store(model.covariance[i], 0, lanes.load(model.covariance[i], 0) - past.gain[within, i] * shared)
    past.weighted_innovation[within], past.baseline[within] = innovation / variance, model.state[0]
    lanes.store(past.baseline_covariance[within], 0, lanes.load(model.covariance[0], 0))
    if within == HOP - 1:
        for row in range(2):
            past.fundamental[row] = model.state[FUNDAMENTAL + row]
            lanes.store(past.fundamental_covariance[row], 0, lanes.load(model.covariance[FUNDAMENTAL + row], 0))
    ring.put(traces.baseline, at, model.state[0])
    ring.put(traces.pulse, at, 0.0 if lost else lanes.total(state * loading) - model.state[0])
    ring.put(traces.pulse_phase, at, wrapped(ring.get(traces.pulse_phase, at - 1) + past.angle))
    if lost:  # all but the level is idle, and would only decay into denormal numbers
        lanes.store(model.state, 0, state * lanes.load(IDENTITY[0], 0))


@stage
def smooth(model: Oscillators, traces: Traces, depth: int) -> None:
    """At the end of a hop, rewrite the last `depth` hops in the light of all samples so far, as `kalman` describes."""
    loading, depth, newest = lanes.load(LOADING, 0), min(depth, MEMORY), traces.count // HOP - 1
    adjoint, work = loading - loading, fresh_work()
    shifts, surprises = work.shifts, work.surprises
    for hop in range(newest, max(newest - depth, model.start // HOP - 1), -1):
        past = ring.get(model.past, hop)
        if hop == newest - depth + 1 or hop == newest:
            _write_phase(past, adjoint, traces, hop)
        keeping, taking = lanes.load(past.keeping, 0), lanes.load(past.taking, 0)
        carried = keeping * loading + taking * lanes.swap_pairs(loading)
        first = max(model.start - hop * HOP, 0)
        for back in range(HOP):
            within = HOP - 1 - back
            shifts[within] = lanes.total(lanes.load(past.baseline_covariance[within], 0) * adjoint)
            surprise = past.weighted_innovation[within] - lanes.total(lanes.load(past.gain[within], 0) * adjoint)
            # In this order, all but the last product is done while the surprise is being summed.
            adjoint = keeping * adjoint + taking * lanes.swap_pairs(adjoint) + surprise * carried
            surprises[within] = surprise
        origin = hop * HOP & (len(traces.signal) - 1)
        for within in range(HOP):
            at, baseline = np.uint64(origin + within), past.baseline[within] + shifts[within]
            pulse, begun = traces.signal[at] - baseline - past.noise * surprises[within], within >= first
            traces.baseline[at] = np.float32(baseline) if begun else traces.baseline[at]
            traces.pulse[at] = np.float32(pulse) if begun and not math.isnan(pulse) else traces.pulse[at]


@inline
def _write_phase(past: Past, adjoint: Lanes, traces: Traces, hop: int) -> None:
    """Run the phase evenly from the end of the hop before to the smoothed phase at the end of this one."""
    real = past.fundamental[0] + lanes.total(lanes.load(past.fundamental_covariance[0], 0) * adjoint)
    imaginary = past.fundamental[1] + lanes.total(lanes.load(past.fundamental_covariance[1], 0) * adjoint)
    before = ring.get(traces.pulse_phase, hop * HOP - 1)
    angle = past.angle + wrapped(math.atan2(imaginary, real) - before - HOP * past.angle) / HOP
    for within in range(HOP):
        ring.put(traces.pulse_phase, hop * HOP + within, wrapped(before + (within + 1) * angle))
