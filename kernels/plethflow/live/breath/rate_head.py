"""Each second: the breathing rate to show, and the chance that it is right.

The network's likeliest rate is robust but coarse. The turns of the smoother's phase count breaths exactly, until a
turn slips or the rate changes. A last small network weighs counts over several spans against that rate, and gives the
chance, from how well they all agree, whether the channels' SVD finds that rhythm too, and how sound the pulse is.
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
from plethflow.live.breath.lstm import NOISE, PRESENCE, Lstm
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
FARTHEST = 0.25  # that a candidate may pull the logarithm of the rate
WAVE_SECONDS, LATELY_SECONDS = 8, 10  # of running means
LEAST_SECONDS = 10
SHOWN = 0.85  # the quality at which a rate appears

# The features. A candidate's pull is how far it lies from the network's own rate, and its distance the size of that.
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
    LOG_RATE,
    PULSE_PERIOD,
    WARM_UP,
    DOUBT,
    SHARPNESS,
) = range(2 * CANDIDATES, HEAD_INPUTS)


class RateHead(Struct):
    seconds: int
    rate: float  # the network's own, which steers the smoother
    wave_power: float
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
def _gather_measured(features: Singles, log_rate: float, row: Singles, seconds: int) -> None:
    """What the row says of this rate, and of the signal."""
    witnessed, weight = 0.0, 1 / min(seconds, LATELY_SECONDS)
    for k in range(columns.RHYTHMS):
        distance = (row[columns.RHYTHM_RATES + k] + USUAL_LOG_RATE - log_rate) / WITNESS_WIDTH
        witnessed += row[columns.STRENGTHS + k] / (1 + distance * distance)
    features[WITNESSED] = 3 * math.sqrt(witnessed) - 2
    features[WITNESSED_LATELY] += weight * (features[WITNESSED] - features[WITNESSED_LATELY])
    features[STRONGEST_RHYTHM], features[SPREAD] = 2 * row[columns.STRENGTHS] - 2, row[columns.SPREAD]
    features[UNEVENNESS], features[PULSE_PERIOD] = row[columns.UNEVENNESS], row[columns.PERIOD]
    features[PULSE_DOUBT] += weight * (row[columns.PULSE_DOUBT] - features[PULSE_DOUBT])
    features[SURPRISE] += weight * (3 * row[columns.SURPRISE] - 1 - features[SURPRISE])
    features[NEWBORN], features[ADULT] = row[columns.NEWBORN], row[columns.ADULT]


@inline
def _gather(head: RateHead, log_rate: float, row: Singles) -> None:
    """Fill `features`, each at about unit size."""
    features, seconds = head.features, head.seconds
    for i in range(len(SPANS)):
        counted = math.log(max(60 * _recent(head.turns, seconds, SPANS[i]), 1.0))
        features[PULLS + i] = clamp((counted - log_rate) / FARTHEST, -1.0, 1.0)
    features[PULLS + len(SPANS)] = clamp((_recent(head.log_rates, seconds, AVERAGED) - log_rate) / FARTHEST, -1.0, 1.0)
    for i in range(CANDIDATES):
        features[DISTANCES + i] = 2 * math.sqrt(abs(features[PULLS + i])) - 1
    features[RATE_CHANGE] = min(abs(_recent(head.log_rates, seconds, 28) - log_rate) / FARTHEST, 2.0)
    features[PRESENCE_NOW] = ring.get(head.presences, seconds - 1)
    features[PRESENCE_LATELY] = _recent(head.presences, seconds, 20)
    features[NOISE_NOW], features[NOISE_LATELY] = _recent(head.noises, seconds, 4), _recent(head.noises, seconds, 24)
    features[WAVE_SIZE], features[LOG_RATE] = 2 * math.sqrt(head.wave_power) - 1, log_rate - USUAL_LOG_RATE
    features[WARM_UP] = max(1 - seconds / 30, 0.0)
    _gather_measured(features, log_rate, row, seconds)


@stage
def restart(head: RateHead) -> None:
    head.seconds = 0


@stage
def take(head: RateHead, wave: float) -> None:
    """Each hop."""
    head.wave_power += (wave * wave + 1e-9 - head.wave_power) / (WAVE_SECONDS * HOP_RATE)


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

    layers.head(weights, head.features, work.units, work.outputs)
    total, pull = TINY, 0.0
    for i in range(CANDIDATES + 1):  # the last stands for the network's own rate
        weight = math.exp(work.outputs[i])
        total += weight
        pull += weight * head.features[PULLS + i] * (i < CANDIDATES)
    reading.rate = math.exp(log_rate + FARTHEST * pull / total)
    possible = head.seconds >= LEAST_SECONDS and 0.9 * SLOWEST_BREATHING < reading.rate < 1.05 * FASTEST_BREATHING
    reading.quality = possible * logistic(work.outputs[CANDIDATES + 1])
    reading.believed = reading.quality >= (LEAST_QUALITY if reading.believed else SHOWN)
