"""The learned numbers of the two pulse networks. docs/model-card.md says where they came from."""

from pathlib import Path

from plethflow.arrays import Singles
from plethflow.compiler.structs import Struct, singles
from plethflow.live.pulse.upstrokes import FEATURES

FILE = Path(__file__).with_name("weights.npz")

BEAT_INPUTS, BEAT_UNITS, BEAT_CELLS = FEATURES, 64, 48
RATE_INPUTS, RATE_UNITS, RATE_CELLS = 32 + BEAT_CELLS, 32, 32
OUTPUTS = 16


class PulseWeights(Struct):
    """Each network is a dense layer, an LSTM, and a dense layer that reads both. Matrices are inputs by outputs."""

    beat_in: Singles = singles(BEAT_INPUTS, BEAT_UNITS)
    beat_in_bias: Singles = singles(BEAT_UNITS)
    beat_gates: Singles = singles(BEAT_UNITS + BEAT_CELLS, 4 * BEAT_CELLS)
    beat_gates_bias: Singles = singles(4 * BEAT_CELLS)
    beat_out: Singles = singles(BEAT_UNITS + BEAT_CELLS, OUTPUTS)
    beat_out_bias: Singles = singles(OUTPUTS)
    rate_in: Singles = singles(RATE_INPUTS, RATE_UNITS)
    rate_in_bias: Singles = singles(RATE_UNITS)
    rate_gates: Singles = singles(RATE_UNITS + RATE_CELLS, 4 * RATE_CELLS)
    rate_gates_bias: Singles = singles(4 * RATE_CELLS)
    rate_out: Singles = singles(RATE_UNITS + RATE_CELLS, OUTPUTS)
    rate_out_bias: Singles = singles(OUTPUTS)
