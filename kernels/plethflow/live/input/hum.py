"""Notches for mains hum that a low sample rate has folded into the working band. The resampler stops the rest."""

import math

from plethflow.arrays import Floats
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles
from plethflow.live.clock import FASTEST_PULSE, WORKING_RATE
from plethflow.numerics.kalman import transform

MAINS = (50.0, 60.0)
STOPPED_ABOVE = 28.0  # Hz
WIDTH = 0.4  # Hz
STEP = math.tau * WIDTH / WORKING_RATE


class Hum(Struct):
    count: int
    phasors: Floats = doubles(4)
    blocks: Floats = doubles(2, 2, 2)


def prepare(hum: Hum, sample_rate: float) -> None:
    """Hum that folds onto possible pulse rates is left alone, since a notch there could remove a pulse."""
    for mains in MAINS:
        folded = abs(mains - sample_rate * round(mains / sample_rate))
        if FASTEST_PULSE / 60 + WIDTH < folded < STOPPED_ABOVE:
            angle = math.tau * folded / WORKING_RATE
            hum.blocks[hum.count] = [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
            hum.count += 1


@inline
def restart(hum: Hum) -> None:
    for i in range(len(hum.phasors)):
        hum.phasors[i] = 0.0


@inline
def remove(hum: Hum, value: float) -> float:
    transform(hum.phasors, hum.blocks)
    if math.isnan(value):
        return value
    for k in range(hum.count):
        value -= hum.phasors[2 * k]
        hum.phasors[2 * k] += STEP * value
        value *= 1 - STEP / 2  # the notch's gain away from the hum
    return value
