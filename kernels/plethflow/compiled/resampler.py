"""Band-limited resampling between any two rates, by a Kaiser-windowed sinc read from a table.

A value depends on samples up to `REACH` periods of the slower rate on either side. The caller waits for them, which
is all the delay that resampling has.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiled import ring
from plethflow.compiled.jit import inline

REACH = 4
PHASES = 256  # table entries in one period
KAISER_BETA = 5.0


def _windowed_sinc(distance: Floats) -> Floats:
    inside = np.sqrt(np.clip(1 - (distance / REACH) ** 2, 0, None))
    return np.asarray(np.sinc(distance) * np.i0(KAISER_BETA * inside) / np.i0(KAISER_BETA))


_BY_DISTANCE = _windowed_sinc(np.arange(REACH * PHASES + 1) / PHASES)
_BY_PHASE = _windowed_sinc(np.arange(PHASES + 1)[:, None] / PHASES - np.arange(1 - REACH, REACH + 1))
_BY_PHASE /= _BY_PHASE.sum(axis=1, keepdims=True)


@inline
def last_needed(position: float, stretch: float) -> int:
    """The newest sample that `resample` reads."""
    return math.floor(position + REACH * stretch)


@inline
def resample(samples: Floats, position: float, stretch: float) -> float:
    """The value at a fractional position, without what is too fast for a rate `stretch` times lower (at least 1).

    Missing samples are left out of the weighted mean. It is NaN if they would have carried much of the weight.
    """
    total, present, whole = 0.0, 0.0, 0.0
    scale = PHASES / stretch
    for i in range(math.ceil(position - REACH * stretch), last_needed(position, stretch) + 1):
        weight = _BY_DISTANCE[np.uint64(abs(i - position) * scale + 0.5)]
        value = ring.get(samples, i)
        whole += weight
        if not math.isnan(value):
            total += weight * value
            present += weight
    return total / present if present > 0.6 * whole else math.nan


@inline
def interpolate(samples: Singles, position: float) -> float:
    """`resample` with no stretch, for a ring in which nothing is missing."""
    before = math.floor(position)
    weights = _BY_PHASE[np.uint64((position - before) * PHASES + 0.5)]
    total = 0.0
    for tap in range(2 * REACH):
        total += weights[tap] * ring.get(samples, before + 1 - REACH + tap)
    return total
