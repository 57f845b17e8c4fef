"""The pulse's frequency, from the spectrum of the signal's slope. It steers the filters; the rate shown counts beats.

A candidate scores the peaks at its harmonics less the troughs between them. Half the true frequency then finds only
every other peak, and double finds peaks where it wants troughs. A tall dicrotic wave can make an overtone the
strongest line, so a candidate also loses if there are sharp lines at its halves or thirds.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.clock import FASTEST_PULSE, SAMPLES_A_MINUTE, SLOWEST_PULSE, USUAL_PULSE
from plethflow.live.readings import PulseLine
from plethflow.numerics import ring, spectrum, tracker
from plethflow.numerics.scalars import TINY, clamp, ramp

WINDOW = 160  # slopes, one for every second working sample: 8 s
STEP = 3.75  # per minute, between the spectrum's bins
BINS = 160
FIRST = int(SLOWEST_PULSE / STEP)
RATES = STEP * np.arange(FIRST, int(FASTEST_PULSE / STEP) + 3, dtype=np.float64)
TURNS = spectrum.coefficients(STEP * np.arange(BINS, dtype=np.float64) / (SAMPLES_A_MINUTE / 2))
TAPER = np.array(np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW) ** 1.5, np.float32)

HARMONICS = 4
HARMONIC_DECAY = 0.57
TROUGH_WEIGHT = 0.8
FAINT_LINE = 0.08
CLEAR_LINE = 0.16
CLEAN_TROUGH = 0.36  # fibrillation has chance lines too, but no gaps this deep between them
OVERTONE_PENALTY = 0.6
TRUST = 2.0
DRIFT = 0.35
LEAP = 1e-05
CLEAR_LINES, WANDER, STEADY_SECONDS = 0.6, 0.02, 20.0  # a salience, and the share by which the rate may move a second


class Frequency(Struct):
    line: PulseLine
    steady_seconds: float
    count: int
    recent: Floats = doubles(4)
    slopes: Floats = doubles(256)
    belief: Floats = doubles(len(RATES))
    evidence: Floats = doubles(len(RATES))
    window: Singles = singles(WINDOW)
    height: Singles = singles(BINS)  # the spectrum, compressed so that weak harmonics count; its top is 1


def prepare(state: Frequency) -> None:
    state.line.rate = USUAL_PULSE


@stage
def restart(state: Frequency) -> None:
    for i in range(len(state.slopes)):
        state.slopes[i] = 0.0
    tracker.forget(state.belief)
    state.line.steadiness = state.line.salience = state.line.certainty = state.steady_seconds = 0.0
    for i in range(len(state.recent)):
        state.recent[i] = math.nan


@stage
def take(state: Frequency, value: float) -> None:
    ring.put(state.recent, state.count, value)
    state.count += 1
    if state.count % 2 == 0:
        slope = state.recent[(state.count - 1) & 3] + state.recent[(state.count - 2) & 3]
        slope -= state.recent[(state.count - 3) & 3] + state.recent[state.count & 3]
        ring.put(state.slopes, state.count // 2, 0.0 if math.isnan(slope) else slope)


@inline
def _measure(state: Frequency) -> bool:
    """Fill `height`. False if the window is empty."""
    start = state.count // 2 + 1 - WINDOW
    size, filled = 0.0, 0
    for i in range(WINDOW):
        slope = abs(ring.get(state.slopes, start + i))
        size += slope
        filled += slope > 0
    if size < TINY:
        return False
    for i in range(WINDOW):
        state.window[i] = ring.get(state.slopes, start + i) * (filled / (3 * size))
    for i in range(0, WINDOW, lanes.WIDTH):
        scaled = lanes.load(state.window, i)  # and softened, against artefacts
        lanes.store(state.window, i, lanes.load(TAPER, i) * scaled / lanes.root(1.0 + scaled * scaled))
    spectrum.power_spectrum(state.window, TURNS, state.height)
    top = 1e-30
    for k in range(0, BINS, lanes.WIDTH):
        top = max(top, lanes.largest(lanes.load(state.height, k)))
    for k in range(0, BINS, lanes.WIDTH):
        lanes.store(state.height, k, lanes.root(lanes.root(lanes.load(state.height, k) * (1 / top) + 0.001)))
    return True


@inline
def _at(height: Singles, place: int) -> float:
    found: float = height[np.uint64(place)]  # unsigned, which spares Numba its test for a negative index
    return found


@inline
def _near(height: Singles, place: int, times: int, over: int) -> float:
    """At the bin that is nearest to a fraction of `place`."""
    return _at(height, int(np.uint64(2 * times * place + over) // np.uint64(2 * over)))


@inline
def _salience(height: Singles, fundamental: int) -> float:
    near, far = fundamental // 2, (fundamental + 1) // 2
    score, weight = 0.0, 1.0
    for harmonic in range(1, HARMONICS + 1):
        at = harmonic * fundamental
        if at + far >= BINS:
            break
        crest = _at(height, at) if harmonic == 1 else max(_at(height, at - 1), _at(height, at), _at(height, at + 1))
        trough = 0.25 * (
            _at(height, at - near) + _at(height, at - far) + _at(height, at + near) + _at(height, at + far)
        )
        score += weight * (crest - TROUGH_WEIGHT * trough)
        weight *= HARMONIC_DECAY
    return score


@inline
def _lines_between(height: Singles, fundamental: int, parts: int) -> float:
    """How clearly there are lines around the frequency at multiples of a `parts`th of it."""
    if fundamental < parts * FIRST:
        return 0.0
    clearest = 1.0
    for multiple in range(parts - 1, 2 * parts):
        if multiple != parts:
            below, above = (
                _near(height, fundamental, 2 * multiple - 1, 2 * parts),
                _near(height, fundamental, 2 * multiple + 1, 2 * parts),
            )
            clearest = min(clearest, _near(height, fundamental, multiple, parts) - 0.5 * (below + above))
            if clearest <= FAINT_LINE:
                return 0.0
    return ramp(clearest, FAINT_LINE, CLEAR_LINE)


@inline
def _rings(height: Singles, candidate: int) -> float:
    """How clearly the frequency is the third harmonic of a beat that rings, where the higher lines are smeared.

    Breathing at a third of the pulse rate makes the same two lines, but far weaker than the pulse's own overtone.
    """
    if candidate < 3 * FIRST:
        return 0.0
    first, second = _near(height, candidate, 1, 3), _near(height, candidate, 2, 3)
    trough, overtone = _near(height, candidate, 1, 2), _at(height, min(2 * candidate, BINS - 1))
    clear = min(3 * (first - trough), second - trough, 3 * (second - overtone), 3 * (CLEAN_TROUGH - trough))
    return ramp(clear, CLEAR_LINE, 1.5 * CLEAR_LINE)


@stage
def follow(state: Frequency) -> bool:
    """Once a second: bring `line` and `window` up to date. False if the window is empty."""
    if not _measure(state):
        return False
    for k in range(len(RATES)):
        overtone = max(_lines_between(state.height, FIRST + k, 2), _lines_between(state.height, FIRST + k, 3))
        overtone = max(overtone, _rings(state.height, FIRST + k))
        state.evidence[k] = TRUST * (_salience(state.height, FIRST + k) - OVERTONE_PENALTY * overtone)
    tracker.update(state.belief, state.evidence, DRIFT, LEAP)
    line = state.line
    best, rate, line.certainty = tracker.peak(state.belief, RATES)
    line.salience, held = _salience(state.height, FIRST + best), abs(rate - line.rate) < WANDER * rate
    gained = 1 if line.salience > CLEAR_LINES else -1
    state.steady_seconds = clamp(state.steady_seconds + gained, 0.0, 2 * STEADY_SECONDS) * held
    line.rate, line.steadiness = rate, ramp(state.steady_seconds, 0.5 * STEADY_SECONDS, STEADY_SECONDS)
    return True


@stage
def overrule(state: Frequency, rate: float) -> None:
    state.line.rate = rate
    tracker.seed(state.belief, RATES, rate, STEP)
