"""What the spectrum says about each rate that the pulse might have: now, lately, and over the last half minute.

A gait's lines come as a family, the stride and its multiples, and hold still. The pulse's line has an overtone, and
moves slowly. The features put those relatives side by side; nothing here is learnt.
"""

import math

import numpy as np

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, singles
from plethflow.live.clock import SAMPLES_A_MINUTE, SLOWEST_PULSE
from plethflow.numerics import spectrum

STEP = 1.875  # per minute, between the spectrum's bins
BINS, CELLS = 320, 128
FIRST = int(SLOWEST_PULSE / STEP)
RATES = STEP * np.arange(FIRST, FIRST + CELLS, dtype=np.float64)
TURNS = spectrum.coefficients(STEP * np.arange(BINS, dtype=np.float64) / (SAMPLES_A_MINUTE / 2))
FLOOR_STOP = 224  # the bins up to here give the spectrum's floor
SATURATION = 2.0  # times the floor, as heights

NOW, SATURATED, LATELY, LONG = range(4)
LATELY_SECONDS, LONG_SECONDS = 4.0, 25.0
# Each feature is one of those four spectra, at a multiple of the cell's rate and some bins from there.
_PLACES = [
    *((NOW, multiple, 0) for multiple in (1, 2, 3, 1 / 2, 3 / 2)),
    *((SATURATED, multiple, 0) for multiple in (1, 2)),
    *((LATELY, multiple, 0) for multiple in (1, 2, 3, 1 / 2, 3 / 2, 1 / 3, 2 / 3)),
    *((LONG, multiple, 0) for multiple in (1, 2, 1 / 2)),
    *((kind, 1, bins) for kind in (LATELY, LONG) for bins in (-4, 4)),
]
SOURCES = np.array([kind for kind, _, _ in _PLACES])
TAKEN = np.array([np.minimum(np.round(times * RATES / STEP) + bins, BINS - 1) for _, times, bins in _PLACES], np.uint16)
OCTAVES = np.array(np.log2(RATES / 110), np.float32)
FEATURES = len(_PLACES) + 3

OWN_REACH = 9.0  # a minute: lines this near a multiple of the pulse rate are the pulse's


class Lines(Struct):
    seconds: int
    heights: Singles = singles(4, BINS)  # fourth roots of power, whose top is 1


@inline
def measure(lines: Lines, window: Singles) -> None:
    """Fill the heights of `NOW` from the pulse tracker's window of slopes."""
    now = lines.heights[NOW]
    spectrum.power_spectrum(window, TURNS, now)
    top = 1e-30
    for at in range(0, BINS, lanes.WIDTH):
        top = max(top, float(lanes.largest(lanes.load(now, at))))
    for at in range(0, BINS, lanes.WIDTH):
        lanes.store(now, at, lanes.root(lanes.root(lanes.load(now, at) / top + 1e-5)))


@inline
def describe(lines: Lines, features: Singles) -> None:
    """Once a second, after `measure`. `features` has a column for each cell."""
    heights, floor = lines.heights, 0.0
    lines.seconds += 1
    for at in range(FIRST, FLOOR_STOP, lanes.WIDTH):
        floor += lanes.total(lanes.load(heights[NOW], at)) / (FLOOR_STOP - FIRST)
    for at in range(0, BINS, lanes.WIDTH):
        now = lanes.load(heights[NOW], at)
        lanes.store(heights[SATURATED], at, now * now / (now * now + SATURATION * floor * floor))
        for kind, seconds in ((LATELY, LATELY_SECONDS), (LONG, LONG_SECONDS)):
            mean = lanes.load(heights[kind], at)
            lanes.store(heights[kind], at, mean + (now - mean) / min(float(lines.seconds), seconds))
    for feature in range(len(SOURCES)):
        source = heights[SOURCES[feature]]
        for cell in range(CELLS):
            features[feature, cell] = 4 * source[TAKEN[feature, cell]] - 2
    for at in range(0, CELLS, lanes.WIDTH):
        octaves = lanes.load(OCTAVES, at)
        lanes.store(features[FEATURES - 3], at, octaves)
        lanes.store(features[FEATURES - 2], at, 0.0 * octaves + (6 * floor - 2))
        lanes.store(features[FEATURES - 1], at, 0.0 * octaves + 2 * math.exp(-lines.seconds / 8))


@inline
def pulse_share(lines: Lines, rate: float) -> float:
    """The power of the pulse's strongest line, as a share of that and the strongest other line's."""
    own, foreign = 1e-3, 0.0
    for k in range(FIRST, BINS):
        height = float(lines.heights[NOW, k])
        if abs(k * STEP - max(math.floor(k * STEP / rate + 0.5), 1) * rate) < OWN_REACH:
            own = max(own, height)
        else:
            foreign = max(foreign, height)
    return 1 / (1 + math.pow(foreign / own, 4.0))
