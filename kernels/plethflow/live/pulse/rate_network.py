"""Each second: the pulse rate to show, and the chance that it is right.

Counting beats is exact while each is clear, and the beat network's own rate and the spectrum's line hold on in noise.
A second recurrent network weighs these candidates, by how they agree and how sure the beats were, and gives the chance.
"""

import math

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, singles
from plethflow.live.averaging import extra_seconds
from plethflow.live.clock import COUNTED_SECONDS, FASTEST_PULSE, SLOWEST_PULSE, USUAL_PULSE, WORKING_RATE
from plethflow.live.pulse import conditions, counter
from plethflow.live.pulse.beat_network import BeatNetwork
from plethflow.live.pulse.beats import Tally
from plethflow.live.pulse.counter import Count
from plethflow.live.pulse.weights import (
    BEAT_CELLS,
    BEAT_UNITS,
    OUTPUTS,
    RATE_CELLS,
    RATE_INPUTS,
    RATE_UNITS,
    PulseWeights,
)
from plethflow.live.readings import BeatLog, InputReading, PulseLine, PulseShape
from plethflow.numerics import layers, ring
from plethflow.numerics.scalars import clamp, logistic

# The features begin with the logarithm of each candidate rate, as a share of the usual one.
WHOLE, EXPECTED, TYPICAL, NOW, LATELY, LINE = range(6)
CANDIDATES = 6
# Then come their distances from the whole count, these, and the beat network's hidden state.
DISTANCES = CANDIDATES - 1
(
    COVERED,
    SURE,
    TIMED,
    SCATTER,
    SILENCE,
    SILENT_PERIODS,
    UPSTROKES,
    HEARTBEATS,
    DOUBT,
    INVERSION,
    STEADINESS,
    UPHEAVAL,
    SOUNDNESS,
    WARM_UP,
    AGREEMENT,
    LINE_AGREEMENT,
    CONDITIONS,
) = range(DISTANCES + CANDIDATES, RATE_INPUTS - BEAT_CELLS - conditions.COUNT + 1)
# The outputs begin with a weight for each candidate, and one for a rate of the network's own.
OWN_WEIGHT, OWN_RATE, RIGHT = range(CANDIDATES, CANDIDATES + 3)
LONGEST_SILENCE = 3.7 * WORKING_RATE  # with no beat for longer, there is no rate, whatever the network thinks
LEAST_BEATS = 4


class RateNetwork(Struct):
    """Zeros are its start."""

    seconds: int
    extra: float  # seconds that are added to the count
    rate: float
    quality: float
    clarity: float  # from 0 to 1: how plainly the upstrokes of the last seconds were beats, or were not
    features: Singles = singles(RATE_INPUTS)
    cells: Singles = singles(RATE_CELLS)
    activations: Singles = singles(RATE_UNITS + RATE_CELLS)


class Work(Struct):
    count: Count
    gates: Singles = singles(4 * RATE_CELLS)
    outputs: Singles = singles(OUTPUTS)


fresh_work = on_stack(Work)


@inline
def _distance(log_rate: float, other: float) -> float:
    return 4 * math.sqrt(min(abs(log_rate - other), 1.0)) - 1


@inline
def _describe_rates(features: Singles, count: Count, beats: BeatNetwork, line: PulseLine) -> None:
    lately = beats.opinion.rate_lately or line.rate
    rates = count.whole, count.expected, count.typical, beats.opinion.rate_now, lately, line.rate
    for k in range(CANDIDATES):
        features[k] = clamp(math.log((rates[k] or lately) / USUAL_PULSE), -1.5, 1.5)
    for k in range(1, CANDIDATES):
        features[DISTANCES + k] = _distance(features[k], features[WHOLE])
    features[AGREEMENT] = _distance(features[NOW], features[LATELY])
    features[LINE_AGREEMENT] = _distance(features[LINE], features[LATELY])
    features[COVERED], features[SCATTER] = 2 * count.seconds / COUNTED_SECONDS - 2, 5 * math.sqrt(count.scatter) - 1
    features[SURE], features[TIMED] = 2 * count.sure - 2, 2 * count.timed - 1


@inline
def _blend(features: Singles, outputs: Singles) -> float:
    largest = outputs[OWN_WEIGHT]
    for k in range(CANDIDATES):
        largest = max(largest, outputs[k])
    total = math.exp(outputs[OWN_WEIGHT] - largest)
    moment = total * outputs[OWN_RATE]
    for k in range(CANDIDATES):
        weight = math.exp(outputs[k] - largest)
        total, moment = total + weight, moment + weight * features[k]
    return USUAL_PULSE * math.exp(moment / total)


@stage
def assess(
    network: RateNetwork,
    beats: BeatNetwork,
    tally: Tally,
    log: BeatLog,
    now: int,
    examined: int,
    signal: InputReading,
    line: PulseLine,
    shape: PulseShape,
    weights: PulseWeights,
) -> None:
    """For the second that ends at sample `now`. Upstrokes have been `examined` up to that sample."""
    work, features, activations = fresh_work(), network.features, network.activations
    network.seconds += 1
    counter.count(work.count, log, log.count - tally.beats, now - (COUNTED_SECONDS + network.extra) * WORKING_RATE)
    network.extra = extra_seconds(network.extra, work.count.whole, work.count.scatter)
    _describe_rates(features, work.count, beats, line)
    conditions.describe(features[CONDITIONS:], signal, line, shape)
    features[STEADINESS], features[UPHEAVAL] = line.steadiness, shape.upheaval
    features[SOUNDNESS] = 2 * signal.soundness - 2
    silence = examined - ring.get(log.beats, log.count - 1).upstroke if tally.beats else LONGEST_SILENCE
    features[SILENCE] = min(silence / WORKING_RATE, 5.0) / 2
    features[SILENT_PERIODS] = math.log(1 + clamp(2 * features[SILENCE] * beats.opinion.rate_lately / 60, 0.0, 20.0))
    features[UPSTROKES], features[HEARTBEATS] = tally.upstrokes / 2 - 1, tally.expected - 1.5
    features[DOUBT], features[INVERSION] = 2 * math.sqrt(tally.doubt), 2 * tally.inversion
    features[WARM_UP] = max(2 - network.seconds / 5, 0.0)
    for at in range(0, BEAT_CELLS, lanes.WIDTH):
        lanes.store(features, RATE_INPUTS - BEAT_CELLS + at, lanes.load(beats.activations, BEAT_UNITS + at))

    layers.rectified_dense(features, weights.rate_in, weights.rate_in_bias, activations[:RATE_UNITS])
    layers.wide_dense(activations, weights.rate_gates, weights.rate_gates_bias, work.gates)
    layers.lstm_cell(work.gates, network.cells, activations[RATE_UNITS:])
    layers.dense(activations, weights.rate_out, weights.rate_out_bias, work.outputs)
    network.rate = _blend(features, work.outputs)
    is_possible = 0.95 * SLOWEST_PULSE < network.rate < 1.05 * FASTEST_PULSE
    is_possible &= silence < LONGEST_SILENCE and tally.beats >= LEAST_BEATS
    network.quality = is_possible * logistic(work.outputs[RIGHT])
    clarity = 1 - min(4 * tally.doubt * 60 / network.rate, 2.0)
    network.clarity += (clarity - network.clarity) / min(network.seconds, 4)
    tally.upstrokes, tally.expected, tally.doubt = 0, 0.0, 0.0
