"""Each second: the breathing rate to show, and the chance that it is right.

The network's likeliest rate is robust but coarse. The turns of the smoother's phase count breaths exactly, until a
turn slips or the rate changes. A last small network weighs counts over several spans against that rate, and gives the
chance, from how well they all agree and from how much of the waveform lies in its leading singular pair.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiled import layers, ring, sliding_svd
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record, doubles, singles
from plethflow.compiled.scalars import TINY, clamp, logistic
from plethflow.compiled.scratch import on_stack
from plethflow.compiled.sliding_svd import SlidingSvd
from plethflow.live.breath import channels
from plethflow.live.breath.bank import BINS, LOG_RATES
from plethflow.live.breath.look import Look
from plethflow.live.breath.memory import NOISE, PRESENCE, Memory
from plethflow.live.breath.smoother import FINAL
from plethflow.live.breath.weights import CANDIDATES, VERDICT_INPUTS, VERDICT_UNITS, Weights
from plethflow.live.clock import FASTEST_BREATHING, HOP_RATE, HOPS_A_MINUTE, SLOWEST_BREATHING
from plethflow.live.readings import BreathReading

SPANS = np.array([30, 20, 11])  # seconds over which turns are counted
STEADY = 10  # seconds over which the network's rate is averaged, as one more candidate
FARTHEST = 0.25  # that a candidate may pull the logarithm of the rate
DIMENSION, WINDOW, LONGEST_DELAY, PERIODS_SPANNED = 8, 16 * HOP_RATE, 8, 1.5
RATE_CLUE, USUAL_LOG_RATE = 15, 2.9
LEAST_SECONDS = 10
SHOWN, KEPT = 0.7, 0.5  # the qualities at which a rate appears, and below which it goes


class Verdict(Record):
    seconds: int
    rate: float  # the network's own, which steers the smoother
    svd: SlidingSvd = sliding_svd.sized(DIMENSION, 2, WINDOW, LONGEST_DELAY)
    # By second.
    turns: Floats = doubles(32)
    log_rates: Floats = doubles(32)
    presences: Floats = doubles(32)
    noises: Floats = doubles(32)
    clues: Singles = singles(VERDICT_INPUTS)  # the first few are the candidates' pulls


class Work(Record):
    votes: Singles = singles(BINS)
    units: Singles = singles(VERDICT_UNITS)
    said: Singles = singles(16)


fresh_work = on_stack(Work)


def prepare(verdict: Verdict) -> None:
    verdict.rate = math.exp(USUAL_LOG_RATE)
    sliding_svd.prepare(verdict.svd, WINDOW)


@inline
def _likeliest(votes: Singles) -> tuple[float, float, float]:
    """The logarithm of the rate, and the probability within 15% of it and within 4%."""
    best = 0
    for k in range(BINS):
        if votes[k] > votes[best]:
            best = k
    total, near, moment = 0.0, 0.0, 0.0
    for k in range(BINS):
        weight = math.exp(votes[k] - votes[best]) if votes[k] > votes[best] - 12 else 0.0
        total += weight
        if abs(k - best) <= 2:
            near += weight
            moment += weight * LOG_RATES[k]
    return moment / near, near / total, 1 / total


@inline
def _recent(values: Floats, seconds: int, span: int) -> float:
    return ring.mean(values, seconds - min(span, seconds), seconds)


@inline
def _gather(verdict: Verdict, log_rate: float, row: Singles) -> None:
    """Fill `clues`, each at about unit size."""
    clues, seconds = verdict.clues, verdict.seconds
    for i in range(len(SPANS)):
        counted = math.log(max(60 * _recent(verdict.turns, seconds, SPANS[i]), 1.0))
        clues[i] = clamp((counted - log_rate) / FARTHEST, -1.0, 1.0)
    clues[3] = clamp((_recent(verdict.log_rates, seconds, STEADY) - log_rate) / FARTHEST, -1.0, 1.0)
    for i in range(CANDIDATES):
        clues[CANDIDATES + i] = 2 * math.sqrt(abs(clues[i])) - 1
    clues[8] = min(abs(_recent(verdict.log_rates, seconds, 28) - log_rate) / FARTHEST, 2.0)
    clues[9], clues[10] = ring.get(verdict.presences, seconds - 1), _recent(verdict.presences, seconds, 20)
    clues[11], clues[12] = _recent(verdict.noises, seconds, 4), _recent(verdict.noises, seconds, 24)
    sliding_svd.span(verdict.svd, PERIODS_SPANNED * HOPS_A_MINUTE / verdict.rate, LONGEST_DELAY)
    sliding_svd.refine(verdict.svd, 2)
    clues[13], clues[14] = 5 * (sliding_svd.leading_share(verdict.svd) - 0.8), 2 * math.sqrt(verdict.svd.power) - 1
    clues[RATE_CLUE], clues[16], clues[17] = log_rate - USUAL_LOG_RATE, row[channels.PERIOD], max(1 - seconds / 30, 0.0)


@stage
def restart(verdict: Verdict) -> None:
    verdict.seconds = 0


@stage
def take(verdict: Verdict, wave: float) -> None:
    """Each hop."""
    sliding_svd.push(verdict.svd, wave)


@stage
def decide(
    verdict: Verdict, look: Look, memory: Memory, row: Singles, turns: float, weights: Weights, reading: BreathReading
) -> None:
    """Once a second, in which the smoother's phase made this many `turns`."""
    work, at = fresh_work(), verdict.seconds
    layers.affine(memory.hidden, weights.rate, look.votes, work.votes)
    log_rate, near, exact = _likeliest(work.votes)
    verdict.rate, verdict.seconds = math.exp(log_rate), at + 1
    ring.put(verdict.turns, at, turns)
    ring.put(verdict.log_rates, at, log_rate)
    ring.put(verdict.presences, at, clamp(memory.said[PRESENCE], -4.0, 7.0) / 3 - 1)
    ring.put(verdict.noises, at, clamp(memory.said[NOISE + FINAL], -6.0, 1.0) + 2)
    _gather(verdict, log_rate, row)
    verdict.clues[18], verdict.clues[19] = math.log(1.003 - near) / 2 + 1, 3 * exact - 1

    layers.weigh(weights, verdict.clues, work.units, work.said)
    total, pull = TINY, 0.0
    for i in range(CANDIDATES + 1):  # the last stands for the network's own rate
        weight = math.exp(work.said[i])
        total += weight
        pull += weight * verdict.clues[i] * (i < CANDIDATES)
    reading.rate = math.exp(log_rate + FARTHEST * pull / total)
    possible = verdict.seconds >= LEAST_SECONDS and 0.9 * SLOWEST_BREATHING < reading.rate < 1.05 * FASTEST_BREATHING
    reading.quality = possible * logistic(work.said[CANDIDATES + 1])
    reading.believed = reading.quality >= (KEPT if reading.believed else SHOWN)
