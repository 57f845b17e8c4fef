"""The `kalman` method's breathing: one Matsuda oscillator, seen in every channel through a loading of its own.

A loading is a pair, which gives the channel a gain and a phase. Loadings and channel noise are learnt as the signal
goes, by regression on what the other evidence predicts. Size and phase of the oscillator are conventions: its usual
amplitude is 1, and it keeps step with the baseline.
"""

import cmath
import math
from collections.abc import Sequence

from plethflow.arrays import Floats
from plethflow.compiled import kalman, ring
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, doubles, several
from plethflow.live.clock import HOPS_A_MINUTE
from plethflow.live.ssa import channels as channel
from plethflow.live.ssa.channels import Channels

MEMORY = 16  # hops
WANDER = 0.1  # the share of the oscillator's variance that is renewed each breath
WANDER_A_HOP = 0.005
LEARNING_HOPS = 150.0
NOISE_FLOOR = 0.1
BASELINE_NOISE = 3.0  # the baseline's errors last for several hops, so each says less than it seems to
BEAT_NOISE = 1.5
ALIGNMENT = 0.02


class Observation(Record):
    loading: Floats = doubles(2)
    gain: Floats = doubles(2)
    weighted_innovation: float
    variance: float


class Past(Record):
    count: int
    observations: Sequence[Observation] = several(Observation, channel.COUNT)
    backwards: Floats = doubles(1, 2, 2)
    state: Floats = doubles(2)
    covariance: Floats = doubles(2, 2)


class Model(Record):
    angle: float
    hops: int
    state: Floats = doubles(2)
    covariance: Floats = doubles(2, 2)
    blocks: Floats = doubles(1, 2, 2)
    process_variance: Floats = doubles(2)
    # Running means: of the state's power, and for each channel of its power and its product with the state.
    power: float
    channel_power: Floats = doubles(channel.COUNT)
    products: Floats = doubles(channel.COUNT, 2)
    past: Sequence[Past] = several(Past, MEMORY)
    adjoint: Floats = doubles(2)
    information: Floats = doubles(2, 2)
    scratch: Floats = doubles(2)


@inline
def restart(model: Model) -> None:
    model.hops, model.power = 0, 0.5
    for i in range(2):
        model.state[i] = model.covariance[i, 1 - i] = 0.0
        model.covariance[i, i] = 0.5
    for c in range(channel.COUNT):
        model.channel_power[c] = 1.0
        model.products[c, 0], model.products[c, 1] = 0.3 * (c == channel.BASELINE), 0.0


@inline
def predict(model: Model, hop: int, frequency: float) -> None:
    cycles = frequency / HOPS_A_MINUTE
    renewed = WANDER * cycles + WANDER_A_HOP
    model.angle = math.tau * cycles
    kalman.set_rotation(model.blocks[0], math.sqrt(1 - renewed), model.angle)
    model.process_variance[0] = model.process_variance[1] = 0.5 * renewed
    kalman.symmetrise(model.covariance)
    kalman.predict(model.state, model.covariance, model.blocks, model.process_variance)
    past = ring.get(model.past, hop)
    past.count = 0
    for i in range(2):
        for j in range(2):
            past.backwards[0, i, j] = model.blocks[0, j, i]


@inline
def observe(model: Model, hop: int, channels: Channels, first: int, stop: int, age: float, hops_apart: float) -> None:
    """Take the latest values of some channels, which were measured `age` hops ago and come `hops_apart`."""
    past = ring.get(model.past, hop)
    if past.count + stop - first > channel.COUNT:
        return
    turn = cmath.rect(1.0, model.angle * age)
    then = complex(model.state[0], model.state[1]) / turn
    learning = hops_apart / min(model.hops + 25, LEARNING_HOPS)
    for c in range(first, stop):
        value = channels.latest[c]
        # value = Re(conj(loading) * state), and a product's mean is loading * power.
        loading = complex(model.products[c, 0], model.products[c, 1]) / math.sqrt(0.5 * model.power)
        noise = max(model.channel_power[c] - 0.5 * (loading.real**2 + loading.imag**2), NOISE_FLOOR)
        noise *= (BEAT_NOISE if c else BASELINE_NOISE) / channels.weight
        seen = past.observations[past.count]
        past.count += 1
        loading *= turn
        seen.loading[0], seen.loading[1] = loading.real, loading.imag
        innovation, seen.variance = kalman.observe(model.state, model.covariance, seen.loading, value, noise, seen.gain)
        seen.weighted_innovation = innovation / seen.variance
        model.products[c, 0] += learning * (value * then.real - model.products[c, 0])
        model.products[c, 1] += learning * (value * then.imag - model.products[c, 1])
        model.channel_power[c] += learning * (value * value - model.channel_power[c])
    if first == channel.BASELINE:
        model.hops += 1
        model.power += learning * (0.5 * (then.real**2 + then.imag**2) + 0.001 - model.power)


@inline
def align(model: Model, period: float) -> None:
    """Turn all loadings a little, so that the oscillator comes into step with the baseline as it was measured."""
    lead = channel.baseline_lead(model.angle, period)
    anchor = complex(model.products[channel.BASELINE, 0], model.products[channel.BASELINE, 1]) * lead
    strength = abs(anchor) / math.sqrt(model.power)
    turn = cmath.rect(1.0, -ALIGNMENT * min(strength, 1.0) * cmath.phase(anchor))
    for c in range(channel.COUNT):
        turned = complex(model.products[c, 0], model.products[c, 1]) * turn
        model.products[c, 0], model.products[c, 1] = turned.real, turned.imag


@inline
def estimate(model: Model, hop: int, depth: int) -> tuple[complex, float]:
    """The state `depth` hops before this one, and the variance of its real part. A negative depth predicts."""
    past = ring.get(model.past, hop)
    for i in range(2):
        past.state[i], model.adjoint[i] = model.state[i], 0.0
        for j in range(2):
            past.covariance[i, j], model.information[i, j] = model.covariance[i, j], 0.0
    if depth < 0:
        ahead = complex(model.state[0], model.state[1]) * cmath.rect(1.0, -depth * model.angle)
        return ahead, model.covariance[0, 0] - depth * model.process_variance[0]
    for later in range(hop, hop - depth, -1):
        past = ring.get(model.past, later)
        for number in range(past.count - 1, -1, -1):
            seen = past.observations[number]
            kalman.absorb(model.adjoint, seen.loading, seen.gain, seen.weighted_innovation)
            kalman.absorb_information(model.information, seen.loading, seen.gain, seen.variance, model.scratch)
        kalman.transform(model.adjoint, past.backwards)
        kalman.sandwich(model.information, past.backwards)
    past = ring.get(model.past, hop - depth)
    real = past.state[0] + kalman.dot(past.covariance[0], model.adjoint)
    imaginary = past.state[1] + kalman.dot(past.covariance[1], model.adjoint)
    return complex(real, imaginary), kalman.smoothed_covariance(past.covariance, model.information, 0, 0)
