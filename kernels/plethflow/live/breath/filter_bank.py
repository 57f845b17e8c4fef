"""The channels by frequency, through two banks of complex resonators. Nothing here is learnt.

The narrow bank has ten bins to the octave, so a rate's overtones always lie the same number of bins above it. It shows
lines. The wide bank has a band for every three bins. It follows single breaths, and shows which channels swing
together, and in what phase. Every array has the frequencies last, sixteen to a set of lanes.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import Lanes
from plethflow.compiler.linking import stage
from plethflow.compiler.structs import Struct, singles
from plethflow.live.breath.row import (
    BASELINE,
    PERIOD,
    RHYTHM_RATES,
    RHYTHMS,
    SIGNALS,
    STRENGTHS,
    USUAL_LOG_RATE,
    USUAL_PERIOD,
    pulse_rate,
)
from plethflow.live.clock import HOP_RATE, HOPS_A_MINUTE, SAMPLES_A_MINUTE

BINS, BANDS, OCTAVE = 48, 16, 10
LOG_RATES = np.log(3.8) + np.arange(BINS) * np.log(2) / OCTAVE  # up to 99 a minute
# A bin's features are each signal's power, sharp and then blunt, and these.
SHARE_OF_PULSE, OVER_HALF, MIRRORED_BASELINE, MIRRORED_BEATS, WITNESSED = range(2 * SIGNALS, 2 * SIGNALS + 5)
LINE_FEATURES = WITNESSED + 1
BAND_FEATURES = SIGNALS * SIGNALS + SIGNALS + 2
PLACES = np.array(np.linspace(-1, 1, BANDS), np.float32)


def _resonators(rates: Floats, widths: Floats) -> Singles:
    """Rows: the pole's two parts, the gain that gives a tone at the centre its own size, and that with the
    channels' leaky sum undone."""
    kept, angle = np.exp(-np.pi * widths / HOPS_A_MINUTE), 2 * np.pi * rates / HOPS_A_MINUTE
    return np.array(
        [kept * np.cos(angle), kept * np.sin(angle), 1 - kept, 2 * (1 - kept) * np.hypot(1, rates / 12)], np.float32
    )


RATES = np.exp(LOG_RATES)
NARROW = _resonators(RATES, np.hypot(3.0, 0.1 * RATES))
WIDE = _resonators(RATES[1::3], RATES[1::3] / 2.5)
# Each rate as a share of half the usual pulse rate.
LOG_SHARES = np.array(LOG_RATES - np.log(SAMPLES_A_MINUTE / USUAL_PERIOD / 2), np.float32)
# The weight of the newest hop in each running mean.
LINE, LATELY, TOGETHER = (1 / (seconds * HOP_RATE) for seconds in (8.0, 3.0, 16.0))
FLOOR = 1e-3
CENTRED_LOG_RATES = np.array(LOG_RATES - USUAL_LOG_RATE, np.float32)
WITNESS_WIDTH = 0.12  # of the peak that stands for one of the SVD's rhythms, in the logarithm of the rate


class FilterBank(Struct):
    first: Singles = singles(2, SIGNALS, BINS)  # real and imaginary parts, of two narrow resonators in a row
    second: Singles = singles(2, SIGNALS, BINS)
    lines: Singles = singles(2, SIGNALS, BINS)  # power: sharp and slow, then blunt and quick
    wide: Singles = singles(2 * SIGNALS, BANDS)  # the real parts, then the imaginary ones
    products: Singles = singles(SIGNALS, SIGNALS, BANDS)  # real parts on and below the diagonal, imaginary ones above
    lately: Singles = singles(SIGNALS, BANDS)


class Features(Struct):
    lines: Singles = singles(LINE_FEATURES, BINS)
    bands: Singles = singles(BAND_FEATURES, BANDS)
    gains: Singles = singles(SIGNALS, BANDS)  # what brings each wide resonator to about unit size


@inline
def _turn(poles: Singles, reals: Singles, imaginaries: Singles, at: int) -> tuple[Lanes, Lanes]:
    cosine, sine = lanes.load(poles[0], at), lanes.load(poles[1], at)
    real, imaginary = lanes.load(reals, at), lanes.load(imaginaries, at)
    return cosine * real - sine * imaginary, sine * real + cosine * imaginary


@inline
def _follow(means: Singles, at: int, weight: float, values: Lanes) -> None:
    lanes.store(means, at, (1 - weight) * lanes.load(means, at) + weight * values)


@inline
def _keep(reals: Singles, imaginaries: Singles, at: int, real: Lanes, imaginary: Lanes) -> Lanes:
    """Returns the power."""
    lanes.store(reals, at, real)
    lanes.store(imaginaries, at, imaginary)
    return real * real + imaginary * imaginary


@stage
def step(bank: FilterBank, row: Singles) -> None:
    first, second, wide = bank.first, bank.second, bank.wide
    for c in range(SIGNALS):
        value = row[c] + 1e-9  # keeps a dead channel's resonators from the denormal numbers, which are slow
        for at in range(0, BINS, lanes.WIDTH):
            real, imaginary = _turn(NARROW, first[0, c], first[1, c], at)
            real = real + value * lanes.load(NARROW[3], at)
            _follow(bank.lines[1, c], at, LATELY, _keep(first[0, c], first[1, c], at, real, imaginary))
            x, y = _turn(NARROW, second[0, c], second[1, c], at)
            gain = lanes.load(NARROW[2], at)
            _follow(
                bank.lines[0, c], at, LINE, _keep(second[0, c], second[1, c], at, x + gain * real, y + gain * imaginary)
            )
        real, imaginary = _turn(WIDE, wide[c], wide[SIGNALS + c], 0)
        real = real + value * lanes.load(WIDE[3], 0)
        power = _keep(wide[c], wide[SIGNALS + c], 0, real, imaginary)
        _follow(bank.lately[c], 0, LATELY, power)
        _follow(bank.products[c, c], 0, TOGETHER, power)
        for other in range(c):
            x, y = lanes.load(wide[other], 0), lanes.load(wide[SIGNALS + other], 0)
            _follow(bank.products[c, other], 0, TOGETHER, real * x + imaginary * y)
            _follow(bank.products[other, c], 0, TOGETHER, imaginary * x - real * y)


@inline
def _compress(powers: Singles, features: Singles, at: int, scale: float) -> None:
    """A fourth root does what a logarithm would, at a fraction of the cost."""
    lanes.store(features, at, lanes.root(lanes.root(scale * lanes.load(powers, at))) - 1.0)


@inline
def _describe_mirror(lines: Singles, row: Singles) -> None:
    """What is measured once a beat shows a rate at the pulse rate less it, too. Only the baseline tells which."""
    pulse = pulse_rate(row)
    for k in range(BINS):
        mirror = math.floor((math.log(max(pulse - RATES[k], 1.0)) - LOG_RATES[0]) * (OCTAVE / math.log(2)) + 0.5)
        lines[MIRRORED_BASELINE, k] = lines[MIRRORED_BEATS, k] = 0.0
        if 0 <= mirror < BINS:
            lines[MIRRORED_BASELINE, k] = lines[BASELINE, mirror] + 0.5
            for c in range(BASELINE):
                lines[MIRRORED_BEATS, k] += (lines[c, mirror] + 0.5) / BASELINE


@inline
def _describe_witness(witnessed: Singles, row: Singles) -> None:
    for at in range(0, BINS, lanes.WIDTH):
        summed = lanes.load(CENTRED_LOG_RATES, at) * 0.0
        for k in range(RHYTHMS):
            distance = (lanes.load(CENTRED_LOG_RATES, at) - row[RHYTHM_RATES + k]) * (1 / WITNESS_WIDTH)
            summed = summed + row[STRENGTHS + k] / (1.0 + distance * distance)
        lanes.store(witnessed, at, summed)


@inline
def describe(bank: FilterBank, row: Singles, features: Features) -> None:
    lines, bands, gains = features.lines, features.bands, features.gains
    for c in range(SIGNALS):
        mean = FLOOR
        for at in range(0, BINS, lanes.WIDTH):
            mean += lanes.total(lanes.load(bank.lines[0, c], at)) / BINS
        for at in range(0, BINS, lanes.WIDTH):
            _compress(bank.lines[0, c], lines[c], at, 1 / mean)
            _compress(bank.lines[1, c], lines[SIGNALS + c], at, 1 / mean)
        lanes.store(gains[c], 0, 1.0 / lanes.root(lanes.load(bank.products[c, c], 0) + FLOOR))
    for at in range(0, BINS, lanes.WIDTH):
        share = lanes.load(LOG_SHARES, at) + 0.5 * row[PERIOD]
        lanes.store(lines[SHARE_OF_PULSE], at, 0.5 * share + 0.5)
        lanes.store(lines[OVER_HALF], at, lanes.at_least(2.0 * share, 0.0))
    _describe_mirror(lines, row)
    _describe_witness(lines[WITNESSED], row)
    for a in range(SIGNALS):
        for b in range(SIGNALS):
            coherence = lanes.load(bank.products[a, b], 0) * lanes.load(gains[a], 0) * lanes.load(gains[b], 0)
            lanes.store(bands[a * SIGNALS + b], 0, coherence)
        _compress(bank.products[a, a], bands[a * SIGNALS + a], 0, 1.0)
        _compress(bank.lately[a], bands[SIGNALS * SIGNALS + a], 0, 1.0)
    place = lanes.load(PLACES, 0)
    lanes.store(bands[BAND_FEATURES - 2], 0, 2.0 * place)
    lanes.store(bands[BAND_FEATURES - 1], 0, 3.0 * place * place - 1.0)
