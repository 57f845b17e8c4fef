"""Each hop: a long short-term memory (LSTM) reads the beams and the channels, and observes the breathing.

Its outputs are the breathing now and in each of the last few hops, how noisy each of those values is, whether there is
breathing at all, and what share of the time is lost to pauses between bursts of breaths.
"""

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.linking import stage
from plethflow.compiler.scratch import on_stack
from plethflow.compiler.structs import Struct, singles
from plethflow.live.breath.filter_bank import FilterBank
from plethflow.live.breath.row import SIGNALS, WIDTH
from plethflow.live.breath.spectral_network import SpectralNetwork
from plethflow.live.breath.weights import BEAMS, DELAYS, LSTM_INPUTS, LSTM_UNITS, SUMMARY, BreathWeights
from plethflow.numerics import layers

# Places in `outputs`: where the log variances begin, and two log odds.
NOISE, PRESENCE, BURSTINESS = DELAYS, 2 * DELAYS, 2 * DELAYS + 1
BEAM_GAIN = 0.25


class Lstm(Struct):
    cells: Singles = singles(LSTM_UNITS)
    hidden: Singles = singles(LSTM_UNITS)
    context_gates: Singles = singles(4 * LSTM_UNITS)  # the part of the gates' sums that the spectral network gives
    outputs: Singles = singles(16)


class Work(Struct):
    inputs: Singles = singles(WIDTH + BEAMS)
    gates: Singles = singles(4 * LSTM_UNITS)


fresh_work = on_stack(Work)


@stage
def take_context(lstm: Lstm, network: SpectralNetwork, weights: BreathWeights) -> None:
    """After each update of the spectral network. Its inputs hold until the next, so they are multiplied only once."""
    first, gates = WIDTH + BEAMS, lstm.context_gates
    layers.wide_dense(network.summary, weights.gates[first : first + SUMMARY], weights.gates_bias, gates)
    layers.wide_dense(network.band_belief, weights.gates[first + SUMMARY : LSTM_INPUTS], gates, gates)


@stage
def step(lstm: Lstm, network: SpectralNetwork, bank: FilterBank, row: Singles, weights: BreathWeights) -> None:
    work = fresh_work()
    inputs, gates = work.inputs, work.gates
    for i in range(WIDTH):
        inputs[i] = row[i]
    for beam in range(BEAMS):
        summed = lanes.load(gates, 0)  # zeros
        for part in range(2 * SIGNALS):
            steering = lanes.load(network.beams[beam * 2 * SIGNALS + part], 0)
            summed = summed + steering * lanes.load(bank.wide[part], 0)
        inputs[WIDTH + beam] = BEAM_GAIN * lanes.total(summed)
    layers.wide_dense(lstm.hidden, weights.gates[LSTM_INPUTS:], lstm.context_gates, gates)
    layers.wide_dense(inputs, weights.gates[: WIDTH + BEAMS], gates, gates)
    layers.lstm_cell(gates, lstm.cells, lstm.hidden)
    layers.dense(lstm.hidden, weights.wave, weights.wave_bias, lstm.outputs)
