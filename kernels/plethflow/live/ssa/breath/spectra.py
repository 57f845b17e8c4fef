"""The breathing frequency, from the spectra of the channels.

A channel's evidence for a frequency grows with the share of its power that lies there, so a noisy channel says little
by itself. Channels that have agreed with the track count for more. Power at twice a frequency supports it, since a
breath is no sine wave. The only prior is a weak one on the ratio of pulse to breathing, which holds at every age.
"""

import math

import numpy as np

from plethflow.arrays import Floats, Singles
from plethflow.compiler.jit import inline
from plethflow.compiler.structs import Struct, doubles, singles
from plethflow.live.clock import HOP_RATE, HOPS_A_MINUTE
from plethflow.live.ssa.breath import channels as channel
from plethflow.live.ssa.breath.channels import Channels
from plethflow.numerics import ring, spectrum, tracker

WINDOW = 28 * HOP_RATE
CELLS = 72
RATES = np.geomspace(3 + 8, 100 + 8, CELLS) - 8  # finer at slow rates, but no finer than the window can tell
WIDTHS = np.gradient(RATES).astype(np.float32)
LOG_RATES = np.log(RATES)
CELL_OF = np.abs(RATES[:, None] - np.arange(0.5, RATES[-1])).argmin(axis=0)  # by the whole part of a rate
DOUBLE = np.searchsorted(RATES, 2 * RATES).clip(max=CELLS - 1)
TURNS = spectrum.coefficients(RATES / HOPS_A_MINUTE)
TAPER = (np.sin(np.pi * ((np.arange(WINDOW) + 0.5) / WINDOW) ** 1.3) ** 0.6).astype(np.float32)  # favours the news
# A peak is as wide as the window makes it, or as a real rate's wander of 4% does.
PEAK_WIDTHS = np.hypot(2.6, 0.04 * RATES).astype(np.float32)
BLUR = np.minimum(0.33, 0.33 * (0.04 * RATES / 2.6) ** 2).astype(np.float32)

WEIGHTS = np.array([1.0, 0.5, 0.5, 0.3, 0.6, 0.3])
SHARPNESS = 0.6
AGREEMENT_WEIGHT = 1.5
USUAL_AGREEMENT = 0.4
AGREEMENT_SECONDS = 60.0
OVERTONE_WEIGHT = 0.6
OVERTONE_LIMIT = 2.5
USUAL_RATIO = 4.5
PRIOR_WEIGHT = 0.25
FASTEST_RATIO = 0.72
MIRROR_WEIGHT = 5.0
TRUST = 1.0
FIRST_GUESS = 20.0
DRIFT = 0.3
LEAP = 0.0001
AVERAGE_SECONDS = 12.0


class Spectra(Struct):
    frequency: float  # the track now, per minute
    rate: float  # its recent mean
    share: float  # of the channels' power that lies on the track, weighted
    cell: int
    certainty: float
    seconds: int
    steady: int  # seconds since the track last leapt
    track: Floats = doubles(16)
    agreement: Floats = doubles(channel.COUNT)  # each channel's mean share, less the usual one
    belief: Floats = doubles(CELLS)
    evidence: Floats = doubles(CELLS)
    support: Singles = singles(CELLS)
    shares: Singles = singles(channel.COUNT, CELLS)
    window: Singles = singles(WINDOW)
    power: Singles = singles(CELLS)


def prepare(state: Spectra) -> None:
    state.frequency = FIRST_GUESS


@inline
def forget(state: Spectra) -> None:
    state.steady = 0
    tracker.forget(state.belief)


@inline
def _measure(state: Spectra, history: Singles, shares: Singles, newest: int, highest: float, genuine: float) -> None:
    for i in range(WINDOW):
        state.window[i] = TAPER[i] * ring.get(history, newest + 1 - WINDOW + i)
    power = state.power
    spectrum.power_spectrum(state.window, TURNS, power)
    total = np.float32(1e-9)
    for k in range(CELLS):
        total += power[k] * WIDTHS[k] * np.float32(RATES[k] < highest)
    total /= np.float32(genuine + 1e-6)
    for k in range(1, CELLS - 1):
        blurred = power[k] + BLUR[k] * (power[k - 1] + power[k + 1] - power[k] - power[k])
        shares[k] = min(blurred * PEAK_WIDTHS[k] / total, np.float32(1))
    shares[0] = min(power[0] * PEAK_WIDTHS[0] / total, np.float32(1))


@inline
def _mirrored(baseline: Singles, k: int, pulse_rate: float) -> float:
    """How much the baseline prefers the pulse rate less this rate. What is measured once a beat cannot tell."""
    mirror = pulse_rate - RATES[k]
    if not RATES[k] < mirror < min(FASTEST_RATIO * pulse_rate, RATES[CELLS - 2]):
        return 0.0
    cell = CELL_OF[int(mirror)]
    return float(max(baseline[cell] - baseline[k], 0.0))


@inline
def follow(state: Spectra, channels: Channels, newest: int, pulse_rate: float) -> None:
    """Once a second."""
    for k in range(CELLS):
        state.support[k] = 0.0
    fastest = FASTEST_RATIO * pulse_rate
    for c in range(channel.COUNT):
        # What is measured once a beat only mirrors itself above half the pulse rate.
        highest = pulse_rate / 2 if c else fastest
        _measure(state, channels.history[c], state.shares[c], newest, highest, channels.genuine[c])
        gain = np.float32(_weight(state, c) * SHARPNESS)
        for k in range(CELLS):
            # Close to -log(1 - share), the log likelihood of a tone in noise of unknown strength.
            state.support[k] += (
                gain * state.shares[c, k] / (np.float32(1) - np.float32(SHARPNESS * 0.58) * state.shares[c, k])
            )

    expected = math.log(pulse_rate / USUAL_RATIO)
    for k in range(CELLS):
        overtone = min(state.support[DOUBLE[k]], OVERTONE_LIMIT * state.support[k]) * (RATES[DOUBLE[k]] < fastest)
        evidence = state.support[k] + OVERTONE_WEIGHT * overtone - PRIOR_WEIGHT * (LOG_RATES[k] - expected) ** 2
        evidence -= MIRROR_WEIGHT * _mirrored(state.shares[channel.BASELINE], k, pulse_rate)
        state.evidence[k] = TRUST * evidence if RATES[k] < fastest else -20.0
    tracker.update(state.belief, state.evidence, DRIFT, LEAP)
    state.cell, frequency, state.certainty = tracker.peak(state.belief, RATES)

    state.share, weights = 0.0, 0.0
    for c in range(channel.COUNT):
        share, weight = state.shares[c, state.cell], _weight(state, c)
        state.share += weight * share
        weights += weight
        state.agreement[c] += (share - USUAL_AGREEMENT - state.agreement[c]) / AGREEMENT_SECONDS
    state.share /= weights

    # The mean starts afresh when the track leaps: the change is the news.
    state.steady = state.steady + 1 if abs(frequency - state.frequency) < 1.5 + 0.12 * frequency else 1
    state.frequency = frequency
    ring.put(state.track, state.seconds, frequency)
    state.seconds += 1
    state.rate = ring.mean(state.track, state.seconds - min(state.steady, int(AVERAGE_SECONDS)), state.seconds)


@inline
def _weight(state: Spectra, c: int) -> float:
    return float(WEIGHTS[c] * (1 + AGREEMENT_WEIGHT * state.agreement[c]))
