"""The learned numbers, and the sizes of their layers. docs/model-card.md says where they came from."""

from pathlib import Path

from plethflow.arrays import Singles
from plethflow.compiled.records import Record, singles
from plethflow.live.breath.bank import BAND_FEATURES, BANDS, BINS, LINE_FEATURES
from plethflow.live.breath.channels import SIGNALS, WIDTH

FILE = Path(__file__).with_name("weights.npz")

LINE_UNITS, BAND_UNITS, MEMORY_UNITS, VERDICT_UNITS = 16, 32, 48, 32
RELATIVES = (0, -1, 1, -10, 10, -16, 16, 6)  # in bins: a rate, its neighbours, and 1/2, 2, 1/3, 3 and 3/2 of it
BEAMS = 2
BAND_INPUTS = (
    BAND_UNITS + LINE_UNITS + 4
)  # the last four: the belief in a band's rate, and in what it is an overtone of
SUMMARY = 14
MEMORY_INPUTS = WIDTH + BEAMS + SUMMARY + BANDS
DELAYS = 7  # the breathing is estimated for the newest hop and for those before it
VERDICT_INPUTS, CANDIDATES = 20, 4


class Weights(Record):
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
    relatives: Singles = singles(len(RELATIVES), LINE_UNITS, LINE_UNITS)
    relatives_context: Singles = singles(LINE_UNITS, LINE_UNITS)
    relatives_bias: Singles = singles(LINE_UNITS)
    rivals: Singles = singles(LINE_UNITS, LINE_UNITS)
    rivals_context: Singles = singles(LINE_UNITS, LINE_UNITS)
    rivals_bias: Singles = singles(LINE_UNITS)
    votes: Singles = singles(4, LINE_UNITS)  # for the tracker, and for the rate directly
    steer: Singles = singles(BAND_UNITS, BAND_INPUTS)
    steer_context: Singles = singles(BAND_UNITS, BAND_UNITS)
    steer_bias: Singles = singles(BAND_UNITS)
    beams: Singles = singles(BEAMS * 2 * SIGNALS, BAND_UNITS)
    summary: Singles = singles(BAND_UNITS, 16)
    summary_bias: Singles = singles(16)
    gates: Singles = singles(MEMORY_INPUTS + MEMORY_UNITS, 4 * MEMORY_UNITS)
    gates_bias: Singles = singles(4 * MEMORY_UNITS)
    wave: Singles = singles(MEMORY_UNITS, 16)  # a value for each delay, their noise, and whether there is breathing
    wave_bias: Singles = singles(16)
    rate: Singles = singles(MEMORY_UNITS, BINS)
    verdict_in: Singles = singles(VERDICT_INPUTS, VERDICT_UNITS)
    verdict_in_bias: Singles = singles(VERDICT_UNITS)
    verdict_out: Singles = singles(VERDICT_UNITS, 16)  # a weight for each candidate and one more, then the quality
    verdict_out_bias: Singles = singles(16)
