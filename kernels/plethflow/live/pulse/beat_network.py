"""For each upstroke, a small recurrent network says whether it is a heartbeat, and how many went unseen before it."""

import math

from plethflow.arrays import Singles
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, singles
from plethflow.live.clock import USUAL_PULSE
from plethflow.live.pulse.weights import BEAT_CELLS, BEAT_UNITS, OUTPUTS, PulseWeights
from plethflow.numerics import layers
from plethflow.numerics.scalars import clamp, logistic

# The outputs: three log odds, the logarithm of a count, and those of two rates as shares of the usual one.
BEAT, TIMED, INVERTED, HIDDEN, RATE_NOW, RATE_LATELY = range(6)
MOST_HIDDEN = 3.0


class Opinion(Struct):
    """Of the latest upstroke."""

    beat: float  # the chance that it is a heartbeat's
    # These three hold if it is.
    timed: float  # the chance that the interval from the beat before is the heart's own
    inverted: float  # the chance that the signal is upside down
    hidden: float  # the heartbeats since the beat before that left no upstroke
    rate_now: float  # per minute, over the last 3 s and 8 s
    rate_lately: float


class BeatNetwork(Struct):
    """Zeros are its start."""

    opinion: Opinion
    cells: Singles = singles(BEAT_CELLS)
    activations: Singles = singles(BEAT_UNITS + BEAT_CELLS)  # the first layer's, and then the LSTM's hidden state


class Work(Struct):
    gates: Singles = singles(4 * BEAT_CELLS)
    outputs: Singles = singles(OUTPUTS)


fresh_work = on_stack(Work)


@stage
def step(network: BeatNetwork, row: Singles, weights: PulseWeights) -> None:
    work, opinion, activations = fresh_work(), network.opinion, network.activations
    layers.rectified_dense(row, weights.beat_in, weights.beat_in_bias, activations[:BEAT_UNITS])
    layers.wide_dense(activations, weights.beat_gates, weights.beat_gates_bias, work.gates)
    layers.lstm_cell(work.gates, network.cells, activations[BEAT_UNITS:])
    layers.dense(activations, weights.beat_out, weights.beat_out_bias, work.outputs)
    outputs = work.outputs
    opinion.beat, opinion.timed = logistic(outputs[BEAT]), logistic(outputs[TIMED])
    opinion.inverted = logistic(outputs[INVERTED])
    opinion.hidden = min(math.exp(min(outputs[HIDDEN], 2.0)), MOST_HIDDEN)
    opinion.rate_now = USUAL_PULSE * math.exp(clamp(outputs[RATE_NOW], -1.3, 1.3))
    opinion.rate_lately = USUAL_PULSE * math.exp(clamp(outputs[RATE_LATELY], -1.3, 1.3))
