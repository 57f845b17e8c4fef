"""Each second: the breathing rate to show, and the chance that it is right.

The network's likeliest rate is robust but coarse. The turns of the smoother's phase count breaths exactly, until a
turn slips or the rate changes. A last small network weighs counts over several spans against that rate. It allows for
breaths that come in bursts, between which the phase turns on though nothing is to be counted. And it gives the chance,
from how well they all agree, whether the channels' SVD finds that rhythm too, and how sound the pulse is.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.breath import row as columns
from plethflow.live.breath.filter_bank import BINS, LOG_RATES, WITNESS_WIDTH
from plethflow.live.breath.lstm import BURSTINESS, NOISE, PRESENCE, Lstm
from plethflow.live.breath.row import USUAL_LOG_RATE
from plethflow.live.breath.smoother import FINAL
from plethflow.live.breath.spectral_network import SpectralNetwork
from plethflow.live.breath.weights import CANDIDATES, HEAD_INPUTS, HEAD_UNITS, BreathWeights
from plethflow.live.clock import FASTEST_BREATHING, HOP_RATE, SLOWEST_BREATHING
from plethflow.live.readings import LEAST_QUALITY, BreathReading
from plethflow.numerics import layers, ring
from plethflow.numerics.scalars import TINY, clamp, logistic

SPANS = np.array([30, 20, 11])  # seconds over which turns are counted
AVERAGED = 10  # seconds over which the network's rate is averaged, as one more candidate
FARTHEST = 0.3  # that a candidate may pull the logarithm of the rate, and that bursts may lower it
WAVE_SECONDS, LATELY_SECONDS, DIPS_SECONDS = 5, 10, 20  # of running means
LEAST_SECONDS = 10
MOST_OF_PULSE = 0.72  # nearer to the pulse rate, a rhythm is more likely the pulse's own leak into the baseline
SHOWN = 0.85  # the quality at which a rate appears

# The features. A candidate's pull is towards it from the network's own rate, and has a bound that its distance has not.
PULLS, DISTANCES = 0, CANDIDATES
(
    RATE_CHANGE,
    PRESENCE_NOW,
    PRESENCE_LATELY,
    NOISE_NOW,
    NOISE_LATELY,
    WITNESSED,
    WITNESSED_LATELY,
    STRONGEST_RHYTHM,
    SPREAD,
    UNEVENNESS,
    PULSE_DOUBT,
    SURPRISE,
    NEWBORN,
    ADULT,
    WAVE_SIZE,
    WAVE_DIPS,
    WAVE_LATELY,
    DOUBT_LATELY,
    BURSTS_LATELY,
    LOG_RATE,
    PULSE_PERIOD,
    WARM_UP,
    DOUBT,
    SHARPNESS,
) = range(2 * CANDIDATES, HEAD_INPUTS)
# The outputs are a weight for each candidate, one for the network's own rate, and these two log odds.
RIGHT, BURSTS = CANDIDATES + 1, CANDIDATES + 2


class RateHead(Struct):
    seconds: int
    rate: float  # the network's own, which steers the smoother
    # Running means of the waveform's amplitude: a quick one, and slow ones of it and of its square.
    amplitude: float
    usual_amplitude: float
    usual_power: float
    # By second.
    turns: Floats = doubles(32)
    log_rates: Floats = doubles(32)
    presences: Floats = doubles(32)
    noises: Floats = doubles(32)
    features: Singles = singles(HEAD_INPUTS)


class Work(Struct):
    logits: Singles = singles(BINS)
    units: Singles = singles(HEAD_UNITS)
    outputs: Singles = singles(16)


fresh_work = on_stack(Work)


def prepare(head: RateHead) -> None:
    head.rate = math.exp(USUAL_LOG_RATE)


@inline
def _likeliest(logits: Singles) -> tuple[float, float, float]:
    """The logarithm of the rate, and the probability within 15% of it and within 4%."""
    best = 0
    for k in range(BINS):
        if logits[k] > logits[best]:
            best = k
    total, near, moment = 0.0, 0.0, 0.0
    for k in range(BINS):
        weight = math.exp(logits[k] - logits[best]) if logits[k] > logits[best] - 12 else 0.0
        total += weight
        if abs(k - best) <= 2:
            near += weight
            moment += weight * LOG_RATES[k]
    return moment / near, near / total, 1 / total


@inline
def _recent(values: Floats, seconds: int, span: int) -> float:
    return ring.mean(values, seconds - min(span, seconds), seconds)


@inline
def _follow(features: Singles, which: int, value: float, seconds: int) -> None:
    """Keep a feature at the running mean of a value."""
    features[which] += (value - features[which]) / min(seconds, LATELY_SECONDS)


@inline
def _gather_measured(features: Singles, log_rate: float, row: Singles, seconds: int) -> None:
    """What the row says of this rate, and of the signal."""
    witnessed = 0.0
    for k in range(columns.RHYTHMS):
        distance = (row[columns.RHYTHM_RATES + k] + USUAL_LOG_RATE - log_rate) / WITNESS_WIDTH
        witnessed += row[columns.STRENGTHS + k] / (1 + distance * distance)
    features[WITNESSED] = 3 * math.sqrt(witnessed) - 2
    _follow(features, WITNESSED_LATELY, features[WITNESSED], seconds)
    features[STRONGEST_RHYTHM], features[SPREAD] = 2 * row[columns.STRENGTHS] - 2, row[columns.SPREAD]
    features[UNEVENNESS], features[PULSE_PERIOD] = row[columns.UNEVENNESS], row[columns.PERIOD]
    _follow(features, PULSE_DOUBT, row[columns.PULSE_DOUBT], seconds)
    _follow(features, SURPRISE, 2 * row[columns.SURPRISE], seconds)
    features[NEWBORN], features[ADULT] = row[columns.NEWBORN], row[columns.ADULT]


@inline
def _gather(head: RateHead, log_rate: float, row: Singles) -> None:
    """Fill `features`, each at about unit size."""
    features, seconds = head.features, head.seconds
    for i in range(CANDIDATES):
        candidate = _recent(head.log_rates, seconds, AVERAGED)
        if i < len(SPANS):
            candidate = math.log(max(60 * _recent(head.turns, seconds, SPANS[i]), 1.0))
        pull = (candidate - log_rate) / FARTHEST
        features[PULLS + i], features[DISTANCES + i] = clamp(pull, -1.0, 1.0), 2 * math.sqrt(min(abs(pull), 4.0)) - 1
    features[RATE_CHANGE] = min(abs(_recent(head.log_rates, seconds, 28) - log_rate) / FARTHEST, 2.0)
    features[PRESENCE_NOW] = ring.get(head.presences, seconds - 1)
    features[PRESENCE_LATELY] = _recent(head.presences, seconds, 20)
    features[NOISE_NOW], features[NOISE_LATELY] = _recent(head.noises, seconds, 4), _recent(head.noises, seconds, 24)
    features[LOG_RATE] = log_rate - USUAL_LOG_RATE
    features[WAVE_SIZE], features[WAVE_LATELY] = 3 * head.amplitude - 2, 3 * head.usual_amplitude - 2
    features[WAVE_DIPS] = 6 * math.sqrt(max(1 - head.usual_amplitude**2 / (head.usual_power + TINY), 0.0)) - 2
    features[WARM_UP] = max(1 - seconds / 30, 0.0)
    _gather_measured(features, log_rate, row, seconds)


@stage
def restart(head: RateHead) -> None:
    head.seconds = 0


@stage
def take(head: RateHead, value: float, quadrature: float) -> None:
    """Each hop of the waveform."""
    power, slowly = value * value + quadrature * quadrature + 1e-9, 1 / (min(head.seconds + 1, DIPS_SECONDS) * HOP_RATE)
    head.amplitude += (math.sqrt(power) - head.amplitude) / (WAVE_SECONDS * HOP_RATE)
    head.usual_amplitude += slowly * (math.sqrt(power) - head.usual_amplitude)
    head.usual_power += slowly * (power - head.usual_power)


@stage
def decide(
    head: RateHead,
    network: SpectralNetwork,
    lstm: Lstm,
    row: Singles,
    turns: float,
    weights: BreathWeights,
    reading: BreathReading,
) -> None:
    """Once a second, in which the smoother's phase made this many `turns`."""
    work, at = fresh_work(), head.seconds
    layers.dense(lstm.hidden, weights.rate, network.logits, work.logits)
    log_rate, near, exact = _likeliest(work.logits)
    head.rate, head.seconds = math.exp(log_rate), at + 1
    ring.put(head.turns, at, turns)
    ring.put(head.log_rates, at, log_rate)
    ring.put(head.presences, at, clamp(lstm.outputs[PRESENCE], -4.0, 7.0) / 3 - 1)
    ring.put(head.noises, at, clamp(lstm.outputs[NOISE + FINAL], -6.0, 1.0) + 2)
    _gather(head, log_rate, row)
    head.features[DOUBT], head.features[SHARPNESS] = math.log(1.003 - near) / 2 + 1, 3 * exact - 1
    _follow(head.features, DOUBT_LATELY, head.features[DOUBT], head.seconds)
    _follow(head.features, BURSTS_LATELY, 12 * logistic(lstm.outputs[BURSTINESS]), head.seconds)

    layers.head(weights, head.features, work.units, work.outputs)
    total, pull = TINY, 0.0
    for i in range(CANDIDATES + 1):  # the last stands for the network's own rate
        weight = math.exp(work.outputs[i])
        total += weight
        pull += weight * head.features[PULLS + i] * (i < CANDIDATES)
    reading.rate = math.exp(log_rate + FARTHEST * (pull / total - logistic(work.outputs[BURSTS])))
    fastest = min(1.05 * FASTEST_BREATHING, MOST_OF_PULSE * columns.pulse_rate(row))
    possible = head.seconds >= LEAST_SECONDS and 0.9 * SLOWEST_BREATHING < reading.rate < fastest
    reading.quality = possible * logistic(work.outputs[RIGHT])
    reading.believed = reading.quality >= (LEAST_QUALITY if reading.believed else SHOWN)
