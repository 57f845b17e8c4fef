"""The pulse's line in the spectrum, held by a hidden Markov filter while a movement's lines come and go.

One small network, shared by all rates, gives the filter its evidence. Another says whether the patient is moving, and
how likely the tracked line is to be the pulse.
"""

import math

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.motion import lines
from plethflow.live.motion.lines import CELLS, FEATURES, RATES, Lines
from plethflow.live.motion.weights import HEAD_FEATURES, HEAD_UNITS, MOVING, RIGHT, UNITS, GaitWeights
from plethflow.numerics import layers, tracker
from plethflow.numerics.scalars import clamp, logistic

DRIFT, LEAP = 0.5, 1e-13
LARGEST_LOGIT = 10.0
LATELY = 0.15  # the weight of the newest second in the features' running means
USUALLY = 0.02  # and in the usual rate, from which a leap is measured

# The head reads the units at the tracked rate, their maxima over all rates, and then these.
RISE, FALL, DOUBT, SHARPNESS = range(2 * UNITS, HEAD_FEATURES)


class LineTracker(Struct):
    """Zeros are its start."""

    lines: Lines
    log_rates: float  # a running sum, and that of its weights
    weights: float
    belief: Floats = doubles(CELLS)
    summary: Singles = singles(2 * HEAD_FEATURES)


class Work(Struct):
    features: Singles = singles(FEATURES, CELLS)
    units: Singles = singles(UNITS, CELLS)
    contrast: Singles = singles(UNITS, CELLS)
    logits: Singles = singles(4, CELLS)
    biases: Singles = singles(UNITS)
    maxima: Singles = singles(UNITS)
    evidence: Floats = doubles(CELLS)
    head: Singles = singles(HEAD_UNITS)
    outputs: Singles = singles(16)


fresh_work = on_stack(Work)


@inline
def follow(state: LineTracker, weights: GaitWeights) -> tuple[float, float, float]:
    """Once a second, after `lines.measure`: the line's rate, and the chances of movement and that the rate is right."""
    work, summary = fresh_work(), state.summary
    lines.describe(state.lines, work.features)
    layers.pointwise(weights.line_in, work.features, work.units, 0)
    layers.relu(work.units, weights.line_bias, work.units, 0, work.maxima)
    layers.pointwise(weights.contrast, work.units, work.contrast, 0)
    layers.dense(work.maxima, weights.contrast_context, weights.contrast_bias, work.biases)
    layers.relu(work.contrast, work.biases, work.contrast, 0, work.maxima)
    layers.pointwise(weights.logits, work.contrast, work.logits, 0)
    for k in range(CELLS):
        work.evidence[k] = clamp(float(work.logits[0, k]), -LARGEST_LOGIT, LARGEST_LOGIT)
    tracker.update(state.belief, work.evidence, DRIFT, LEAP)
    best, rate, certainty = tracker.peak(state.belief, RATES)

    for unit in range(UNITS):
        summary[unit], summary[UNITS + unit] = work.contrast[unit, best], work.maxima[unit]
    state.log_rates = (1 - USUALLY) * state.log_rates + certainty * math.log(rate)
    state.weights = (1 - USUALLY) * state.weights + certainty
    change = 4 * (math.log(rate) - state.log_rates / state.weights)
    summary[RISE], summary[FALL] = max(change, 0.0), max(-change, 0.0)
    summary[DOUBT], summary[SHARPNESS] = math.log(1.001 - certainty) / 2 + 1, 5 * state.belief[best] - 1
    for i in range(HEAD_FEATURES):
        summary[HEAD_FEATURES + i] += LATELY * (summary[i] - summary[HEAD_FEATURES + i])
    layers.head(weights, summary, work.head, work.outputs)
    return rate, logistic(work.outputs[MOVING]), logistic(work.outputs[RIGHT])
