"""All that is fitted for the `ssa` method: how each rate's quality follows from what the rules measure."""

from pathlib import Path

from plethflow.arrays import Floats
from plethflow.compiler.structs import Struct, doubles

FILE = Path(__file__).with_name("weights.npz")

FEATURES = 8  # for each rate; the first is a constant
CONSTANT, PRESENCE, IRREGULARITY, UNLIKENESS, SCATTER, SHORTNESS, DISAGREEMENT, UNSOUNDNESS = range(FEATURES)
SHARE, CERTAINTY, TREND, SLOWNESS, FADING, STEADINESS, UNEVENNESS = range(1, FEATURES)


class Calibration(Struct):
    """The coefficients of two logistic regressions of being right."""

    pulse: Floats = doubles(FEATURES)
    breathing: Floats = doubles(FEATURES)
