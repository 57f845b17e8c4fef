"""The learned numbers that tell a pulse from a gait. docs/model-card.md says where they came from."""

from pathlib import Path

from plethflow.arrays import Singles
from plethflow.compiled.records import Record, singles
from plethflow.live.motion.lines import FEATURES

FILE = Path(__file__).with_name("weights.npz")

UNITS, VERDICT_UNITS = 16, 32
CLUES = 2 * UNITS + 4
MOVING, RIGHT = range(2)  # what the verdict gives the log odds of


class GaitWeights(Record):
    """Laid out as the breathing's `Weights` are."""

    line_in: Singles = singles(UNITS, FEATURES)
    line_bias: Singles = singles(UNITS)
    rivals: Singles = singles(UNITS, UNITS)
    rivals_context: Singles = singles(UNITS, UNITS)
    rivals_bias: Singles = singles(UNITS)
    votes: Singles = singles(4, UNITS)
    verdict_in: Singles = singles(2 * CLUES, VERDICT_UNITS)  # as they are now, and as they have been lately
    verdict_in_bias: Singles = singles(VERDICT_UNITS)
    verdict_out: Singles = singles(VERDICT_UNITS, 16)
    verdict_out_bias: Singles = singles(16)
