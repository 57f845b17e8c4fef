"""The breathing waveform: one Matsuda oscillator at the tracked rate, smoothed over the learned observations.

An observation is revised for a few hops as more is heard. So each hop the filter runs again over those that may have
changed, and a Bryson-Frazier pass comes back as far as the lag allows.
"""

import math
from collections.abc import Sequence

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles, several
from plethflow.live.breath.lstm import NOISE
from plethflow.live.breath.weights import DELAYS
from plethflow.live.clock import HOPS_A_MINUTE
from plethflow.numerics import kalman, ring
from plethflow.numerics.scalars import clamp, wrapped

MEMORY = 16  # hops
FINAL = DELAYS - 1  # the age at which an observation is no longer revised
WANDER = 1.2  # the share of the oscillator's variance that is renewed each breath
# Most of an observation's error is shared with its neighbours. No smoothing removes that, so it goes to the band whole.
OWN_NOISE = 0.15


class Past(Struct):
    angle: float
    noise: float  # the observation's whole variance
    weighted_innovation: float
    variance: float
    gain: Floats = doubles(2)
    state: Floats = doubles(2)
    covariance: Floats = doubles(2, 2)


class Estimate(Struct):
    value: float
    quadrature: float  # what the value was a quarter of a turn before
    variance: float  # of the value


class Smoother(Struct):
    past: Sequence[Past] = several(Past, MEMORY)
    shown: Estimate  # as old as the lag allows
    final: Estimate  # as old as `FINAL`, so that the rate does not depend on the lag
    turns: float  # of its phase, since `take_turns`


class Work(Struct):
    blocks: Floats = doubles(1, 2, 2)
    renewal: Floats = doubles(2)
    loading: Floats = doubles(2)
    adjoint: Floats = doubles(2)
    information: Floats = doubles(2, 2)
    scratch: Floats = doubles(2)


fresh_work = on_stack(Work)


@inline
def renewed(angle: float) -> float:
    """The share of the variance that is renewed in a hop."""
    return min(WANDER * angle / math.tau, 0.5)


@inline
def _filter(smoother: Smoother, work: Work, hop: int, outputs: Singles, angle: float) -> None:
    kalman.set_rotation(work.blocks[0], math.sqrt(1 - renewed(angle)), angle)
    work.renewal[0] = work.renewal[1] = 0.5 * renewed(angle)
    for age in range(FINAL, -1, -1):
        past, before = ring.get(smoother.past, hop - age), ring.get(smoother.past, hop - age - 1)
        for i in range(2):
            past.state[i] = before.state[i]
            for j in range(2):
                past.covariance[i, j] = before.covariance[min(i, j), max(i, j)]
        past.angle, past.noise = angle, math.exp(clamp(outputs[NOISE + age], -6.0, 1.0))
        kalman.predict(past.state, past.covariance, work.blocks, work.renewal)
        innovation, past.variance = kalman.observe(
            past.state, past.covariance, work.loading, float(outputs[age]), OWN_NOISE * past.noise, past.gain
        )
        past.weighted_innovation = innovation / past.variance


@inline
def _read(past: Past, work: Work, estimate: Estimate) -> None:
    estimate.value = past.state[0] + kalman.dot(past.covariance[0], work.adjoint)
    estimate.quadrature = past.state[1] + kalman.dot(past.covariance[1], work.adjoint)
    estimate.variance = kalman.smoothed_covariance(past.covariance, work.information, 0, 0)
    estimate.variance += (1 - OWN_NOISE) * past.noise


@stage
def step(smoother: Smoother, hop: int, outputs: Singles, rate: float, depth: int) -> None:
    """Take the LSTM's `outputs` at this hop, and estimate the hop `depth` before it. A negative depth predicts."""
    work, angle, shown, final = fresh_work(), math.tau * rate / HOPS_A_MINUTE, smoother.shown, smoother.final
    work.loading[0], phase, turning = 1.0, math.atan2(final.quadrature, final.value), 0.0
    _filter(smoother, work, hop, outputs, angle)
    for age in range(max(depth, FINAL) + 1):
        past = ring.get(smoother.past, hop - age)
        if age == max(depth, 0):
            _read(past, work, shown)
        if age == FINAL:
            _read(past, work, final)
        if past.angle != turning:
            turning = past.angle
            kalman.set_rotation(work.blocks[0], math.sqrt(1 - renewed(turning)), -turning)
        if past.variance > 0:
            kalman.absorb(work.adjoint, work.loading, past.gain, past.weighted_innovation)
            kalman.absorb_information(work.information, work.loading, past.gain, past.variance, work.scratch)
        kalman.transform(work.adjoint, work.blocks)
        kalman.sandwich(work.information, work.blocks)
    smoother.turns += (angle + wrapped(math.atan2(final.quadrature, final.value) - phase - angle)) / math.tau
    if depth < 0:
        cosine, sine = math.cos(depth * angle), -math.sin(depth * angle)
        shown.value, shown.quadrature = (
            cosine * shown.value - sine * shown.quadrature,
            sine * shown.value + cosine * shown.quadrature,
        )
        shown.variance -= depth * work.renewal[0]


@stage
def take_turns(smoother: Smoother) -> float:
    turns, smoother.turns = smoother.turns, 0.0
    return turns
