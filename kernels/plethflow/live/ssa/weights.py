"""The one thing that is fitted for the `ssa` method: how its pulse's quality follows from what the rules measure."""

from pathlib import Path

from plethflow.arrays import Floats
from plethflow.compiler.structs import Struct, doubles

FILE = Path(__file__).with_name("weights.npz")

CONSTANT, PRESENCE, IRREGULARITY, UNLIKENESS, SCATTER, SHORTNESS, DISAGREEMENT, UNSOUNDNESS = range(8)
FEATURES = UNSOUNDNESS + 1


class Calibration(Struct):
    pulse: Floats = doubles(FEATURES)  # the coefficients of a logistic regression of being right
