"""With `motion` on: the pulse's line in the spectrum, held by continuity while a movement's lines come and go.

A line's height saturates, so a strong gait pulls no harder than a weak pulse, and the track all but never leaps.
A line with no overtone is not a pulse, which finds the pulse under a gait that was there from the start.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiled import spectrum, tracker
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record, doubles, singles
from plethflow.compiled.scalars import ramp
from plethflow.live.clock import FASTEST_PULSE, SAMPLES_A_MINUTE, SLOWEST_PULSE

STEP = 1.875  # per minute, between the spectrum's bins
BINS = 320
FIRST = int(SLOWEST_PULSE / STEP)
RATES = STEP * np.arange(FIRST, int(FASTEST_PULSE / STEP) + 3, dtype=np.float64)
TURNS = spectrum.coefficients(STEP * np.arange(BINS, dtype=np.float64) / (SAMPLES_A_MINUTE / 2))
FLOOR_STOP = 220

SATURATION = 12.0  # times the spectrum's floor
LEAKAGE = 0.0005  # of the strongest line
HEIGHT_WEIGHT = 0.16
OVERTONE_WEIGHT = 0.05
LEAST_OVERTONE = 0.022  # of a line's power
PURITY_WEIGHT = 1.1
STRIDE_WEIGHT = 0.11  # a line far weaker than its double is more likely a stride under its steps
TRUST = 2.7
DRIFT = 0.85
LEAP = 1e-17
FULL_HEIGHT = 0.6
FULL_CERTAINTY = 0.9

SLOWEST_GAIT = 40.0  # a minute
FASTEST_GAIT = 360.0
OWN_REACH = 9.0  # a minute: lines this near a multiple of the pulse rate are the pulse's
LINE_REACH = 8.0
LEAST_GAIT = 0.08  # of the power of the pulse's strongest line
LEAST_CONTRAST = 8.0  # of a gait's line over the floor


class GaitTracker(Record):
    rate: float
    clarity: float  # from 0 to 1: the pulse's line stands out, and the track has no rival
    gait: float  # the frequency of the strongest line that is not the pulse's, or 0 if that is weak
    pulse_share: float  # of those two lines' power
    order: float  # the share of all power that lies on the lines of the pulse and the gait
    floor: float
    belief: Floats = doubles(len(RATES))
    evidence: Floats = doubles(len(RATES))
    power: Singles = singles(BINS)  # its top is 1
    height: Singles = singles(BINS)


@inline
def restart(state: GaitTracker) -> None:
    tracker.forget(state.belief)


@inline
def overrule(state: GaitTracker, rate: float) -> None:
    tracker.seed(state.belief, RATES, rate, 2 * STEP)


@inline
def _measure(state: GaitTracker, window: Singles) -> None:
    spectrum.power_spectrum(window, TURNS, state.power, state.height)
    top = np.float32(1e-30)
    for k in range(BINS):
        top = max(top, state.power[k])
    logarithms = 0.0
    for k in range(BINS):
        state.power[k] /= top
        if FIRST <= k < FLOOR_STOP:
            logarithms += math.log(state.power[k] + 1e-6)
    state.floor = math.exp(logarithms / (FLOOR_STOP - FIRST))
    for k in range(BINS):
        state.height[k] = math.sqrt(state.power[k] / (state.power[k] + SATURATION * state.floor + LEAKAGE))


@inline
def _around(values: Singles, k: int) -> float:
    return float(max(values[k - 1], values[k], values[k + 1])) if k + 1 < BINS else 0.0


@inline
def purity(state: GaitTracker, rate: float) -> float:
    """1 for a line with no overtone at all, down to 0 for one with as much as a pulse has."""
    k = round(rate / STEP)
    overtone = max(_around(state.power, 2 * k), _around(state.power, 3 * k))
    return float(max(1 - overtone / (LEAST_OVERTONE * state.power[k] + 1e-12), 0.0))


@inline
def _off_line(frequency: float, spacing: float) -> float:
    """The distance to the nearest multiple of `spacing`, zero aside."""
    return abs(frequency - max(round(frequency / spacing), 1) * spacing)


@inline
def _repeats(state: GaitTracker, k: int, beats: int, power: float) -> bool:
    """Whether a bin belongs to a pattern that repeats every few beats, whose lines have about this power."""
    return bool(_off_line(k * STEP, state.rate / beats) < OWN_REACH / 2 and state.power[k] < 12 * power)


@inline
def _find_gait(state: GaitTracker) -> None:
    own, foreign, frequency = 1e-9, 0.0, 0.0
    line = state.rate / STEP
    halves = _around(state.power, round(line / 2))
    thirds = min(_around(state.power, round(line / 3)), _around(state.power, round(2 * line / 3)))
    for k in range(FIRST, BINS - 1):
        power = float(state.power[k])
        if _off_line(k * STEP, state.rate) < OWN_REACH:
            own = max(own, power)
        elif _repeats(state, k, 2, halves) or _repeats(state, k, 3, thirds):
            continue
        elif SLOWEST_GAIT < k * STEP < FASTEST_GAIT and power > foreign and power >= _around(state.power, k):
            foreign, frequency = power, k * STEP
    state.gait = frequency * (foreign > max(LEAST_GAIT * own, LEAST_CONTRAST * state.floor))
    state.pulse_share = own / (own + foreign)
    on_lines, total = 0.0, 1e-9
    for k in range(FIRST, BINS):
        total += state.power[k]
        if min(_off_line(k * STEP, state.rate), _off_line(k * STEP, max(frequency, SLOWEST_GAIT))) < LINE_REACH:
            on_lines += state.power[k]
    state.order = on_lines / total


@inline
def follow(state: GaitTracker, window: Singles) -> None:
    """Once a second, on the pulse tracker's window of slopes."""
    _measure(state, window)
    power, height = state.power, state.height
    for cell in range(len(RATES)):
        k = FIRST + cell
        evidence = height[k] + HEIGHT_WEIGHT * math.sqrt(math.sqrt(power[k]))
        evidence += OVERTONE_WEIGHT * (_around(height, 2 * k) + _around(height, 3 * k))
        evidence -= PURITY_WEIGHT * purity(state, RATES[cell])
        evidence -= STRIDE_WEIGHT * ramp(_around(power, 2 * k) / (power[k] + 1e-9), 2.0, 8.0)
        state.evidence[cell] = TRUST * evidence
    tracker.update(state.belief, state.evidence, DRIFT, LEAP)
    best, state.rate, certainty = tracker.peak(state.belief, RATES)
    state.clarity = ramp(_around(height, FIRST + best), 0.15, FULL_HEIGHT) * ramp(certainty, 0.4, FULL_CERTAINTY)
    _find_gait(state)
