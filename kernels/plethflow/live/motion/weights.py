"""The learned numbers that tell a pulse from a gait. docs/model-card.md says where they came from."""

from pathlib import Path

from plethflow.arrays import Singles
from plethflow.compiler.structs import Struct, singles
from plethflow.live.motion.lines import FEATURES

FILE = Path(__file__).with_name("weights.npz")

UNITS, HEAD_UNITS = 16, 32
HEAD_FEATURES = 2 * UNITS + 4
MOVING, RIGHT = range(2)  # what the head gives the log odds of


class GaitWeights(Struct):
    """Laid out as the breathing's `BreathWeights` are."""

    line_in: Singles = singles(UNITS, FEATURES)
    line_bias: Singles = singles(UNITS)
    contrast: Singles = singles(UNITS, UNITS)
    contrast_context: Singles = singles(UNITS, UNITS)
    contrast_bias: Singles = singles(UNITS)
    logits: Singles = singles(4, UNITS)
    head_in: Singles = singles(2 * HEAD_FEATURES, HEAD_UNITS)  # as they are now, and as they have been lately
    head_in_bias: Singles = singles(HEAD_UNITS)
    head_out: Singles = singles(HEAD_UNITS, 16)
    head_out_bias: Singles = singles(16)
