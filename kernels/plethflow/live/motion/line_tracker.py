"""The pulse's line in the spectrum, held by a hidden Markov filter while a movement's lines come and go.

One small network, shared by all rates, gives the filter its evidence. Another says whether the patient is moving, and
how likely the tracked line is to be the pulse.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiled import layers, tracker
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, doubles, singles
from plethflow.compiled.scalars import clamp, logistic
from plethflow.compiled.scratch import on_stack
from plethflow.live.motion import lines
from plethflow.live.motion.lines import CELLS, FEATURES, RATES, Lines
from plethflow.live.motion.weights import CLUES, MOVING, RIGHT, UNITS, VERDICT_UNITS, GaitWeights

DRIFT, LEAP = 0.5, 1e-13
LARGEST_VOTE = 10.0
LATELY = 0.15  # the weight of the newest second in the clues' running means
USUALLY = 0.02  # and in the usual rate, from which a leap is measured


class LineTracker(Record):
    """Zeros are its start."""

    lines: Lines
    log_rates: float  # a running sum, and that of its weights
    weights: float
    belief: Floats = doubles(CELLS)
    clues: Singles = singles(2 * CLUES)


class Work(Record):
    features: Singles = singles(FEATURES, CELLS)
    units: Singles = singles(UNITS, CELLS)
    judged: Singles = singles(UNITS, CELLS)
    votes: Singles = singles(4, CELLS)
    levels: Singles = singles(UNITS)
    tops: Singles = singles(UNITS)
    evidence: Floats = doubles(CELLS)
    verdict: Singles = singles(VERDICT_UNITS)
    said: Singles = singles(16)


fresh_work = on_stack(Work)


@inline
def follow(state: LineTracker, weights: GaitWeights) -> tuple[float, float, float]:
    """Once a second, after `lines.measure`: the line's rate, and the chances of movement and that the rate is right."""
    work, clues = fresh_work(), state.clues
    lines.describe(state.lines, work.features)
    layers.mix(weights.line_in, work.features, work.units, 0)
    layers.rectify(work.units, weights.line_bias, work.units, 0, work.tops)
    layers.mix(weights.rivals, work.units, work.judged, 0)
    layers.affine(work.tops, weights.rivals_context, weights.rivals_bias, work.levels)
    layers.rectify(work.judged, work.levels, work.judged, 0, work.tops)
    layers.mix(weights.votes, work.judged, work.votes, 0)
    for k in range(CELLS):
        work.evidence[k] = clamp(float(work.votes[0, k]), -LARGEST_VOTE, LARGEST_VOTE)
    tracker.update(state.belief, work.evidence, DRIFT, LEAP)
    best, rate, certainty = tracker.peak(state.belief, RATES)

    for unit in range(UNITS):
        clues[unit], clues[UNITS + unit] = work.judged[unit, best], work.tops[unit]
    state.log_rates = (1 - USUALLY) * state.log_rates + certainty * math.log(rate)
    state.weights = (1 - USUALLY) * state.weights + certainty
    change = 4 * (math.log(rate) - state.log_rates / state.weights)
    clues[CLUES - 4], clues[CLUES - 3] = max(change, 0.0), max(-change, 0.0)
    clues[CLUES - 2], clues[CLUES - 1] = math.log(1.001 - certainty) / 2 + 1, 5 * state.belief[best] - 1
    for i in range(CLUES):
        clues[CLUES + i] += LATELY * (clues[i] - clues[CLUES + i])
    layers.weigh(weights, clues, work.verdict, work.said)
    return rate, logistic(work.said[MOVING]), logistic(work.said[RIGHT])
