"""Band-limited resampling between any two rates, by a Kaiser-windowed sinc read from a table.

A value depends on samples up to `REACH` periods of the slower rate on either side. The caller waits for them, which
is all the delay that resampling has.
"""

import math
from functools import lru_cache

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct
from plethflow.numerics import ring

REACH = 4
PHASES = 256  # table entries in one period, at least
KAISER_BETA = 5.0
BEHIND = lanes.WIDTH - REACH - 1  # samples that `interpolate` reads before its position; the oldest have no weight


def _windowed_sinc(distance: Floats) -> Floats:
    inside = np.sqrt(np.clip(1 - (distance / REACH) ** 2, 0, None))
    return np.asarray((abs(distance) <= REACH) * np.sinc(distance) * np.i0(KAISER_BETA * inside) / np.i0(KAISER_BETA))


_BY_PHASE = _windowed_sinc(np.arange(PHASES + 1)[:, None] / PHASES - np.arange(-BEHIND, REACH + 1))
_BY_PHASE = np.array(_BY_PHASE / _BY_PHASE.sum(axis=1, keepdims=True), np.float32)


class Resampler(Struct):
    """The shape of the table that `taps_for` makes."""

    reach: float  # in samples
    width: int  # made up to whole lanes by older samples, of no weight
    phases: int


def _shape(stretch: float) -> tuple[float, int, int]:
    return (
        REACH * stretch,
        lanes.WIDTH * (math.floor(2 * REACH * stretch) // lanes.WIDTH + 1),
        ring.capacity(PHASES / stretch - 1),
    )


def prepare(resampler: Resampler, stretch: float) -> None:
    """To leave out what is too fast for a rate `stretch` times lower (at least 1)."""
    resampler.reach, resampler.width, resampler.phases = _shape(stretch)


@lru_cache(maxsize=64)
def taps_for(stretch: float) -> Floats:
    """Rows that each sum to 1, end to end: one for each distance by which the reach may pass the newest sample."""
    reach, width, phases = _shape(stretch)
    distance = (np.arange(phases + 1)[:, None] / phases + np.arange(width)[::-1] - reach) / stretch
    taps = _windowed_sinc(distance)
    return np.ravel(taps / taps.sum(axis=1, keepdims=True))


@inline
def last_needed(resampler: Resampler, position: float) -> int:
    """The newest sample that `resample` reads."""
    return math.floor(position + resampler.reach)


@inline
def resample(resampler: Resampler, taps: Floats, samples: Floats, position: float) -> float:
    """The value at a fractional position in a ring.

    Missing samples are left out of the weighted mean. It is NaN if they would have carried much of the weight.
    """
    last, width = last_needed(resampler, position), resampler.width
    row = width * int((position + resampler.reach - last) * resampler.phases + 0.5)
    first = (last + 1 - width) & (len(samples) - 1)
    if first + width <= len(samples):
        summed = lanes.load(taps, row) * lanes.load(samples, first)
        for i in range(lanes.WIDTH, width, lanes.WIDTH):
            summed = summed + lanes.load(taps, row + i) * lanes.load(samples, first + i)
        total = lanes.total(summed)
        if not math.isnan(total):
            return total
    total, present = 0.0, 0.0
    for i in range(width):
        value = ring.get(samples, first + i)
        if not math.isnan(value):
            total += taps[row + i] * value
            present += taps[row + i]
    return total / present if present > 0.6 else math.nan


@inline
def interpolate(samples: Singles, first: int, share: float) -> float:
    """The value a `share` of the way from sample `first + BEHIND` to the next."""
    return lanes.total(lanes.load(_BY_PHASE[np.uint64(share * PHASES + 0.5)], 0) * lanes.load(samples, first))
