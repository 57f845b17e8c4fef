"""The learned numbers, and the sizes of their layers. docs/model-card.md says where they came from."""

from pathlib import Path

from plethflow.arrays import Singles
from plethflow.compiler.structs import Struct, singles
from plethflow.live.breath.filter_bank import BAND_FEATURES, BANDS, BINS, LINE_FEATURES
from plethflow.live.breath.row import SIGNALS, WIDTH

FILE = Path(__file__).with_name("weights.npz")

LINE_UNITS, BAND_UNITS, LSTM_UNITS, HEAD_UNITS = 16, 32, 64, 48
HARMONIC_OFFSETS = (0, -1, 1, -10, 10, -16, 16, 6)  # in bins: a rate, its neighbours, and 1/2, 2, 1/3, 3 and 3/2 of it
BEAMS = 2
# The last four are the belief in a band's rate, and in the rates of which it is an overtone.
BAND_INPUTS = BAND_UNITS + LINE_UNITS + 4
SUMMARY = 14
LSTM_INPUTS = WIDTH + BEAMS + SUMMARY + BANDS
DELAYS = 7  # the breathing is estimated for the newest hop and for those before it
HEAD_INPUTS, CANDIDATES = 32, 4


class BreathWeights(Struct):
    """A matrix for all bins or bands is outputs by inputs; one for a single row is inputs by outputs.

    Some have spare outputs, to make up the multiples that `layers` needs.
    """

    band_in: Singles = singles(BAND_UNITS, BAND_FEATURES)
    band_context: Singles = singles(WIDTH, BAND_UNITS)
    band_bias: Singles = singles(BAND_UNITS)
    line_in: Singles = singles(LINE_UNITS, LINE_FEATURES)
    line_from_band: Singles = singles(LINE_UNITS, BAND_UNITS)
    line_places: Singles = singles(LINE_UNITS, BINS)
    line_bias: Singles = singles(LINE_UNITS)
    harmonic: Singles = singles(len(HARMONIC_OFFSETS), LINE_UNITS, LINE_UNITS)
    harmonic_context: Singles = singles(LINE_UNITS, LINE_UNITS)
    harmonic_bias: Singles = singles(LINE_UNITS)
    contrast: Singles = singles(LINE_UNITS, LINE_UNITS)
    contrast_context: Singles = singles(LINE_UNITS, LINE_UNITS)
    contrast_bias: Singles = singles(LINE_UNITS)
    logits: Singles = singles(4, LINE_UNITS)  # for the tracker, and for the rate directly
    steer: Singles = singles(BAND_UNITS, BAND_INPUTS)
    steer_context: Singles = singles(BAND_UNITS, BAND_UNITS)
    steer_bias: Singles = singles(BAND_UNITS)
    beams: Singles = singles(BEAMS * 2 * SIGNALS, BAND_UNITS)
    summary: Singles = singles(BAND_UNITS, 16)
    summary_bias: Singles = singles(16)
    gates: Singles = singles(LSTM_INPUTS + LSTM_UNITS, 4 * LSTM_UNITS)
    gates_bias: Singles = singles(4 * LSTM_UNITS)
    wave: Singles = singles(LSTM_UNITS, 16)  # `lstm` names them
    wave_bias: Singles = singles(16)
    rate: Singles = singles(LSTM_UNITS, BINS)
    head_in: Singles = singles(HEAD_INPUTS, HEAD_UNITS)
    head_in_bias: Singles = singles(HEAD_UNITS)
    head_out: Singles = singles(HEAD_UNITS, 16)  # `rate_head` names them
    head_out_bias: Singles = singles(16)
