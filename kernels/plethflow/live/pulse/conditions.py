"""What both pulse networks are told of the last seconds as a whole. Each feature is of about unit size."""

import math

from plethflow.arrays import Singles
from plethflow.compiler.jit import inline
from plethflow.live.readings import InputReading, PulseLine, PulseShape

SALIENCE, CERTAINTY, CONCENTRATION, DAMAGE, MISSING, COUNT = range(6)


@inline
def describe(features: Singles, signal: InputReading, line: PulseLine, shape: PulseShape) -> None:
    features[SALIENCE], features[CERTAINTY] = 3 * line.salience - 2, 2 * line.certainty - 1
    features[CONCENTRATION] = 4 * shape.concentration - 3
    features[DAMAGE], features[MISSING] = 2 * math.sqrt(min(signal.damaged, 1.0)), 2 * math.sqrt(signal.missing)
